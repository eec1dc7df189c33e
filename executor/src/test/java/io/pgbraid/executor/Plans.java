package io.pgbraid.executor;

import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.Kernel;
import io.pgbraid.rewriter.physical.Kernels;
import io.pgbraid.rewriter.physical.Measure;
import io.pgbraid.rewriter.physical.NodeSource;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.Scalar;
import io.pgbraid.rewriter.physical.SortKey;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Short ways to write plans. */
final class Plans {
    static final Scalar NONE = new Scalar.Constant(null, ColumnType.BIGINT);

    private Plans() {}

    /** Each node returns the rows of the table whose id has its parity. */
    static PlanNode scan(String columns, String table, SortKey... order) {
        String sql = "SELECT " + columns + " FROM " + table;
        String orderBy = order.length == 0
                ? ""
                : Stream.of(order)
                        .map(key -> key.print(column -> String.valueOf(column + 1)))
                        .collect(Collectors.joining(", ", " ORDER BY ", ""));
        return new PlanNode.Gather(sharded(sql + " WHERE true", orderBy), Database.describe(sql), List.of(order));
    }

    static NodeSource sharded(String selectWithWhere, String tail) {
        return parameters -> TestNodes.IDS.stream()
                .map(node -> new NodeSource.Target(
                        node, selectWithWhere + " AND id % 2 = " + node.value() + tail, List.of()))
                .toList();
    }

    static Scalar column(PlanNode input, int index) {
        return new Scalar.Column(index, input.columns().get(index));
    }

    static Scalar integer(int value) {
        return new Scalar.Constant(String.valueOf(value), ColumnType.INTEGER);
    }

    static Scalar call(Kernel kernel, Scalar... operands) {
        return Kernels.call(kernel, operands).orElseThrow();
    }

    /** SQL for a node, where each ? is an operand. */
    static Scalar.Sql sql(String template, ColumnType type, Scalar... operands) {
        return new Scalar.Sql(List.of(template.split("\\?", -1)), List.of(operands), type);
    }

    static ColumnType typeOf(String expression) {
        return Database.describe("SELECT " + expression + " AS x FROM a").get(0);
    }

    static PlanNode select(PlanNode input, Integer... columns) {
        return new PlanNode.Project(
                input, Stream.of(columns).map(index -> column(input, index)).toList());
    }

    static PlanNode group(PlanNode input, List<Integer> keys, Measure... measures) {
        return new PlanNode.Aggregate(input, keys, List.of(), List.of(measures));
    }

    static Measure count() {
        return Measure.Builtin.of(Measure.Name.COUNT, ColumnType.BIGINT);
    }
}
