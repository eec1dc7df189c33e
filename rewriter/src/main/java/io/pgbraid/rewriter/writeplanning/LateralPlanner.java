package io.pgbraid.rewriter.writeplanning;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.SelectItem;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.Syntax;
import io.pgbraid.rewriter.write.Edits;
import io.pgbraid.rewriter.write.Lines;
import io.pgbraid.rewriter.write.Nesting;
import io.pgbraid.rewriter.write.ParsedSql;
import io.pgbraid.rewriter.write.TableScan;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.UnaryOperator;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Has a volatile lateral entry of FROM computed once for each row that it refers to, where every node would otherwise
 * compute it for its own copy of that row. In {@code FROM countries c, LATERAL (SELECT random(), c.code) l}, the join of
 * both entries becomes one subplan, and each entry reads its own cells of the resulting rows.
 */
final class LateralPlanner {
    private final ParsedSql parsed;
    private final ResultTypes types;
    private final List<FromItem> from;
    private final @Nullable Syntax condition;
    private final @Nullable Syntax output;

    LateralPlanner(ParsedSql parsed, ResultTypes types) {
        this.parsed = parsed;
        this.types = types;
        QueryBody body = parsed.tree() instanceof Statement.Insert insert ? insert.source() : null;
        while (body instanceof Query query) {
            body = query.body();
        }
        if (body instanceof QueryBody.Select select) {
            from = select.from();
            condition = select.where();
            output = select;
        } else {
            from = parsed.joined();
            condition = parsed.where();
            output = parsed.write().returning();
        }
    }

    /**
     * The edits for the last such entry, if there is one.
     *
     * @param subplan plans a query, and returns a call for its lines
     */
    Edits edits(UnaryOperator<String> subplan) {
        for (int last = from.size() - 1; last >= 0; last--) {
            if (leaves(from.get(last)).anyMatch(this::isVolatileAndLateral)) {
                Optional<List<FromItem>> needed = neededBy(last).filter(this::isOnEveryNode);
                if (needed.isPresent()) {
                    return replace(needed.get(), subplan);
                }
            }
        }
        return new Edits();
    }

    private static Stream<FromItem> leaves(FromItem item) {
        return item instanceof FromItem.Join join && join.alias() == null
                ? Stream.concat(leaves(join.left()), leaves(join.right()))
                : Stream.of(item);
    }

    private boolean isVolatileAndLateral(FromItem item) {
        return (item instanceof FromItem.Functions || (item instanceof FromItem.Derived derived && derived.lateral()))
                && parsed.effectsOf(item).hasAny(Effect.VOLATILE, Effect.NEEDS_HOME)
                && !standsAlone(List.of(item), "");
    }

    /** The entry, after the earlier ones that it refers to. */
    private Optional<List<FromItem>> neededBy(int last) {
        List<FromItem> needed = new ArrayList<>(from.subList(0, last + 1));
        if (!standsAlone(needed, "")) {
            return Optional.empty();
        }
        for (int earlier = last - 1; earlier >= 0; earlier--) {
            FromItem dropped = needed.remove(earlier);
            if (!standsAlone(needed, "")) {
                needed.add(earlier, dropped);
            }
        }
        return Optional.of(needed);
    }

    private boolean isOnEveryNode(List<FromItem> items) {
        return parsed.accesses().stream()
                .noneMatch(access ->
                        access.anchored() && items.stream().anyMatch(item -> Nesting.contains(item, access.site())));
    }

    private boolean standsAlone(List<FromItem> items, String where) {
        return query("", items, where).flatMap(types::tryDescribe).isPresent();
    }

    private Optional<String> query(String columns, List<FromItem> items, String where) {
        return new Nesting(parsed)
                .withClauseFor(items)
                .map(with -> with + "SELECT " + columns
                        + items.stream().map(parsed::sql).collect(Collectors.joining(", ", " FROM ", "")) + where);
    }

    private Edits replace(List<FromItem> items, UnaryOperator<String> subplan) {
        requireNamedColumns(items);
        String lines = "pgbraid_lateral_" + parsed.text().size();
        List<String> columns = new ArrayList<>();
        List<String> entries = new ArrayList<>();
        Edits edits = new Edits();
        int width = 0;
        for (FromItem item : items) {
            List<String> joined = new ArrayList<>();
            for (FromItem leaf : leaves(item).toList()) {
                String name = Quoting.name(ParsedSql.nameOf(leaf).orElseThrow(LateralPlanner::refusal));
                String own =
                        leaf instanceof FromItem.Table table ? TableScan.qualifiedColumns(parsed, table) : name + ".*";
                String sql = query(own, items, "").orElseThrow();
                List<Lines.Cell> cells = types.cells(sql, types.describe(sql));
                joined.add("LATERAL (SELECT " + Lines.items(cells, lines + ".", width) + ") AS " + name);
                width += cells.size();
                columns.add(own);
                edits.addAll(parsed.withoutSchemaOf(leaf));
            }
            entries.add(String.join(" CROSS JOIN ", joined));
        }
        String rows = subplan.apply(
                query(String.join(", ", columns), items, filter(items)).orElseThrow());
        entries.set(0, Lines.source(rows, lines) + " CROSS JOIN " + entries.get(0));
        for (int position = 0; position < items.size(); position++) {
            edits.replace(items.get(position).span(), entries.get(position));
        }
        return edits;
    }

    /** The conditions on these entries alone, which keep the call from the rows that they remove. */
    private String filter(List<FromItem> items) {
        return Stream.ofNullable(condition)
                .<Syntax>flatMap(
                        whole -> whole instanceof Expression.And and ? and.operands().stream() : Stream.of(whole))
                .filter(part -> part.descendants(Query.class).isEmpty()
                        && !parsed.effectsOf(part).has(Effect.VOLATILE))
                .map(part -> " AND (" + parsed.sql(part) + ")")
                .filter(part -> standsAlone(items, " WHERE true" + part))
                .collect(Collectors.joining("", " WHERE true", ""));
    }

    /** A star would take in the lines, and a merged column belongs to no one entry. */
    private void requireNamedColumns(List<FromItem> items) {
        boolean star = output != null
                && output.children().stream()
                        .anyMatch(child -> child instanceof SelectItem item
                                && item.expression() instanceof Expression.Star all
                                && all.qualifier().isEmpty());
        if (star || items.stream().anyMatch(LateralPlanner::mergesColumns)) {
            throw refusal();
        }
    }

    private static boolean mergesColumns(FromItem item) {
        return item instanceof FromItem.Join join
                && join.alias() == null
                && (join.natural()
                        || !join.using().isEmpty()
                        || mergesColumns(join.left())
                        || mergesColumns(join.right()));
    }

    private static PgException refusal() {
        return PgException.refusal(
                "a volatile lateral entry of FROM would be computed on each node",
                "Put it and the entries that it refers to into one subquery.");
    }
}
