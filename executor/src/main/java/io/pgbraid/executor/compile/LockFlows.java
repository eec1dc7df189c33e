package io.pgbraid.executor.compile;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.Rows;
import io.pgbraid.executor.memory.Spool;
import io.pgbraid.executor.order.Paced;
import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.executor.pipeline.Sources;
import io.pgbraid.executor.remote.Remote;
import io.pgbraid.executor.remote.RowLocker;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.Scalar;
import java.util.List;

/** The primitive that locks rows. */
record LockFlows(PlanCompiler compiler, Remote remote) {
    /**
     * Only records are asked for as the client wants them, since no node could convert them later. One that a recheck
     * only passes on would come in another form.
     */
    Flow build(PlanNode.LockRows node, Demand demand) {
        List<Integer> results = Rows.firstColumns(node.columns().size());
        List<ColumnType> types = node.input().columns();
        boolean carriesRecord =
                !types.subList(results.size(), types.size()).stream().allMatch(ColumnType::canShip);
        Demand below = demand.drained(false)
                .reading(results.stream()
                        .filter(column -> carriesRecord || types.get(column).canShip())
                        .toList());
        Flow input = compiler.compile(node.input(), below);
        Flow paced = Flow.of(new Paced(input.single(), () -> compiler.pace().wanted(node)), input.types());
        Flow admitted = node.gate().equals(Scalar.Constant.TRUE)
                ? paced
                : new ExpressionFlows(compiler, remote).keep(paced, node.gate());
        // Compiling a recheck now registers its scans and constants, which must be known before the query starts.
        recheck(node, Batch.EMPTY, below).close();
        RowLocker locker = new RowLocker(node, remote, candidate -> recheck(node, candidate, below));
        return Flow.of(locker.over(admitted.single()), input.typesOf(results));
    }

    private Operator recheck(PlanNode.LockRows node, Batch candidate, Demand demand) {
        Spool row = remote.workspace().spool();
        row.add(candidate);
        return Sources.holding(compiler.round(node.workTable(), node.recheck(), row, demand), row);
    }
}
