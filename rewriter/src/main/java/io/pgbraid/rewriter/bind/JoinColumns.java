package io.pgbraid.rewriter.bind;

import io.pgbraid.rewriter.algebra.Declined;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.FromItem;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.apache.calcite.rex.RexNode;

/** The condition of a join and the names that it brings, which USING and NATURAL decide together. */
final class JoinColumns {
    private final FromItem.Join join;
    private final Namespace both;
    private final List<Field> merged = new ArrayList<>();
    private final List<RexNode> conditions = new ArrayList<>();

    JoinColumns(Source source, FromItem.Join join, Namespace left, Namespace right, OuterScope outer) {
        this.join = join;
        this.both = left.plus(right);
        ScalarBinder scalars = new ScalarBinder(source, new Level(outer, both), Map.of());
        Expression on = join.on();
        if (on != null) {
            conditions.add(scalars.condition(on));
        }
        List<String> shared = join.natural()
                ? Field.names(left.columns()).stream()
                        .filter(Field.names(right.columns())::contains)
                        .toList()
                : join.using();
        for (String name : shared) {
            RexNode first = left.column(name).orElseThrow(() -> new Declined("a column whose name cannot be told"));
            RexNode second = right.column(name).orElseThrow(() -> new Declined("a column whose name cannot be told"));
            conditions.add(scalars.operator("=", first, second));
            merged.add(new Field(name, merge(first, second, source.types.common(first, second))));
        }
    }

    private RexNode merge(RexNode first, RexNode second, ColumnType type) {
        RexNode left = Scalars.convert(first, type);
        RexNode right = Scalars.convert(second, type);
        return switch (join.kind()) {
            case INNER -> !left.equals(first) && right.equals(second) ? right : left;
            case LEFT -> left;
            case RIGHT -> right;
            case FULL -> Scalars.coalesce(left, right);
        };
    }

    RexNode condition() {
        return Scalars.and(conditions);
    }

    Namespace names() {
        List<String> shared = Field.names(merged);
        List<Field> columns = PlanNode.concat(
                merged,
                both.columns().stream()
                        .filter(field -> !shared.contains(field.name()))
                        .toList());
        FromItem.Alias alias = join.alias();
        if (alias != null) {
            return Namespace.of(entry(alias.name(), Field.renamed(columns, alias.columns())));
        }
        String usingAlias = join.usingAlias();
        return new Namespace(
                usingAlias == null
                        ? both.entries()
                        : PlanNode.concat(both.entries(), List.of(entry(usingAlias, merged))),
                columns);
    }

    private static Namespace.Entry entry(String name, List<Field> columns) {
        return new Namespace.Entry(name, columns, List.of(), Optional.empty(), List.of());
    }
}
