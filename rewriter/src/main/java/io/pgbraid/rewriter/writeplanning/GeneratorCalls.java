package io.pgbraid.rewriter.writeplanning;

import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.KeyType;
import io.pgbraid.metadata.catalog.Policy;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Routine;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.catalog.View;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.key.KeyValue;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.write.ParsedSql;
import io.pgbraid.rewriter.writeplan.Generated;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.Set;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** Recognizes the cells of a new row that are {@link Generated}: those that are one such call and nothing more. */
final class GeneratorCalls {
    private static final List<String> NEXT_IDENTITY = List.of("pgbraid", "next_identity");

    /** The C functions of uuid-ossp and pgcrypto that make a random uuid. */
    private static final Set<String> RANDOM_SYMBOLS = Set.of("uuid_generate_v4", "pg_random_uuid");

    private static final String PART = "(?:[a-zA-Z_][\\w$]*+|\"[^\"]++\")";
    private static final Pattern SEQUENCE_NAME = Pattern.compile(PART + "(?:\\." + PART + ")?");

    private GeneratorCalls() {}

    /** Whether the call's argument decides the plan, and so must stay in the text. */
    static boolean namesSequence(Expression.FunctionCall call) {
        return call.simpleName().equals("nextval") || call.name().equals(NEXT_IDENTITY);
    }

    /** Empty for a temporary sequence, which the catalog does not have. */
    static Optional<Generated> of(Expression cell, ParsedSql parsed) {
        if (!(cell instanceof Expression.FunctionCall call)
                || !namesSequence(call)
                || call.arguments().size() != 1) {
            return Optional.empty();
        }
        Scope scope = parsed.scope();
        boolean identity = call.name().equals(NEXT_IDENTITY);
        if (!identity
                && !(NameResolver.mayBeBuiltIn(call.name())
                        && NameResolver.routines(call.name(), scope).isEmpty())) {
            return Optional.empty();
        }
        return literalName(call.arguments().get(0), parsed.text())
                .flatMap(name -> sequenceNamed(name, scope))
                .map(sequence -> new Generated.NextValue(sequence, identity));
    }

    /** A string, or one that is cast to regclass. */
    private static Optional<String> literalName(Expression argument, SqlText text) {
        Expression name = argument instanceof Expression.Cast cast
                        && cast.type().simpleName().equals("regclass")
                        && !cast.type().array()
                ? cast.operand()
                : argument;
        return name instanceof Expression.Literal ? text.string(name.span().from()) : Optional.empty();
    }

    /** Only the home node judges a name that is more than one or two plain parts. */
    private static Optional<Relation> sequenceNamed(String name, Scope scope) {
        return SEQUENCE_NAME.matcher(name).matches()
                ? NameResolver.relation(NameResolver.parse(name), scope)
                        .filter(relation -> relation.kind() == Relation.Kind.SEQUENCE)
                : Optional.empty();
    }

    /** For the cell of the shard key, whose value the proxy must be able to hash. */
    static Optional<Generated> ofKey(Expression cell, KeyType key, ParsedSql parsed) {
        if (key.isInteger()) {
            return of(cell, parsed);
        }
        Expression value = key.isString()
                        && cell instanceof Expression.Cast cast
                        && KeyValue.keyType(cast.type(), false, parsed.scope())
                                .filter(type -> type == KeyType.TEXT || type == KeyType.VARCHAR)
                                .isPresent()
                ? cast.operand()
                : cell;
        return (key == KeyType.UUID || key.isString())
                        && value instanceof Expression.FunctionCall call
                        && call.arguments().isEmpty()
                ? uuid(call, parsed.scope())
                : Optional.empty();
    }

    private static Optional<Generated> uuid(Expression.FunctionCall call, Scope scope) {
        List<Routine> own = NameResolver.routines(call.name(), scope);
        if (!own.isEmpty()) {
            return own.stream()
                            .allMatch(routine ->
                                    routine.linkage().isPresent() && RANDOM_SYMBOLS.contains(routine.source()))
                    ? Optional.of(Generated.Uuid.RANDOM)
                    : Optional.empty();
        }
        if (!NameResolver.mayBeBuiltIn(call.name())
                || scope.catalog().builtInFunction(call.simpleName()).isEmpty()) {
            return Optional.empty();
        }
        return switch (call.simpleName()) {
            case "gen_random_uuid", "uuidv4" -> Optional.of(Generated.Uuid.RANDOM);
            case "uuidv7" -> Optional.of(Generated.Uuid.TIME_ORDERED);
            default -> Optional.empty();
        };
    }

    /** Whether the database has code that may call currval or lastval. It would know only the draws of its own backend. */
    static boolean mayBeRecalledByCode(Catalog catalog) {
        return Stream.concat(
                        catalog.routines().stream().map(Routine::source),
                        catalog.relations().stream().flatMap(GeneratorCalls::codeOf))
                .map(code -> code.toLowerCase(Locale.ROOT))
                .anyMatch(code -> code.contains("currval") || code.contains("lastval"));
    }

    private static Stream<String> codeOf(Relation relation) {
        return Stream.<Stream<String>>of(
                        relation.columns().stream().flatMap(column -> column.defaultExpression().stream()),
                        relation.view().stream().map(View::definition),
                        relation.checks().stream(),
                        relation.policies().stream().flatMap(Policy::expressions),
                        relation.rules().stream())
                .flatMap(code -> code);
    }
}
