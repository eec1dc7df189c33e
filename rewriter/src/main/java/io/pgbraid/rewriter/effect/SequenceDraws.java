package io.pgbraid.rewriter.effect;

import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.lex.SqlText;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * The sequences that a statement may draw from.
 *
 * @param known their OIDs on the home node
 * @param arguments the tokens of the statement that name more, differently in each execution
 * @param unknown whether it may draw from yet others
 */
public record SequenceDraws(Set<Long> known, List<Integer> arguments, boolean unknown) {
    static final SequenceDraws NONE = new SequenceDraws(Set.of(), List.of(), false);

    static final SequenceDraws ANY = of(Set.of());

    /** A statement that draws in more places is not worth reading for each execution. */
    private static final int MAX_ARGUMENTS = 16;

    /** An empty set stands for any sequence. */
    static SequenceDraws of(Set<Long> sequences) {
        return new SequenceDraws(sequences, List.of(), sequences.isEmpty());
    }

    static SequenceDraws ofName(String name, Scope scope) {
        return NameResolver.relation(NameResolver.parse(name), scope)
                .map(sequence -> of(Set.of(sequence.oid())))
                .orElse(ANY);
    }

    /** @param token that of a literal or a parameter, or -1 if the name is computed */
    static SequenceDraws namedAt(int token) {
        return token < 0 ? ANY : new SequenceDraws(Set.of(), List.of(token), false);
    }

    SequenceDraws plus(SequenceDraws other) {
        if (unknown || other.equals(NONE)) {
            return this;
        }
        return new SequenceDraws(
                Stream.concat(known.stream(), other.known.stream()).collect(Collectors.toUnmodifiableSet()),
                Stream.concat(arguments.stream(), other.arguments.stream()).toList(),
                other.unknown || arguments.size() >= MAX_ARGUMENTS);
    }

    public boolean anyKnownHasCache(Scope scope) {
        return known.stream()
                .flatMap(oid -> scope.catalog().relation(oid).flatMap(Relation::sequence).stream())
                .anyMatch(sequence -> sequence.cache() > 1);
    }

    /** Empty if it may be any sequence. */
    public Set<Long> resolve(SqlText statement, Scope scope) {
        if (unknown || arguments.isEmpty()) {
            return unknown ? Set.of() : known;
        }
        Set<Long> all = new HashSet<>(known);
        for (int token : arguments) {
            Optional<Relation> sequence =
                    statement.string(token).flatMap(name -> NameResolver.relation(NameResolver.parse(name), scope));

            if (sequence.isEmpty()) {
                return Set.of();
            }
            all.add(sequence.get().oid());
        }
        return all;
    }
}
