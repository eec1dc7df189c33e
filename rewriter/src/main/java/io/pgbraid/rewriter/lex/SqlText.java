package io.pgbraid.rewriter.lex;

import java.util.HashSet;
import java.util.Optional;
import java.util.Set;
import java.util.function.IntFunction;
import org.jspecify.annotations.Nullable;

/** One statement with its tokens, which are addressed by index. An index past either end is a token of kind END. */
public final class SqlText {
    /** Each token is stored as kind, start and end. */
    static final int STRIDE = 3;

    /** The objects that a session makes for any statement, however short. */
    static final int STATEMENT_BYTES = 512;

    private static final TokenKind[] KINDS = TokenKind.values();
    private static final char LITERAL_MARK = '\0';

    private final String text;
    private final int offset;
    private final int[] tokens;
    private final int size;
    private final boolean standardStrings;
    /** Computed on first use. A race only computes it twice. */
    private @Nullable String fingerprint;

    /** The same. */
    private volatile @Nullable Set<Integer> repeatedParameters;

    SqlText(String text, int offset, int[] tokens, int size, boolean standardStrings) {
        this.text = text;
        this.offset = offset;
        this.tokens = tokens;
        this.size = size;
        this.standardStrings = standardStrings;
    }

    /** As the user wrote it, with its comments and without the final semicolon. */
    public String text() {
        return text;
    }

    /** Where the text starts in its message. */
    public int offset() {
        return offset;
    }

    public int size() {
        return size;
    }

    /** The memory that it takes in a session, apart from the copies of its text. */
    public long tokenBytes() {
        return STATEMENT_BYTES + (long) Integer.BYTES * tokens.length;
    }

    public boolean standardStrings() {
        return standardStrings;
    }

    public TokenKind kind(int token) {
        return token < 0 || token >= size ? TokenKind.END : KINDS[tokens[token * STRIDE]];
    }

    public int start(int token) {
        return token >= size ? text.length() : tokens[token * STRIDE + 1];
    }

    public int end(int token) {
        return token >= size ? text.length() : tokens[token * STRIDE + 2];
    }

    public String text(int token) {
        return text.substring(start(token), end(token));
    }

    /** The text of the tokens from the first index up to, but without, the second. */
    public String slice(int from, int to) {
        return from >= to ? "" : text.substring(start(from), end(to - 1));
    }

    /** Whether the token is this unquoted word, given in lower case, or this symbol. */
    public boolean is(int token, String expected) {
        if (token < 0 || token >= size || end(token) - start(token) != expected.length()) {
            return false;
        }
        int start = start(token);
        for (int i = 0; i < expected.length(); i++) {
            if (Scanner.lower(text.charAt(start + i)) != expected.charAt(i)) {
                return false;
            }
        }
        return true;
    }

    /** Whether these words or symbols follow each other from the token on. */
    public boolean matches(int token, String... expected) {
        for (int i = 0; i < expected.length; i++) {
            if (!is(token + i, expected[i])) {
                return false;
            }
        }
        return true;
    }

    /** A word folded to lower case or a quoted name unquoted, cut to PostgreSQL's length. Empty for other tokens. */
    public String name(int token) {
        return kind(token).isName() ? Unquoting.nameOf(text(token)) : "";
    }

    /** The value of a STRING token; empty if its escapes are malformed or spell bytes outside ASCII. */
    public Optional<String> string(int token) {
        return kind(token) == TokenKind.STRING ? Unquoting.valueOf(text(token), standardStrings) : Optional.empty();
    }

    /** The n of {@code $n}, or 0 if the token is no parameter that could be bound. */
    public int parameterNumber(int token) {
        boolean usable = kind(token) == TokenKind.PARAMETER && end(token) - start(token) < 10;
        return usable ? Integer.parseInt(text, start(token) + 1, end(token), 10) : 0;
    }

    /** Whether {@code $number} occurs more than once. */
    public boolean repeatsParameter(int number) {
        Set<Integer> repeated = repeatedParameters;
        if (repeated == null) {
            repeated = new HashSet<>();
            Set<Integer> seen = new HashSet<>();
            for (int token = 0; token < size; token++) {
                if (kind(token) == TokenKind.PARAMETER && !seen.add(parameterNumber(token))) {
                    repeated.add(parameterNumber(token));
                }
            }
            repeatedParameters = repeated;
        }
        return repeated.contains(number);
    }

    /**
     * Equal for statements that differ only in blanks, comments, letter case and the values of literals. Such statements
     * have the same kind of token at each index, so what was learnt of one holds for the other by token index.
     */
    public String fingerprint() {
        String known = fingerprint;
        if (known == null) {
            known = computeFingerprint();
            fingerprint = known;
        }
        return known;
    }

    private String computeFingerprint() {
        StringBuilder out = new StringBuilder(text.length() + size);
        for (int token = 0; token < size; token++) {
            TokenKind kind = kind(token);
            if (kind.isLiteral()) {
                out.append(LITERAL_MARK).append((char) ('0' + kind.ordinal()));
            } else if (kind == TokenKind.WORD) {
                for (int at = start(token), end = end(token); at < end; at++) {
                    out.append(Scanner.lower(text.charAt(at)));
                }
            } else {
                out.append(text, start(token), end(token));
            }
            out.append(' ');
        }
        return out.toString();
    }

    @Override
    public String toString() {
        return text;
    }

    /** The text with each parameter replaced, by its number. */
    public String withParameters(IntFunction<String> replacement) {
        StringBuilder out = new StringBuilder();
        int copied = 0;
        for (int token = 0; token < size(); token++) {
            if (kind(token) == TokenKind.PARAMETER) {
                out.append(text(), copied, start(token)).append(replacement.apply(parameterNumber(token)));
                copied = end(token);
            }
        }
        return out.append(text(), copied, text().length()).toString();
    }
}
