package io.pgbraid.rewriter.writeplan;

import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import java.util.Map;
import java.util.Optional;
import java.util.function.Function;

/**
 * A statement of the plan, as the analysis of its keys saw it: each slot is one parameter token. The analysis refers to
 * keys by their tokens, so an execution's keys are read from this text with the known values put in.
 */
public final class KeyedStatement {
    private final SqlText text;
    private final Map<Integer, Slot> slots;

    /** @param slots those whose values may be keys, by the numbers of their parameter tokens */
    public KeyedStatement(SqlText text, Map<Integer, Slot> slots) {
        this.text = text;
        this.slots = Map.copyOf(slots);
    }

    /** Whether some key may be unknown until a step has run. */
    public boolean awaitsValues() {
        return slots.values().stream().anyMatch(Slot.Value.class::isInstance);
    }

    /** A slot without a value stays a parameter beyond the client's, which is a key that cannot be read. */
    SqlText with(Function<Slot, Optional<String>> literals) {
        return slots.isEmpty()
                ? text
                : Lexer.tokenize(
                        text.withParameters(number -> Optional.ofNullable(slots.get(number))
                                .flatMap(literals)
                                .orElse("$" + number)),
                        text.standardStrings());
    }
}
