package io.pgbraid.rewriter.write;

import io.pgbraid.rewriter.effect.BuiltInEffects;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Span;
import java.util.Optional;
import java.util.Set;
import java.util.function.Predicate;
import java.util.stream.Stream;

/**
 * A statement that makes a relation from a query, or refills one: CREATE TABLE AS, SELECT INTO, and CREATE or REFRESH
 * MATERIALIZED VIEW.
 *
 * @param name the relation's name
 * @param head the clause that names the relation: from CREATE up to AS, or the INTO clause
 * @param query empty for REFRESH; for SELECT INTO it contains the head
 */
public record TableFill(Kind kind, Span name, Span head, Span query, boolean temporary, boolean withData) {
    /** The forms. */
    public enum Kind {
        CREATE_TABLE,
        SELECT_INTO,
        CREATE_VIEW,
        REFRESH_VIEW
    }

    private static final Set<String> PERSISTENCE = Set.of("local", "global", "temp", "temporary", "unlogged");

    public static Optional<TableFill> of(SqlText text) {
        boolean noData = text.matches(text.size() - 3, "with", "no", "data");
        int end = text.size() - (noData ? 3 : text.matches(text.size() - 2, "with", "data") ? 2 : 0);
        if (text.matches(0, "refresh", "materialized", "view")) {
            Span name = nameAt(text, text.is(3, "concurrently") ? 4 : 3);
            return Optional.of(
                    new TableFill(Kind.REFRESH_VIEW, name, new Span(0, end), new Span(end, end), false, !noData));
        }
        if (text.is(0, "create")) {
            return ofCreate(text, end, !noData);
        }
        return text.is(0, "select") || text.is(0, "with") ? ofSelectInto(text) : Optional.empty();
    }

    /** From CREATE up to AS, also for a SELECT INTO. */
    public String createClause(SqlText text) {
        if (kind != Kind.SELECT_INTO) {
            return head.text(text);
        }
        String persistence = text.slice(head.from() + 1, name.from() - (text.is(name.from() - 1, "table") ? 1 : 0));
        return "CREATE " + persistence + " TABLE " + name.text(text);
    }

    private static Optional<TableFill> ofCreate(SqlText text, int end, boolean withData) {
        int at = afterPersistence(text, 1);
        boolean view = text.matches(at, "materialized", "view");
        if (!view && !text.is(at, "table")) {
            return Optional.empty();
        }
        at += view ? 2 : 1;
        Span name = nameAt(text, text.matches(at, "if", "not", "exists") ? at + 3 : at);
        return find(text, name.to(), token -> text.is(token, "as"))
                .map(as -> new TableFill(
                        view ? Kind.CREATE_VIEW : Kind.CREATE_TABLE,
                        name,
                        new Span(0, as),
                        new Span(as + 1, end),
                        isTemporary(text, 0, name),
                        withData));
    }

    private static Optional<TableFill> ofSelectInto(SqlText text) {
        return find(
                        text,
                        1,
                        token -> text.is(token, "into")
                                && Stream.of("insert", "merge", "as", ".").noneMatch(word -> text.is(token - 1, word)))
                .map(into -> {
                    int at = afterPersistence(text, into + 1);
                    Span name = nameAt(text, text.is(at, "table") ? at + 1 : at);
                    return new TableFill(
                            Kind.SELECT_INTO,
                            name,
                            new Span(into, name.to()),
                            new Span(0, text.size()),
                            isTemporary(text, into, name),
                            true);
                });
    }

    /** These words are not reserved, so one that no name follows is the name itself. */
    private static int afterPersistence(SqlText text, int from) {
        int at = from;
        while (PERSISTENCE.contains(text.name(at)) && text.kind(at + 1).isName() && !text.is(at + 1, "from")) {
            at++;
        }
        return at;
    }

    private static boolean isTemporary(SqlText text, int keyword, Span name) {
        return (name.from() > keyword + 1 && BuiltInEffects.createsTemporary(text, keyword))
                || text.name(name.from()).equals("pg_temp");
    }

    private static Span nameAt(SqlText text, int from) {
        int to = from + 1;
        while (text.is(to, ".")) {
            to += 2;
        }
        return new Span(from, to);
    }

    /** The first matching token outside parentheses. */
    private static Optional<Integer> find(SqlText text, int from, Predicate<Integer> matches) {
        int depth = 0;
        for (int token = from; token < text.size(); token++) {
            depth += text.is(token, "(") ? 1 : text.is(token, ")") ? -1 : 0;
            if (depth == 0 && matches.test(token)) {
                return Optional.of(token);
            }
        }
        return Optional.empty();
    }
}
