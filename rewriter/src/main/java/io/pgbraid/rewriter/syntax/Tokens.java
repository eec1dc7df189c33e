package io.pgbraid.rewriter.syntax;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.rewriter.WorkLimit;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.function.Supplier;

/** A position among a statement's tokens, which the parts of the parser share. */
final class Tokens {
    /** Keeps the parser, and all that walks its trees, within a thread's stack. */
    private static final int MAX_DEPTH = 1000;

    /** A level of brackets takes the parser several stack frames, and a chain of operators takes it none. */
    private static final int NESTING_COST = 4;

    private final SqlText text;
    private final int end;
    private final int[] closers;
    private int at;
    private int depth;

    Tokens(SqlText text) {
        this.text = text;
        this.end = text.size();
        this.closers = matchParentheses(text);
    }

    private static int[] matchParentheses(SqlText text) {
        int[] closers = new int[text.size()];
        int[] open = new int[text.size()];
        int unclosed = 0;
        for (int token = 0; token < text.size(); token++) {
            if (text.is(token, "(")) {
                closers[token] = text.size();
                open[unclosed++] = token;
            } else if (unclosed > 0 && text.is(token, ")")) {
                closers[open[--unclosed]] = token;
            }
        }
        return closers;
    }

    int position() {
        return at;
    }

    void moveTo(int position) {
        at = position;
    }

    Span since(int start) {
        WorkLimit.step();
        return new Span(start, at);
    }

    TokenKind kind(int ahead) {
        return at + ahead < end ? text.kind(at + ahead) : TokenKind.END;
    }

    /** A word in lower case or a symbol; empty for literals and quoted names, which are never keywords. */
    String word(int ahead) {
        return switch (kind(ahead)) {
            case WORD -> text.name(at + ahead);
            case OPERATOR, PUNCTUATION -> text.text(at + ahead);
            default -> "";
        };
    }

    String word() {
        return word(0);
    }

    boolean sees(String... words) {
        return at + words.length <= end && text.matches(at, words);
    }

    boolean accept(String... words) {
        boolean seen = sees(words);
        at += seen ? words.length : 0;
        return seen;
    }

    boolean acceptOneOf(String... words) {
        return Arrays.stream(words).anyMatch(this::accept);
    }

    void expect(String... words) {
        if (!accept(words)) {
            throw error();
        }
    }

    void skip() {
        if (at >= end) {
            throw error();
        }
        at++;
    }

    /** Passes over a pair of parentheses, if one opens here. */
    boolean skipParentheses() {
        boolean opens = sees("(");
        at = opens ? Math.min(closers[at] + 1, end) : at;
        return opens;
    }

    int parameterNumber() {
        return text.parameterNumber(at++);
    }

    /** Whether the token could name a table or column without quotes or a qualifier. */
    boolean seesIdentifier() {
        return kind(0).isName() && !Keywords.isReserved(word());
    }

    /** Any name, keywords included. */
    String name() {
        if (!kind(0).isName()) {
            throw error();
        }
        return text.name(at++);
    }

    List<String> qualifiedName() {
        List<String> names = new ArrayList<>(2);
        names.add(name());
        while (sees(".") && kind(1).isName()) {
            at++;
            names.add(name());
        }
        return names;
    }

    <T> List<T> list(Supplier<T> element) {
        List<T> elements = new ArrayList<>();
        do {
            elements.add(element.get());
        } while (accept(","));
        return elements;
    }

    <T> T parenthesized(Supplier<T> inside) {
        expect("(");
        T result = inside.get();
        expect(")");
        return result;
    }

    List<String> optionalNames() {
        return sees("(") ? parenthesized(() -> list(this::name)) : List.of();
    }

    boolean startsQuery(int ahead) {
        return switch (word(ahead)) {
            case "select", "with", "table" -> true;
            case "values" -> word(ahead + 1).equals("(");
            default -> false;
        };
    }

    /** Tells {@code ((SELECT 1) UNION SELECT 2)} from {@code ((SELECT 1) + 2)} without going back. */
    boolean seesParenthesizedQuery() {
        if (!sees("(")) {
            return false;
        }
        int ahead = 1;
        for (; word(ahead).equals("("); ahead++) {
            if (ahead > MAX_DEPTH || !Keywords.continuesQuery(word(closers[at + ahead] + 1 - at))) {
                return false;
            }
        }
        return startsQuery(ahead);
    }

    /** Runs a rule that may recur. What the rule adds by {@link #deepen} ends with it. */
    <T> T nested(Supplier<T> rule) {
        int outer = depth;
        depth += NESTING_COST - 1;
        deepen();
        T result = rule.get();
        depth = outer;
        return result;
    }

    /** Counts one level that a loop adds to the tree. */
    void deepen() {
        if (++depth > MAX_DEPTH) {
            throw new PgException(SqlState.STATEMENT_TOO_COMPLEX, "statement is nested too deeply");
        }
    }

    void expectEnd() {
        if (at < end) {
            throw error();
        }
    }

    PgException error() {
        String where = at >= end ? "at end of input" : "at or near \"" + text.text(at) + '"';
        return new PgException(SqlState.SYNTAX_ERROR, "syntax error " + where);
    }
}
