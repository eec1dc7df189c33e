package io.pgbraid.rewriter.lex;

/** The classes of token. Keywords are words like any other. */
public enum TokenKind {
    WORD,
    QUOTED_NAME,
    /** Quoted in any way but as bits: plain, E, N, Unicode or dollar. */
    STRING,
    BIT_STRING,
    /** Decimal digits only, of any length. */
    INTEGER,
    /** Any other number: with a point, an exponent, underscores or a radix prefix. */
    NUMBER,
    PARAMETER,
    OPERATOR,
    /** Brackets, comma, dots, colons and semicolon. */
    PUNCTUATION,
    /** An unterminated quote or comment, which runs to the end of the text. */
    BROKEN,
    /** What lies beyond either end of a statement. */
    END;

    public boolean isLiteral() {
        return this == STRING || this == BIT_STRING || this == INTEGER || this == NUMBER;
    }

    public boolean isName() {
        return this == WORD || this == QUOTED_NAME;
    }
}
