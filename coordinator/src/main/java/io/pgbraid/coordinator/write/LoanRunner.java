package io.pgbraid.coordinator.write;

import io.pgbraid.coordinator.capture.ChangeCapture;
import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.NodeTransaction;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.writeplan.Preparation;
import java.nio.charset.Charset;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.function.Supplier;

/** Runs {@link Preparation.LendInsert} around its step. If that fails, the rollback ends the loan. */
final class LoanRunner {
    private final ChangeCapture capture;
    private final NodeTransaction nodes;
    private final Charset charset;

    LoanRunner(ChangeCapture capture, NodeTransaction nodes, Charset charset) {
        this.capture = capture;
        this.nodes = nodes;
        this.charset = charset;
    }

    String around(Preparation.LendInsert loan, Supplier<String> step) {
        Map<NodeId, String> lent = new LinkedHashMap<>();
        // In node order, since borrowers wait for each other.
        loan.nodes().forEach(node -> lent.put(node, call(node, "lend_insert", loan, TextArray.format(loan.columns()))));
        String tag = step.get();
        lent.forEach((node, columns) -> call(node, "take_back_insert", loan, columns));
        return tag;
    }

    private String call(NodeId node, String function, Preparation.LendInsert loan, String columns) {
        return NodeCalls.await(capture.callWithKey(
                        nodes,
                        node,
                        "SELECT pgbraid." + function + "($1, $2, $3)",
                        Parameter.text(loan.table().qualifiedName(), charset),
                        Parameter.text(columns, charset)))
                .rows()
                .get(0)[0];
    }
}
