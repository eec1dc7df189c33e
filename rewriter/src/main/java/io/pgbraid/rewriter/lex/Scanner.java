package io.pgbraid.rewriter.lex;

/** Reads one token at a time: call {@link #next}, then {@link #start} and {@link #end}. */
final class Scanner {
    private static final String OPERATOR_CHARACTERS = "+-*/<>=~!@#^&|`?%";
    private static final String NON_SQL_OPERATOR_CHARACTERS = "~!@#^&|`?%";

    private final String sql;
    private final boolean standardStrings;
    private int start;
    private int at;

    Scanner(String sql, boolean standardStrings) {
        this.sql = sql;
        this.standardStrings = standardStrings;
    }

    int start() {
        return start;
    }

    int end() {
        return at;
    }

    TokenKind next() {
        if (!skipBlanks()) {
            return broken();
        }
        start = at;
        if (at == sql.length()) {
            return TokenKind.END;
        }
        char first = sql.charAt(at);
        if (isNameStart(first)) {
            return wordOrPrefixedQuote(first);
        }
        if (isDigit(first) || (first == '.' && isDigit(peek(1)))) {
            return number();
        }
        return switch (first) {
            case '\'' -> string(!standardStrings, TokenKind.STRING);
            case '"' -> quotedName();
            case '$' -> dollar();
            default -> OPERATOR_CHARACTERS.indexOf(first) >= 0 ? operator() : punctuation(first);
        };
    }

    private char peek(int ahead) {
        return at + ahead < sql.length() ? sql.charAt(at + ahead) : '\0';
    }

    private TokenKind broken() {
        at = sql.length();
        return TokenKind.BROKEN;
    }

    /** Returns false at an unterminated comment. */
    private boolean skipBlanks() {
        while (true) {
            char next = peek(0);
            if (isBlank(next)) {
                at++;
            } else if (next == '-' && peek(1) == '-') {
                at = lineEnd(sql, at);
            } else if (next == '/' && peek(1) == '*') {
                start = at;
                if (!skipBlockComment()) {
                    return false;
                }
            } else {
                return true;
            }
        }
    }

    private boolean skipBlockComment() {
        int depth = 0;
        while (at < sql.length()) {
            if (peek(0) == '/' && peek(1) == '*') {
                depth++;
                at += 2;
            } else if (peek(0) == '*' && peek(1) == '/') {
                at += 2;
                if (--depth == 0) {
                    return true;
                }
            } else {
                at++;
            }
        }
        return false;
    }

    private TokenKind wordOrPrefixedQuote(char first) {
        char prefix = lower(first);
        if (peek(1) == '\'' && "ebxn".indexOf(prefix) >= 0) {
            at++;
            boolean bits = prefix == 'b' || prefix == 'x';
            return string(prefix == 'e' || (!bits && !standardStrings), bits ? TokenKind.BIT_STRING : TokenKind.STRING);
        }
        if (prefix == 'u' && peek(1) == '&' && (peek(2) == '\'' || peek(2) == '"')) {
            at += 2;
            TokenKind kind = peek(0) == '"' ? quotedName() : string(false, TokenKind.STRING);
            takeEscapeClause();
            return kind;
        }
        do {
            at++;
        } while (isNameStart(peek(0)) || isDigit(peek(0)) || peek(0) == '$');
        return TokenKind.WORD;
    }

    /** Makes {@code UESCAPE 'c'} part of the token before it. */
    private void takeEscapeClause() {
        int tokenStart = start;
        int tokenEnd = at;
        if (skipBlanks() && sql.regionMatches(true, at, "uescape", 0, "uescape".length())) {
            at += "uescape".length();
            if (skipBlanks() && peek(0) == '\'' && peek(2) == '\'') {
                tokenEnd = at + 3;
            }
        }
        start = tokenStart;
        at = tokenEnd;
    }

