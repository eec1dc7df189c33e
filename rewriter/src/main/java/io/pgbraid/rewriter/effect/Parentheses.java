package io.pgbraid.rewriter.effect;

import io.pgbraid.rewriter.lex.SqlText;

/** Finds the end of a parenthesized run of tokens. */
public final class Parentheses {
    private Parentheses() {}

    /** The token after the parenthesis that closes the one given. */
    public static int after(SqlText text, int opening) {
        int depth = 0;
        int at = opening;
        do {
            depth += text.is(at, "(") ? 1 : text.is(at, ")") ? -1 : 0;
            at++;
        } while (depth > 0 && at < text.size());
        return at;
    }
}
