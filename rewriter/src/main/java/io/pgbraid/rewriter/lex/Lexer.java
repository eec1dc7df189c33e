package io.pgbraid.rewriter.lex;

import io.pgbraid.rewriter.budget.WorkLimit;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/** Cuts text into statements. It never fails: what is malformed is for a node to report. */
public final class Lexer {
    private static final int INITIAL_TOKENS = 16;

    /** A lone short statement does not ask for its limit. */
    private static final int UNCLAIMED_INTS = 256 * SqlText.STRIDE;

    private final String sql;
    private final boolean standardStrings;
    private int[] tokens = new int[INITIAL_TOKENS * SqlText.STRIDE];
    private int size;
    private int statementStart;
    private int parentheses;
    private boolean inRoutineBody;

    private Lexer(String sql, boolean standardStrings) {
        this.sql = sql;
        this.standardStrings = standardStrings;
    }

    /** The statements of a message, without the empty ones. */
    public static List<SqlText> split(String sql, boolean standardStrings) {
        return new Lexer(sql, standardStrings).statements(true);
    }

    /** All of the text as one run of tokens, semicolons included. */
    public static SqlText tokenize(String sql, boolean standardStrings) {
        List<SqlText> whole = new Lexer(sql, standardStrings).statements(false);
        return whole.isEmpty() ? new SqlText(sql, 0, new int[0], 0, standardStrings) : whole.get(0);
    }

    public static SqlText tokenize(String sql) {
        return tokenize(sql, true);
    }

    private List<SqlText> statements(boolean splitting) {
        List<SqlText> statements = new ArrayList<>(1);
        Scanner scanner = new Scanner(sql, standardStrings);
        for (TokenKind kind = scanner.next(); kind != TokenKind.END; kind = scanner.next()) {
            char punctuation = kind == TokenKind.PUNCTUATION ? sql.charAt(scanner.start()) : '\0';
            if (punctuation == ';' && splitting && parentheses <= 0 && !inRoutineBody) {
                finishStatement(scanner.start(), statements);
                continue;
            }
            add(kind, scanner.start(), scanner.end());
            if (punctuation == '(') {
                parentheses++;
            } else if (punctuation == ')') {
                parentheses--;
            } else if (kind == TokenKind.WORD && parentheses == 0) {
                trackRoutineBody();
            }
        }
        finishStatement(sql.length(), statements);
        return statements;
    }

    private void add(TokenKind kind, int start, int end) {
        int at = size++ * SqlText.STRIDE;
        if (at == tokens.length) {
            tokens = Arrays.copyOf(
                    tokens, at < UNCLAIMED_INTS ? Math.max(at * 2, INITIAL_TOKENS * SqlText.STRIDE) : claimMore(end));
        }
        tokens[at] = kind.ordinal();
        tokens[at + 1] = start - statementStart;
        tokens[at + 2] = end - statementStart;
    }

    /** The array's next length. It at most doubles, and ends near the size that the rest of the text suggests. */
    private int claimMore(int position) {
        long expected = (long) size * (sql.length() - position) / (position - statementStart);
        int more = SqlText.STRIDE * (int) Math.min(size, expected + size / 16);
        WorkLimit.claim((long) Integer.BYTES * more);
        return tokens.length + more;
    }

    /**
     * The semicolons of {@code CREATE FUNCTION ... BEGIN ATOMIC ...; END} end no statement. The closing END stands where
     * a statement would begin. Any other belongs to a CASE, or is a name.
     */
    private void trackRoutineBody() {
        int last = size - 1;
        inRoutineBody = inRoutineBody
                ? !(isWord(last, "end") && (isWord(last - 1, ";") || opensRoutineBody(last - 1)))
                : opensRoutineBody(last);
    }

    private boolean opensRoutineBody(int token) {
        return isWord(token, "atomic") && isWord(0, "create") && isWord(token - 1, "begin");
    }

    private boolean isWord(int token, String word) {
        int start = tokens[token * SqlText.STRIDE + 1];
        return tokens[token * SqlText.STRIDE + 2] - start == word.length()
                && sql.regionMatches(true, statementStart + start, word, 0, word.length());
    }

    private void finishStatement(int end, List<SqlText> statements) {
        if (size > 0) {
            if (!statements.isEmpty()) {
                WorkLimit.claim(
                        SqlText.STATEMENT_BYTES + (long) Integer.BYTES * Math.min(tokens.length, UNCLAIMED_INTS));
            }
            statements.add(
                    new SqlText(sql.substring(statementStart, end), statementStart, tokens, size, standardStrings));
            tokens = new int[0];
        }
        size = 0;
        parentheses = 0;
        statementStart = end + 1;
    }
}