    private TokenKind string(boolean backslashEscapes, TokenKind kind) {
        for (at++; at < sql.length(); at++) {
            char next = sql.charAt(at);
            if ((next == '\\' && backslashEscapes) || (next == '\'' && peek(1) == '\'')) {
                at++;
            } else if (next == '\'') {
                int resumed = continuation(sql, at + 1);
                if (resumed < 0) {
                    at++;
                    return kind;
                }
                at = resumed;
            }
        }
        return broken();
    }

    /** Two strings with a line break between them are one. Returns the second's opening quote, or -1. */
    static int continuation(String sql, int from) {
        boolean sawLineBreak = false;
        int at = from;
        while (at < sql.length()) {
            char next = sql.charAt(at);
            if (isBlank(next)) {
                sawLineBreak |= next == '\n' || next == '\r';
                at++;
            } else if (sql.startsWith("--", at)) {
                at = lineEnd(sql, at);
            } else {
                return sawLineBreak && next == '\'' ? at : -1;
            }
        }
        return -1;
    }

    private static int lineEnd(String sql, int from) {
        int at = from;
        while (at < sql.length() && sql.charAt(at) != '\n' && sql.charAt(at) != '\r') {
            at++;
        }
        return at;
    }

    private TokenKind quotedName() {
        do {
            int closing = sql.indexOf('"', at + 1);
            if (closing < 0) {
                return broken();
            }
            at = closing + 1;
        } while (peek(0) == '"');
        return TokenKind.QUOTED_NAME;
    }

    private TokenKind dollar() {
        at++;
        if (isDigit(peek(0))) {
            while (isDigit(peek(0))) {
                at++;
            }
            return TokenKind.PARAMETER;
        }
        while (isNameStart(peek(0)) || isDigit(peek(0))) {
            at++;
        }
        if (peek(0) != '$') {
            at = start + 1;
            return TokenKind.PUNCTUATION;
        }
        String tag = sql.substring(start, at + 1);
        int closing = sql.indexOf(tag, at + 1);
        if (closing < 0) {
            return broken();
        }
        at = closing + tag.length();
        return TokenKind.STRING;
    }

    private TokenKind number() {
        while (isDigit(peek(0))) {
            at++;
        }
        int digitsEnd = at;
        skipDigits();
        if (peek(0) == '.' && peek(1) != '.') {
            at++;
            skipDigits();
        }
        if (lower(peek(0)) == 'e' && (peek(1) == '+' || peek(1) == '-') && isDigit(peek(2))) {
            at += 2;
        }
        // Letters after a number are an exponent, a radix, or junk that the node rejects.
        while (isNameStart(peek(0)) || isDigit(peek(0))) {
            at++;
        }
        return at == digitsEnd ? TokenKind.INTEGER : TokenKind.NUMBER;
    }

    private void skipDigits() {
        while (isDigit(peek(0)) || peek(0) == '_') {
            at++;
        }
    }

    /** A trailing + or - starts a new token, as in {@code a=-1}, unless the operator is plainly no SQL one. */
    private TokenKind operator() {
        boolean nonSql = false;
        do {
            nonSql |= NON_SQL_OPERATOR_CHARACTERS.indexOf(peek(0)) >= 0;
            at++;
        } while (OPERATOR_CHARACTERS.indexOf(peek(0)) >= 0 && !sql.startsWith("--", at) && !sql.startsWith("/*", at));
        while (!nonSql && at - start > 1 && (peek(-1) == '+' || peek(-1) == '-')) {
            at--;
        }
        return TokenKind.OPERATOR;
    }

    private TokenKind punctuation(char first) {
        boolean pair = first == ':' ? peek(1) == ':' || peek(1) == '=' : first == '.' && peek(1) == '.';
        at += pair ? 2 : 1;
        return TokenKind.PUNCTUATION;
    }

    private static boolean isBlank(char c) {
        return c == ' ' || (c >= '\t' && c <= '\r');
    }

    private static boolean isDigit(char c) {
        return c >= '0' && c <= '9';
    }

    private static boolean isNameStart(char c) {
        return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_' || c >= 0x80;
    }

    /** PostgreSQL folds ASCII letters only. */
    static char lower(char c) {
        return c >= 'A' && c <= 'Z' ? (char) (c + ('a' - 'A')) : c;
    }
}
