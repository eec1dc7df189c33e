package io.pgbraid.rewriter.bind;

import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Keywords;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.SelectItem;
import io.pgbraid.rewriter.syntax.Span;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashSet;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;

/** The text that is being bound, which is the statement or a view's definition, and the scope of its names. */
final class Source {
    final Binder binder;
    final Types types;
    final SqlText text;
    final Scope scope;
    final Routines routines;
    private final Set<String> mentioned = new HashSet<>();
    private final boolean readsUnnamed;
    private final Map<String, Set<String>> qualified;

    Source(Binder binder, Query query, SqlText text, Scope scope) {
        this.binder = binder;
        this.types = binder.types;
        this.text = text;
        this.scope = scope;
        this.routines = new Routines(scope);
        this.readsUnnamed = query.mayReadUnnamedColumns();
        this.qualified = query.namesByQualifier();
        query.descendants(Expression.ColumnReference.class).forEach(column -> mentioned.add(last(column.names())));
        Set<Expression> expanded = Collections.newSetFromMap(new IdentityHashMap<>());
        query.descendants(SelectItem.class).forEach(item -> expanded.add(item.expression()));
        query.descendants(Expression.Star.class).stream()
                .filter(star -> !star.qualifier().isEmpty() && !expanded.contains(star))
                .forEach(star -> mentioned.add(last(star.qualifier())));
    }

    private static String last(List<String> name) {
        return name.get(name.size() - 1);
    }

    /** Whether the name stands anywhere as a value: a column, or a whole row. */
    boolean mentions(String name) {
        return mentioned.contains(name);
    }

    /** Whether an entry's whole row may be read: by its name, or by a function that is called like a column. */
    boolean readsRowOf(String entry, List<String> columns) {
        return mentions(entry) || !columns.containsAll(qualified.getOrDefault(entry, Set.of()));
    }

    /** Whether a column of this name may be read, by its name or in some other way. */
    boolean mayRead(String column) {
        return mentions(column) || readsUnnamed;
    }

    /** The user's text of a span, cut where the given nodes are. Letter case and blanks are made uniform. */
    List<String> fragments(Span span, List<Span> holes) {
        List<String> fragments = new ArrayList<>();
        int at = span.from();
        for (Span hole : holes) {
            fragments.add(spelling(at, hole.from(), span));
            at = hole.to();
        }
        fragments.add(spelling(at, span.to(), span));
        return fragments;
    }

    String spelling(Span span) {
        return spelling(span.from(), span.to(), span);
    }

    private String spelling(int from, int to, Span whole) {
        StringBuilder sql = new StringBuilder();
        for (int token = from; token <= to; token++) {

            if (token > whole.from() && token < whole.to() && needsBlank(token, token == from, token == to)) {
                sql.append(' ');
            }
            if (token < to) {
                sql.append(text.kind(token) == TokenKind.WORD ? text.name(token) : text.text(token));
            }
        }
        return sql.toString();
    }

    private boolean needsBlank(int token, boolean afterHole, boolean beforeHole) {
        boolean opened = !afterHole && Stream.of("(", "[", ".", "::").anyMatch(mark -> text.is(token - 1, mark));
        boolean closes = !beforeHole && Stream.of(")", "[", "]", ",", ".", "::").anyMatch(mark -> text.is(token, mark));
        boolean call = !afterHole
                && !beforeHole
                && text.is(token, "(")
                && text.kind(token - 1).isName()
                && !Keywords.needsQuotes(text.name(token - 1));
        return !opened && !closes && !call;
    }

    /** An operand's span with the parentheses around it, which mean nothing. */
    Span withParentheses(Expression operand, Span parent) {
        int from = operand.span().from();
        int to = operand.span().to();
        while (from > parent.from() && to < parent.to() && text.is(from - 1, "(") && text.is(to, ")")) {
            from--;
            to++;
        }
        return new Span(from, to);
    }
}
