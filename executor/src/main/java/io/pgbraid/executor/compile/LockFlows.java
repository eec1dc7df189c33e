package io.pgbraid.executor.compile;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.memory.Spool;
import io.pgbraid.executor.order.Paced;
import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.executor.pipeline.Sources;
import io.pgbraid.executor.remote.Remote;
import io.pgbraid.executor.remote.RowLocker;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.Scalar;

/** The primitive that locks rows. */
record LockFlows(PlanCompiler compiler, Remote remote) {
    Flow build(PlanNode.LockRows node) {
        Flow input = compiler.compile(node.input(), Demand.ANY);
        Flow paced = Flow.of(new Paced(input.single(), () -> compiler.pace().wanted(node)), input.types());
        Flow admitted = node.gate().equals(Scalar.Constant.TRUE)
                ? paced
                : new ExpressionFlows(compiler, remote).keep(paced, node.gate());
        // Compiling a recheck now registers its scans and constants, which must be known before the query starts.
        recheck(node, Batch.EMPTY).close();
        RowLocker locker = new RowLocker(node, remote, candidate -> recheck(node, candidate));
        return Flow.of(locker.over(admitted.single()), node.columns());
    }

    private Operator recheck(PlanNode.LockRows node, Batch candidate) {
        Spool row = remote.workspace().spool();
        row.add(candidate);
        return Sources.holding(compiler.round(node.workTable(), node.recheck(), row), row);
    }
}
