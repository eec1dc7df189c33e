package io.pgbraid.rewriter.overlay;

import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.budget.WorkLimit;
import io.pgbraid.rewriter.effect.CommonTables;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.Syntax;
import io.pgbraid.rewriter.syntax.With;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Finds where a statement names overlaid relations, and which of its expressions refer to each place. */
final class Mentions {
    static final Set<String> SYSTEM_COLUMNS = Set.of("tableoid", "ctid", "xmin", "xmax", "cmin", "cmax");

    private final Overlay overlay;
    private final Scope scope;
    private final List<Mention> found = new ArrayList<>();

    /** The entries of one FROM, by the names that the query knows them under. Only the overlaid ones have a value. */
    private record Level(
            Map<String, Optional<Mention>> entries,
            @Nullable Level outer) {
        Optional<Mention> find(String name) {
            return entries.containsKey(name) || outer == null
                    ? entries.getOrDefault(name, Optional.empty())
                    : outer.find(name);
        }

        /** Those that a bare column or star can mean: a query with no FROM leaves it to the one around it. */
        List<Mention> nearest() {
            return entries.isEmpty() && outer != null
                    ? outer.nearest()
                    : entries.values().stream().flatMap(Optional::stream).toList();
        }
    }

    private Mentions(Overlay overlay, Scope scope) {
        this.overlay = overlay;
        this.scope = scope;
    }

    static List<Mention> in(Statement statement, Overlay overlay, Scope scope) {
        Mentions mentions = new Mentions(overlay, scope);
        mentions.visit(statement, new Level(Map.of(), null), CommonTables.none());
        return mentions.found;
    }

    private void visit(Syntax node, Level level, CommonTables<With.CommonTable> common) {
        WorkLimit.step();
        if (node instanceof Statement statement) {
            visitStatement(statement, level, common);
        } else if (node instanceof QueryBody body) {
            visitBody(body, level, common);
        } else if (node instanceof FromItem.Derived derived && !derived.lateral() && level.outer() != null) {
            visit(derived.query(), level.outer(), common);
        } else if (node instanceof Expression.ColumnReference column) {
            referTo(column, level);
        } else if (node instanceof Expression.Star star) {
            List<String> names = star.qualifier();
            (names.isEmpty()
                            ? level.nearest()
                            : level.find(names.get(names.size() - 1)).stream().toList())
                    .forEach(mention -> mention.references().add(star));
        } else {
            visitChildren(node, level, common);
        }
    }

    private void visitChildren(Syntax node, Level level, CommonTables<With.CommonTable> common) {
        for (Syntax child : node.children()) {
            if (!(child instanceof With)) {
                visit(child, level, common);
            }
        }
    }

    /** Returns the level that an ORDER BY sees, also one that stands outside the query's parentheses. */
    private Level visitStatement(Statement statement, Level outer, CommonTables<With.CommonTable> declared) {
        With with = statement.with();
        CommonTables<With.CommonTable> common = with == null
                ? declared
                : CommonTables.visit(with, declared, (table, seen) -> visit(table.statement(), outer, seen));
        if (!(statement instanceof Query query)) {
            visitChildren(statement, open(statement, outer, common), common);
            return outer;
        }
        Level level = visitBody(query.body(), outer, common);
        query.children().stream()
                .filter(child -> child != with && child != query.body())
                .forEach(child -> visit(child, level, common));
        return level;
    }

    private Level visitBody(QueryBody body, Level outer, CommonTables<With.CommonTable> common) {
        if (body instanceof Query query) {
            return visitStatement(query, outer, common);
        }
        Level level = open(body, outer, common);
        visitChildren(body, level, common);
        return level;
    }

    private Level open(Syntax owner, Level outer, CommonTables<With.CommonTable> common) {
        Level level = new Level(new HashMap<>(), outer);
        for (Syntax child : owner.children()) {
            if (owner instanceof Statement.Write write && child == write.table()) {
                boolean filters = write instanceof Statement.Update || write instanceof Statement.Delete;
                Optional<Mention> target =
                        filters ? mention(write.table(), owner, Mention.Place.TARGET) : Optional.empty();
                level.entries().put(write.table().visibleName(), target);
            } else if (child instanceof FromItem entry) {
                enter(
                        entry,
                        owner,
                        owner instanceof QueryBody ? Mention.Place.LISTED : Mention.Place.JOINED,
                        level,
                        common);
            }
        }
        return level;
    }

    private void enter(
            FromItem entry, Syntax owner, Mention.Place place, Level level, CommonTables<With.CommonTable> common) {
        FromItem.Alias alias = entry.alias();
        if (entry instanceof FromItem.Table table) {
            Optional<Mention> mention = common.find(table).isEmpty() ? mention(table, owner, place) : Optional.empty();
            level.entries().merge(table.visibleName(), mention, (first, second) -> first.or(() -> second));
            return;
        }
        if (entry instanceof FromItem.Join join) {
            enter(join.left(), owner, Mention.Place.JOINED, level, common);
            enter(join.right(), owner, Mention.Place.JOINED, level, common);
        }
        level.entries().putIfAbsent(alias == null ? "" : alias.name(), Optional.empty());
    }

    private Optional<Mention> mention(FromItem.Table table, Syntax owner, Mention.Place place) {
        Optional<Mention> mention =
                overlay.relation(table.name(), scope).map(relation -> new Mention(table, relation, owner, place));
        mention.ifPresent(found::add);
        return mention;
    }

    /** A bare name is followed only if it may be a whole row or a system column. Others need no change. */
    private static void referTo(Expression.ColumnReference column, Level level) {
        List<String> names = column.names();
        Optional<Mention> mention = names.size() == 1 && SYSTEM_COLUMNS.contains(names.get(0))
                ? level.nearest().stream()
                        .filter(near -> near.place() == Mention.Place.LISTED
                                && near.relation().isTable())
                        .findFirst()
                : level.find(names.get(Math.max(0, names.size() - 2)));
        mention.ifPresent(entry -> entry.references().add(column));
    }
}
