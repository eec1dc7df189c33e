package io.pgbraid.rewriter.syntax;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.rewriter.budget.WorkLimit;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Function;
import java.util.function.Predicate;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** A position among a statement's tokens, which the parts of the parser share. */
final class Tokens {
    /** Keeps the parser, and all that walks its trees, within a thread's stack. */
    private static final int MAX_DEPTH = 1000;

    /** A level of brackets takes the parser several stack frames, and a chain of operators takes it none. */
    private static final int NESTING_COST = 4;

    /** Each span belongs to a node of the tree. This covers both, and what an analysis notes of the node. */
    private static final int NODE_BYTES = 64;

    private final SqlText text;
    private final Span range;

    /** For each token of the range that opens a bracket, the token that closes it. Matched on first use. */
    private int @Nullable [] closers;

    private int end;
    private int at;
    private int depth;

    Tokens(SqlText text, Span range) {
        this.text = text;
        this.range = range;
        this.at = range.from();
        this.end = range.to();
    }

    private int[] matchBrackets() {
        WorkLimit.claim(2L * Integer.BYTES * (range.to() - range.from()));
        int[] matched = new int[range.to() - range.from()];
        int[] open = new int[matched.length];
        int unclosed = 0;
        for (int token = range.from(); token < range.to(); token++) {
            if (opensBracket(token)) {
                matched[token - range.from()] = range.to();
                open[unclosed++] = token - range.from();
            } else if (unclosed > 0 && (text.is(token, ")") || text.is(token, "]"))) {
                matched[open[--unclosed]] = token;
            }
        }
        return matched;
    }

    private boolean opensBracket(int token) {
        return text.is(token, "(") || text.is(token, "[");
    }

    /** The token that closes the bracket which opens at this one, or else the end. */
    private int closerOf(int token) {
        if (closers == null) {
            closers = matchBrackets();
        }
        return Math.min(closers[token - range.from()], end);
    }

    /** The token that closes the bracket which opens here, or else the end. */
    int closer() {
        return closerOf(at);
    }

    int end() {
        return end;
    }

    boolean atEnd() {
        return at >= end;
    }

    int remaining() {
        return end - at;
    }

    int position() {
        return at;
    }

    void moveTo(int position) {
        at = position;
    }

    Span since(int start) {
        WorkLimit.claim(NODE_BYTES);
        return new Span(start, at);
    }

    boolean seesAt(int ahead, String symbol) {
        return at + ahead < end && text.is(at + ahead, symbol);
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
        for (String word : words) {
            if (at < end && text.is(at, word)) {
                at++;
                return true;
            }
        }
        return false;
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
        at = opens ? Math.min(closer() + 1, end) : at;
        return opens;
    }

    /** Passes over one token, or over a pair of brackets with all inside it. */
    void skipItem() {
        WorkLimit.step();
        if (at >= end) {
            throw error();
        }
        at = after(at);
    }

    private int after(int token) {
        return opensBracket(token) ? Math.min(closerOf(token) + 1, end) : token + 1;
    }

    /** The next token outside brackets whose {@link #word} is wanted, or else the end. The position stays. */
    int find(Predicate<String> wanted) {
        int token = at;
        while (token < end && (isQualified(token) || !wanted.test(word(token - at)))) {
            WorkLimit.step();
            token = after(token);
        }
        return token;
    }

    /** After a dot, even a reserved word is a name. */
    private boolean isQualified(int token) {
        return text.is(token - 1, ".") && text.kind(token) == TokenKind.WORD;
    }

    int find(String word) {
        return find(word::equals);
    }

    /** Where these words start if they are the last ones, or else the end. */
    int before(String... lastWords) {
        int first = end - lastWords.length;
        return first >= at && text.matches(first, lastWords) ? first : end;
    }

    /** Passes over the tokens up to the limit, of which there must be some. */
    Span take(int limit) {
        int start = at;
        if (start >= limit) {
            throw error();
        }
        at = limit;
        return since(start);
    }

    /** Passes over the tokens that are left, if any. */
    Span rest() {
        int start = at;
        at = end;
        return since(start);
    }

    Span string() {
        if (kind(0) != TokenKind.STRING) {
            throw error();
        }
        return take(at + 1);
    }

    /** The name that a token spells, quoted or not; empty if it is none. */
    String peekName(int ahead) {
        return kind(ahead).isName() ? text.name(at + ahead) : "";
    }

    /** Runs a rule to which the tokens seem to end at the limit. */
    <T> T upTo(int limit, Supplier<T> rule) {
        int outer = end;
        end = limit;
        try {
            return rule.get();
        } finally {
            end = outer;
        }
    }

    /** Runs a rule to which the tokens seem to end at the closing parenthesis. */
    <T> T inParentheses(Supplier<T> rule) {
        int limit = sees("(") ? closer() : at;
        return parenthesized(() -> upTo(limit, rule));
    }

    /** Reads exactly the tokens up to the limit: by the rule if they fit it, and otherwise as unknown. */
    <T> T attempt(int limit, Supplier<T> rule, Function<Unknown, T> otherwise) {
        int start = at;
        int outer = depth;
        try {
            return upTo(limit, () -> {
                T result = rule.get();
                expectEnd();
                return result;
            });
        } catch (PgException mismatch) {
            at = start;
            depth = outer;
            return otherwise.apply(unknown(limit));
        }
    }

    /** Passes over the tokens up to the limit without reading them. */
    Unknown unknown(int limit) {
        int start = at;
        String first = at < limit ? word() : "";
        at = limit;
        return new Unknown(since(start), first);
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
            if (ahead > MAX_DEPTH || !Keywords.continuesQuery(word(closerOf(at + ahead) + 1 - at))) {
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
