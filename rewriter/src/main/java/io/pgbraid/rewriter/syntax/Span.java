package io.pgbraid.rewriter.syntax;

import io.pgbraid.rewriter.lex.SqlText;

/** The tokens from the first index up to, but without, the second. */
public record Span(int from, int to) {
    /** All tokens of the text. */
    public static Span of(SqlText text) {
        return new Span(0, text.size());
    }

    public boolean isEmpty() {
        return from >= to;
    }

    public String text(SqlText statement) {
        return statement.slice(from, to);
    }
}
