package io.pgbraid.rewriter.bind;

import io.pgbraid.rewriter.algebra.Apply;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Form;
import io.pgbraid.rewriter.algebra.Ordered;
import io.pgbraid.rewriter.algebra.PgJoin;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.SortKey;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.SelectItem;
import io.pgbraid.rewriter.syntax.Window;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rel.core.Filter;
import org.apache.calcite.rel.core.Project;
import org.apache.calcite.rex.RexNode;

/** Binds one SELECT, clause by clause in the order of evaluation. */
final class SelectBinder {
    private final Source source;
    private final QueryBody.Select select;
    private final Level level;
    private final ScalarBinder scalars;
    private final SelectRows rows;

    /**
     * The order of a sorted subquery in FROM. Queries rely on it, and it would be lost when subqueries become joins.
     */
    private final List<SortKey> inputOrder;

    SelectBinder(Source source, QueryBody.Select select, OuterScope outer, List<Query.Locking> locks) {
        BoundFrom from = new FromBinder(source, locks).bind(select.from(), outer);
        this.source = source;
        this.select = select;
        this.level = new Level(outer, from.names());
        this.scalars = new ScalarBinder(source, level, select.windows());
        Ordered ordered = losesOrder(from)
                ? new Ordered(from.relation(), from.order())
                : showsInputOrder(select) ? Ordered.withBranches(from.relation()) : Ordered.of(from.relation());
        this.rows = new SelectRows(ordered.relation());
        this.inputOrder = ordered.keys();
    }

    /** Whether its values tell in which order the branches of a UNION ALL came, as a list or a row's number does. */
    private static boolean showsInputOrder(QueryBody.Select select) {
        return select.items().stream()
                .flatMap(item -> item.descendants(Expression.FunctionCall.class).stream())
                .anyMatch(call -> {
                    Window over = call.over();
                    return over == null
                            ? call.simpleName().endsWith("agg") && call.order().isEmpty()
                            : over.order().isEmpty() && call.simpleName().equals("row_number");
                });
    }

    /** A lateral entry that reads no table, such as unnest, stays a loop over the sorted rows. Any other becomes a join. */
    private static boolean losesOrder(BoundFrom from) {
        RelNode outer = from.relation();
        while (outer instanceof Filter
                || outer instanceof Project
                || (outer instanceof Apply apply && Relations.isTableFree(apply.right()))) {
            outer = outer.getInput(0);
        }
        return !from.order().isEmpty() && (outer instanceof Apply || outer instanceof PgJoin);
    }

    BoundQuery bind(Query query) {
        rows.filter(scalars.condition(select.where()));
        List<Field> items = items();
        List<Field> fields =
                items.stream().map(field -> field.map(source.types::resolved)).toList();
        Outputs outputs = new Outputs(source, scalars, fields, query);
        outputs.distinctOn(select.distinctOn());
        RexNode having = scalars.condition(select.having());
        boolean grouped = !select.groupBy().isEmpty()
                || select.having() != null
                || outputs.values().stream().anyMatch(value -> Expressions.contains(value, Form.Measure.class));
        SelectRows result = rows;
        if (grouped) {
            GroupingSets sets = new GroupingSets(source.text, select, key -> groupingKey(key, fields));
            Grouping grouping = new Grouping(sets, level.names(), PlanNode.concat(outputs.values(), List.of(having)));
            result = new SelectRows(grouping.aggregate(new Ordered(rows.relation(), inputOrder)));
            outputs.rewrite(grouping::above);
            result.filter(grouping.above(having));
        } else if (!inputOrder.isEmpty()) {
            keepInputOrder(outputs, query);
        }
        RelNode relation =
                outputs.finish(result, select.distinct() && select.distinctOn().isEmpty());
        Map<Integer, RexNode> untyped = new HashMap<>();
        for (int column = 0; column < items.size(); column++) {
            if (!items.get(column).equals(fields.get(column)) && !select.distinct()) {
                untyped.put(column, items.get(column).value());
            }
        }
        return new BoundQuery(relation, Field.names(fields), untyped);
    }

    private void keepInputOrder(Outputs outputs, Query query) {
        Ordered input = new Ordered(rows.relation(), inputOrder);
        if (outputs.values().stream().anyMatch(value -> Expressions.contains(value, Form.Over.class))) {
            if (Ordered.of(rows.relation()).keys().isEmpty()) {
                rows.sort(inputOrder, Relations.columns(rows.relation()));
            }
        } else if (!query.withTies()) {
            boolean shows = !select.distinctOn().isEmpty()
                    || (!select.distinct()
                            && (query.order().isEmpty() ? joinsSubqueries(outputs) : outputs.isSortedBy(input)));
            if (shows) {
                outputs.breakTiesBy(input);
            }
        }
    }

    private boolean joinsSubqueries(Outputs outputs) {
        return Ordered.of(rows.relation()).keys().isEmpty()
                || outputs.values().stream().anyMatch(value -> Expressions.contains(value, Form.Subquery.class));
    }

    private List<Field> items() {
        List<Field> fields = new ArrayList<>();
        for (SelectItem item : select.items()) {
            if (item.expression() instanceof Expression.Star star) {
                fields.addAll(level.expand(star.qualifier()));
            } else {
                String name = item.alias() == null ? ColumnNames.of(item.expression(), source.text) : item.alias();
                fields.add(new Field(name, scalars.bind(item.expression())));
            }
        }
        return PlanNode.concat(fields, source.binder.cursorTables.positions(select, level.names(), fields));
    }

    /** In GROUP BY a column of the input comes before one of the output. */
    private RexNode groupingKey(Expression key, List<Field> outputs) {
        boolean isInput = key instanceof Expression.ColumnReference column
                && level.names().column(column.names().get(0)).isPresent();
        int output = isInput ? -1 : Outputs.named(key, outputs, source.text);
        return ObjectIds.byName(
                output < 0
                        ? source.types.resolved(scalars.bind(key))
                        : outputs.get(output).value());
    }
}
