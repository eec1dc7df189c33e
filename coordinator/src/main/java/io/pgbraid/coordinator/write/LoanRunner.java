package io.pgbraid.coordinator.write;

import io.pgbraid.cluster.Futures;
import io.pgbraid.coordinator.capture.ChangeCapture;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.value.NodeResult;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.writeplan.Preparation;
import java.nio.charset.Charset;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/** Runs {@link Preparation.LendInsert} around its step. If that fails, the rollback ends the loan. */
final class LoanRunner {
    private final ChangeCapture capture;
    private final TaskContext context;

    LoanRunner(ChangeCapture capture, TaskContext context) {
        this.capture = capture;
        this.context = context;
    }

    CompletableFuture<String> around(Preparation.LendInsert loan, Supplier<CompletableFuture<String>> step) {
        Map<NodeId, String> lent = new LinkedHashMap<>();
        // In node order, since borrowers wait for each other.
        return capture.keysOf(context, loan.nodes())
                .thenCompose(keys -> Futures.inTurn(
                                loan.nodes(),
                                node -> call(keys, node, "lend_insert", loan, TextArray.format(loan.columns()))
                                        .thenAccept(result ->
                                                lent.put(node, result.rows().get(0)[0])))
                        .thenCompose(ignored -> step.get())
                        .thenCompose(tag -> Futures.forAll(
                                        lent.entrySet(),
                                        part -> call(keys, part.getKey(), "take_back_insert", loan, part.getValue()))
                                .thenApply(ignored -> tag)));
    }

    private CompletableFuture<NodeResult> call(
            ChangeCapture.Keys keys, NodeId node, String function, Preparation.LendInsert loan, String columns) {
        Charset charset = context.scope().charset();
        return keys.call(
                node,
                "SELECT pgbraid." + function + "($1, $2, $3)",
                Parameter.text(loan.table().qualifiedName(), charset),
                Parameter.text(columns, charset));
    }
}
