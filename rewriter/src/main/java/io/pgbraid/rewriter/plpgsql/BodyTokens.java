package io.pgbraid.rewriter.plpgsql;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.rewriter.budget.WorkLimit;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import io.pgbraid.rewriter.syntax.Span;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * A position in a body. Like PostgreSQL, it finds the end of a piece of SQL without parsing it: in
 * {@code IF (CASE WHEN a THEN b END) THEN}, the condition ends at the first THEN outside brackets.
 */
final class BodyTokens {
    private final SqlText text;
    private int at;

    BodyTokens(SqlText text) {
        this.text = text;
    }

    SqlText text() {
        return text;
    }

    int position() {
        return at;
    }

    void moveTo(int position) {
        at = position;
    }

    boolean atEnd() {
        return at >= text.size();
    }

    Span since(int start) {
        WorkLimit.step();
        return new Span(start, at);
    }

    boolean sees(String... words) {
        return text.matches(at, words);
    }

    boolean seesOneOf(String... alternatives) {
        for (String word : alternatives) {
            if (text.is(at, word)) {
                return true;
            }
        }
        return false;
    }

    boolean take(String... words) {
        if (!sees(words)) {
            return false;
        }
        at += words.length;
        return true;
    }

    void expect(String... words) {
        for (String word : words) {
            if (!take(word)) {
                throw error();
            }
        }
    }

    /** The constant that the next word spells, which is then passed over. */
    <E extends Enum<E>> Optional<E> takeConstant(E[] constants) {
        for (E constant : constants) {
            if (take(constant.name().toLowerCase(Locale.ROOT))) {
                return Optional.of(constant);
            }
        }
        return Optional.empty();
    }

    TokenKind kind() {
        return text.kind(at);
    }

    /** The next token in lower case, if it is an unquoted word. */
    String keyword() {
        return kind() == TokenKind.WORD ? text.name(at) : "";
    }

    String name() {
        if (!kind().isName()) {
            throw error();
        }
        return text.name(at++);
    }

    /** Names joined by dots, of which the first may be a parameter such as {@code $1}. */
    List<String> variable() {
        List<String> names = new ArrayList<>(List.of(kind() == TokenKind.PARAMETER ? text.text(at++) : name()));
        while (take(".")) {
            names.add(name());
        }
        return names;
    }

    /** The token after the variable that may start here. */
    int afterVariable() {
        int end = at + 1;
        while (text.is(end, ".")) {
            end += 2;
        }
        return end;
    }

    /** Few keywords are reserved, so {@code open := true} assigns a variable. */
    boolean seesAssignment() {
        int next = afterVariable();
        return text.is(next, ":=") || text.is(next, "=") || text.is(next, "[");
    }

    void expectAssignmentSign() {
        if (!take(":=")) {
            expect("=");
        }
    }

    /** A string whose escapes spell bytes has no value that holds in every encoding, and is given as written. */
    String string() {
        if (kind() != TokenKind.STRING) {
            throw error();
        }
        at++;
        return text.string(at - 1).orElse(text.text(at - 1));
    }

    int smallInteger() {
        if (kind() != TokenKind.INTEGER || text.text(at).length() > 9) {
            throw error();
        }
        return Integer.parseInt(text.text(at++));
    }

    <T> List<T> separated(String separator, Supplier<T> element) {
        List<T> elements = new ArrayList<>(List.of(element.get()));
        while (take(separator)) {
            elements.add(element.get());
        }
        return elements;
    }

    EmbeddedSql expression(String... terminators) {
        return EmbeddedSql.ofExpression(text, until(terminators));
    }

    /** Null if a terminator comes at once. */
    @Nullable
    EmbeddedSql optionalExpression(String... terminators) {
        return seesOneOf(terminators) ? null : expression(terminators);
    }

    /** Passes over at least one token, up to the first terminator outside brackets. */
    Span until(String... terminators) {
        int start = at;
        for (int depth = 0; depth > 0 || !seesOneOf(terminators); at++) {
            depth += nesting();
            if (depth < 0 || atEnd() || sees(";")) {
                throw error();
            }
        }
        if (at == start) {
            throw error();
        }
        return since(start);
    }

    /** Up to a semicolon or the end. The semicolons among a rule's actions, or in BEGIN ATOMIC, do not count. */
    Span restOfStatement() {
        int start = at;
        boolean inBody = false;
        for (int depth = 0; !atEnd() && (depth > 0 || inBody || !sees(";")); at++) {
            depth += nesting();
            inBody = inBody
                    ? !(sees("end") && (text.is(at - 1, ";") || text.matches(at - 2, "begin", "atomic")))
                    : sees("begin", "atomic") && text.is(start, "create");
        }
        return since(start);
    }

    private int nesting() {
        return kind() != TokenKind.PUNCTUATION ? 0 : seesOneOf("(", "[") ? 1 : seesOneOf(")", "]") ? -1 : 0;
    }

    PgException error() {
        return new PgException(
                SqlState.SYNTAX_ERROR,
                atEnd()
                        ? "unexpected end of function definition"
                        : "syntax error at or near \"%s\"".formatted(text.text(at)));
    }
}
