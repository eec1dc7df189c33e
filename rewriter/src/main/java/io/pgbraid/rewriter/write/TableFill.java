package io.pgbraid.rewriter.write;

import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Ddl;
import io.pgbraid.rewriter.syntax.ObjectKind;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.Persistence;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.SqlStatement;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.IntPredicate;
import java.util.stream.IntStream;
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

    private static final Set<String> AFTER_INTO = Set.of(
            "from",
            "where",
            "group",
            "having",
            "window",
            "union",
            "intersect",
            "except",
            "order",
            "limit",
            "offset",
            "fetch",
            "for",
            ")");

    public static Optional<TableFill> of(SqlText text) {
        if (text.is(0, "select") || text.is(0, "with")) {
            return ofSelectInto(text);
        }
        SqlStatement statement = text.is(0, "create") || text.is(0, "refresh") ? Parser.parseAny(text) : null;
        if (statement instanceof Ddl.Refresh refresh) {
            Span nothing = new Span(text.size(), text.size());
            return Optional.of(new TableFill(
                    Kind.REFRESH_VIEW,
                    refresh.subject().name().span(),
                    refresh.span(),
                    nothing,
                    false,
                    refresh.withData()));
        }
        return statement instanceof Ddl.CreateTableAs create
                ? Optional.of(new TableFill(
                        create.subject().kind() == ObjectKind.TABLE ? Kind.CREATE_TABLE : Kind.CREATE_VIEW,
                        create.subject().name().span(),
                        create.head(),
                        create.query().span(),
                        isTemporary(create),
                        create.withData()))
                : Optional.empty();
    }

    /** Only the INTO clause is parsed. So a plain query costs no parse, and the rest may be what only a node can read. */
    private static Optional<TableFill> ofSelectInto(SqlText text) {
        int into = first(
                text,
                1,
                token -> text.is(token, "into")
                        && Stream.of("insert", "merge", "as", ".").noneMatch(word -> text.is(token - 1, word)));
        if (into == text.size()) {
            return Optional.empty();
        }
        int end = first(
                text,
                into + 2,
                token -> !text.is(token - 1, ".") && AFTER_INTO.stream().anyMatch(word -> text.is(token, word)));
        if (!(Parser.parseAny(Lexer.tokenize("SELECT " + text.slice(into, end), text.standardStrings()))
                instanceof Ddl.CreateTableAs clause)) {
            return Optional.empty();
        }
        Span name = clause.subject().name().span();
        return Optional.of(new TableFill(
                Kind.SELECT_INTO,
                new Span(into - 1 + name.from(), end),
                new Span(into, end),
                Span.of(text),
                isTemporary(clause),
                true));
    }

    /** The number of tokens if none matches. */
    private static int first(SqlText text, int from, IntPredicate matches) {
        return IntStream.range(from, text.size()).filter(matches).findFirst().orElse(text.size());
    }

    private static boolean isTemporary(Ddl.CreateTableAs create) {
        List<String> name = create.subject().name().parts();
        return create.persistence() == Persistence.TEMPORARY
                || (name.size() > 1 && name.get(name.size() - 2).equals("pg_temp"));
    }

    /** From CREATE up to AS, also for a SELECT INTO. */
    public String createClause(SqlText text) {
        if (kind != Kind.SELECT_INTO) {
            return head.text(text);
        }
        String persistence = text.slice(head.from() + 1, name.from() - (text.is(name.from() - 1, "table") ? 1 : 0));
        return "CREATE " + persistence + " TABLE " + name.text(text);
    }
}
