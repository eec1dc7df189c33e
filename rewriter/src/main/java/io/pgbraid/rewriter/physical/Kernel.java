package io.pgbraid.rewriter.physical;

import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/** The operators and functions that the executor implements. {@link Kernels} says for which types. */
public enum Kernel {
    ADD("+", "(%s + %s)"),
    SUBTRACT("-", "(%s - %s)"),
    MULTIPLY("*", "(%s * %s)"),
    DIVIDE("/", "(%s / %s)"),
    MODULO("%", "(%s %% %s)"),
    NEGATE("-", "(- %s)"),
    ABS("abs", "pg_catalog.abs(%s)"),
    ROUND("round", "pg_catalog.round(%s, %s)"),
    EQUAL("=", "(%s = %s)"),
    NOT_EQUAL("<>", "(%s <> %s)"),
    LESS("<", "(%s < %s)"),
    LESS_OR_EQUAL("<=", "(%s <= %s)"),
    GREATER(">", "(%s > %s)"),
    GREATER_OR_EQUAL(">=", "(%s >= %s)"),
    IS_DISTINCT("is distinct from", "(%s IS DISTINCT FROM %s)"),
    NOT("not", "(NOT %s)"),
    IS_NULL("is null", "(%s IS NULL)"),
    IS_TRUE("is true", "(%s IS TRUE)"),
    CONCATENATE("||", "(%s || %s)"),
    LIKE("~~", "(%s LIKE %s)"),
    YEAR("extract year", "EXTRACT(year FROM %s)");

    private final String symbol;
    private final String pattern;

    Kernel(String symbol, String pattern) {
        this.symbol = symbol;
        this.pattern = pattern;
    }

    /** The kernel for an operator's symbol or a function's lower-case name. */
    public static Optional<Kernel> named(String symbol, int arguments) {
        return Stream.of(values())
                .filter(kernel -> kernel.symbol.equals(symbol) && kernel.arity() == arguments)
                .findFirst();
    }

    int arity() {
        return pattern.split("%s", -1).length - 1;
    }

    String sql(List<String> arguments) {
        return pattern.formatted(arguments.toArray());
    }
}
