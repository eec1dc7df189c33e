package io.pgbraid.coordinator.write;

import static java.util.Objects.requireNonNull;

import io.pgbraid.coordinator.task.NodeTransaction;
import io.pgbraid.coordinator.task.WriteSnapshot;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.rewriter.writeplan.Preparation;
import io.pgbraid.rewriter.writeplan.WriteArguments;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** All that write plans ask of the transaction about snapshots. */
final class WriteSnapshots {
    private final NodeTransaction nodes;
    private @Nullable WriteSnapshot held;

    WriteSnapshots(NodeTransaction nodes) {
        this.nodes = nodes;
    }

    /** Whether the steps of a statement would each take a new snapshot, although the session wants consistent reads. */
    boolean needsHeld() {
        return nodes.stepsNeedSnapshot();
    }

    /** @param tables those that the statement can reach, by their OIDs */
    CompletableFuture<Void> hold(Preparation.HoldSnapshot step, WriteArguments arguments, Set<Long> tables) {
        return nodes.takeSnapshot(step.need(arguments, nodes.anyNode(), tables)).thenAccept(taken -> held = taken);
    }

    boolean isHeld() {
        return held != null;
    }

    /** Opens a cursor at the held snapshot, and returns its name. It blocks. */
    String declare(NodeId node, NodeQuery query) {
        return requireNonNull(held).declare(node, query).join();
    }
}
