package io.pgbraid.coordinator.write;

import io.pgbraid.cluster.Futures;
import io.pgbraid.coordinator.task.NodeTransaction;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.rewriter.writeplan.Preparation;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/** Runs the preparations that make a write wait for others. */
final class WriteLocks {
    private final NodeTransaction nodes;
    private final Supplier<CompletableFuture<Void>> orphanRemoval;

    /** @param orphanRemoval completes when no node holds the old rows of a move */
    WriteLocks(NodeTransaction nodes, Supplier<CompletableFuture<Void>> orphanRemoval) {
        this.nodes = nodes;
        this.orphanRemoval = orphanRemoval;
    }

    CompletableFuture<Void> await(Preparation step) {
        if (step instanceof Preparation.LockTable lock) {
            return Futures.inTurn(lock.nodes(), node -> nodes.write(node, NodeQuery.of(lock.sql())));
        } else if (step instanceof Preparation.AwaitOrphanRemoval) {
            return orphanRemoval.get();
        }
        throw new IllegalArgumentException("not a wait: " + step.getClass().getSimpleName());
    }
}
