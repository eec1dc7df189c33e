package io.pgbraid.executor.window;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.LongVector;
import io.pgbraid.executor.data.Vector;
import io.pgbraid.executor.expression.Constants;
import io.pgbraid.executor.order.WholeGroups;
import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.executor.pipeline.Sources;
import io.pgbraid.executor.remote.HomeQuery;
import io.pgbraid.executor.remote.Remote;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.PlanNode;
import java.util.ArrayList;
import java.util.List;
import java.util.StringJoiner;
import org.jspecify.annotations.Nullable;

/**
 * Appends the results of one window's calls to batches of whole, sorted partitions. If any call has no kernel, the home
 * node computes them all, so that all see equal rows in one order.
 */
public final class Windows {
    private final List<Integer> partitionKeys;
    private final List<Integer> orderKeys;
    private final List<WindowKernels.WindowFunction> kernels;
    private final @Nullable HomeQuery query;

    /** The keys have native equality, and stand in for the window's own. */
    public Windows(
            PlanNode.Window window,
            List<ColumnType> types,
            List<Integer> partitionKeys,
            List<Integer> orderKeys,
            Remote remote,
            Constants constants) {
        this.partitionKeys = partitionKeys;
        this.orderKeys = orderKeys;
        kernels = window.calls().stream()
                .flatMap(call -> WindowKernels.of(call, types, constants).stream())
                .toList();
        query = kernels.size() == window.calls().size() ? null : query(window, types, remote);
    }

    /** Reads two more columns: the number of the partition, and of the row. */
    private static HomeQuery query(PlanNode.Window window, List<ColumnType> types, Remote remote) {
        List<Integer> columns = new ArrayList<>(List.of(types.size(), types.size() + 1));
        window.order().forEach(key -> columns.add(key.column()));
        StringJoiner order = new StringJoiner(", ", " ORDER BY ", " ").setEmptyValue(" ");
        window.order().forEach(key -> order.add(key.print(HomeQuery::column)));
        StringJoiner select = new StringJoiner(", ");
        for (PlanNode.Window.Call call : window.calls()) {
            columns.addAll(call.function().columns());
            String over = "PARTITION BY " + HomeQuery.column(types.size()) + order
                    + call.frame().print();
            select.add(HomeQuery.typed(
                    call.function().print(HomeQuery::column) + " OVER (" + over + ")",
                    call.function().type()));
        }
        return new HomeQuery(
                remote,
                PlanNode.concat(types, List.of(ColumnType.INTEGER, ColumnType.INTEGER)),
                columns,
                select.toString(),
                "ORDER BY " + HomeQuery.column(types.size() + 1),
                window.calls().stream().map(call -> call.function().type()).toList());
    }

    public Operator compute(Batch batch) {
        if (query != null) {
            Batch numbered = batch.with(
                    LongVector.of(WholeGroups.number(batch, partitionKeys)), LongVector.sequence(batch.rows()));
            return query.ask(numbered).then(batch.rows(), batch::beside);
        }
        Layout layout = new Layout(batch, partitionKeys, orderKeys);
        return Sources.of(batch.with(
                kernels.stream().map(kernel -> kernel.compute(batch, layout)).toArray(Vector[]::new)));
    }
}
