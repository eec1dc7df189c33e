package io.pgbraid.rewriter.overlay;

import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Ddl;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.ObjectKind;
import io.pgbraid.rewriter.syntax.ObjectName;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.SqlStatement;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.Syntax;
import io.pgbraid.rewriter.syntax.Unknown;
import io.pgbraid.rewriter.syntax.Utility;
import io.pgbraid.rewriter.write.Edits;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * Edits a statement so that it reads the catalogs through the overlay. Where rows need only be left out, the catalog stays
 * in place and gets a condition, so its system columns, row type, primary key and indexes serve as before:
 *
 * <pre>
 *   FROM pg_proc WHERE a          FROM pg_proc WHERE (a) AND shown
 *   LEFT JOIN pg_proc p ON a      LEFT JOIN (pg_proc p JOIN (SELECT) AS x ON shown) ON a
 * </pre>
 *
 * Where a corrected column may be read, a {@link Substitute} takes its place. So it does beside a distributed
 * table, where a condition could be parted from its catalog and reach a node whose OIDs differ.
 */
final class OverlayRewriter {
    private static final Set<String> RUNNING_WORDS =
            Set.of("select", "with", "values", "table", "(", "insert", "update", "delete", "merge", "explain", "copy");

    private final SqlText text;
    private final Scope scope;
    private final Overlay overlay;
    private final boolean mayBeSplit;
    private final Edits edits = new Edits();

    private OverlayRewriter(SqlText text, Scope scope, Overlay overlay, boolean mayBeSplit) {
        this.mayBeSplit = mayBeSplit;
        this.text = text;
        this.scope = scope;
        this.overlay = overlay;
    }

    /** @param mayBeSplit whether a planner may run parts of the statement on other nodes than the home node */
    static Overlaying rewrite(SqlText text, Scope scope, Overlay overlay, boolean mayBeSplit) {
        return text.is(0, "do") || overlay.mayConcern(text, scope)
                ? new OverlayRewriter(text, scope, overlay, mayBeSplit).rewrite(Parser.parseAny(text))
                : Overlaying.NONE;
    }

    /** Only a query that runs now is edited. One that is stored, as in a view, keeps the client's text. */
    private Overlaying rewrite(SqlStatement tree) {
        if (tree instanceof Statement statement) {
            return rewriteQuery(statement);
        } else if (tree instanceof Utility.Do block) {
            return BlockRewriter.rewrite(block, text, scope, overlay);
        } else if (tree instanceof Utility.Explain explain) {
            return rewrite(explain.statement());
        } else if (tree instanceof Ddl.CreateTableAs fill && fill.subject().kind() == ObjectKind.TABLE) {
            return rewrite(fill.query());
        } else if (tree instanceof Utility.Copy copy && !copy.input()) {
            SqlStatement query = copy.query();
            return query != null ? rewrite(query) : rewriteCopy(copy);
        }
        return tree instanceof Unknown unknown && RUNNING_WORDS.contains(unknown.firstWord())
                ? new Overlaying.Unreadable()
                : Overlaying.NONE;
    }

    /** A view is left to fail, as COPY takes none. */
    private Overlaying rewriteCopy(Utility.Copy copy) {
        ObjectName name = copy.table();
        OverlaidRelation relation =
                name == null ? null : overlay.relation(name.parts(), scope).orElse(null);
        if (name == null || relation == null || !relation.isTable()) {
            return Overlaying.NONE;
        }
        Span list = copy.columnList();
        String query = "(SELECT %s FROM (SELECT %s FROM %s WHERE %s) AS %s)"
                .formatted(
                        list.isEmpty() ? "*" : text.slice(list.from() + 1, list.to() - 1),
                        relation.selectList(relation.name(), Substitute.columnsOf(relation, scope)),
                        relation.qualifiedName(),
                        relation.shown(relation.name()),
                        relation.name());
        edits.replace(new Span(1, list.to()), query);
        if (name.span().from() > 1) {
            // The old form COPY BINARY takes no query, so the word moves among the options.
            edits.insertBefore(text.size(), "BINARY");
        }
        return new Overlaying.Edited(edits, false);
    }

    private Overlaying rewriteQuery(Statement statement) {
        Map<Span, List<Mention>> conditioned = new LinkedHashMap<>();
        boolean readsLiterals = false;
        for (Mention mention : Mentions.in(statement, overlay, scope)) {
            if (mention.owner() instanceof QueryBody.WholeTable whole) {
                edits.replace(new Span(whole.span().from(), whole.span().from() + 1), "SELECT * FROM");
            }
            Substitute substitute = new Substitute(mention, statement, text, scope);
            if (substitute.isNeeded() || (mayBeSplit && mention.place() != Mention.Place.TARGET)) {
                substitute.addTo(edits);
                readsLiterals |= substitute.readsLiterals();
            } else if (mention.place() == Mention.Place.JOINED) {
                Span span = mention.table().span();
                edits.insertBefore(span.from(), "(")
                        .insertBefore(
                                span.to(), "JOIN (SELECT) AS pgbraid_" + span.from() + " ON " + shown(mention) + ")");
            } else {
                conditioned
                        .computeIfAbsent(mention.owner().span(), span -> new ArrayList<>())
                        .add(mention);
            }
        }
        conditioned.values().forEach(this::addConditions);
        for (Expression.FunctionCall call : statement.descendants(Expression.FunctionCall.class)) {
            if (overlay.replacesFunction(call.name(), scope)) {
                edits.replace(call.nameSpan(), "pgbraid." + call.simpleName());
            }
        }
        return edits.isEmpty() ? Overlaying.NONE : new Overlaying.Edited(edits, readsLiterals);
    }

    /** For mentions with one owner. */
    private void addConditions(List<Mention> mentions) {
        Syntax owner = mentions.get(0).owner();
        String shown = String.join(
                " AND ", mentions.stream().map(OverlayRewriter::shown).toList());
        Expression where = whereOf(owner);
        if (where == null) {
            edits.insertBefore(placeForWhere(owner), "WHERE " + shown);
        } else if (!(where instanceof Expression.Special special
                && special.name().equals("current of"))) {
            edits.insertBefore(where.span().from(), "(")
                    .insertBefore(where.span().to(), ") AND " + shown);
        }
    }

    private static @Nullable Expression whereOf(Syntax owner) {
        if (owner instanceof QueryBody.Select select) {
            return select.where();
        } else if (owner instanceof Statement.Update update) {
            return update.where();
        }
        return owner instanceof Statement.Delete delete ? delete.where() : null;
    }

    private static int placeForWhere(Syntax owner) {
        if (owner instanceof QueryBody.Select select) {
            return select.from().get(select.from().size() - 1).span().to();
        }
        Statement.Returning returning = owner instanceof Statement.Write write ? write.returning() : null;
        return returning != null ? returning.span().from() : owner.span().to();
    }

    /** Without an alias, a client's table of the same name may stand beside it. */
    private static String shown(Mention mention) {
        FromItem.Alias alias = mention.table().alias();
        OverlaidRelation relation = mention.relation();
        return relation.shown(alias == null ? relation.qualifiedName() : Quoting.name(alias.name()));
    }
}
