package io.pgbraid.proxy.share;

import io.pgbraid.coordinator.query.PlanSummary;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.metadata.NodeId;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/**
 * One client's query on its way through a batch. It has no effect, so whenever anything is amiss it is simply handed back,
 * and its session runs it in the ordinary way: errors, waits and large results all happen there.
 *
 * <p>A read asks for scans. Its batch sends them in its next flight, and then calls {@link #received}, after which the read
 * either finishes or asks for more.
 */
public abstract sealed class SharedRead permits RelayedRead, MergedRead, ExecutedRead {

    private final ReadShape shape;
    private final ReadRequest request;
    private final long startedAt = System.nanoTime();
    private final CompletableFuture<Optional<Answer>> answer = new CompletableFuture<>();
    private List<SharedScan> unsent = new ArrayList<>(2);
    private List<SharedScan> sent = List.of();

    /**
     * What the client gets, but for the command tag.
     *
     * @param description a RowDescription, or no bytes unless one was asked of a node
     * @param plan null if one node ran the query as it is
     */
    public record Answer(
            byte[] description,
            RowChunk rows,
            int nodes,
            @Nullable PlanSummary plan) {}

    SharedRead(ReadShape shape, ReadRequest request) {
        this.shape = shape;
        this.request = request;
    }

    /** Empty if it was handed back. */
    public final CompletableFuture<Optional<Answer>> answer() {
        return answer;
    }

    public final long startedAt() {
        return startedAt;
    }

    /** Whatever the nodes say of it later is dropped. */
    public final void handBack() {
        answer.complete(Optional.empty());
    }

    /** Also counts against its shape, which would hold up other reads again. */
    final void handBackAsUnfit() {
        if (!isOver()) {
            shape.noteFailure(startedAt);
            handBack();
        }
    }

    final void finish(Answer result) {
        shape.noteSuccess();
        answer.complete(Optional.of(result));
    }

    final boolean isOver() {
        return answer.isDone();
    }

    final ReadShape shape() {
        return shape;
    }

    final ReadRequest request() {
        return request;
    }

    final void ask(SharedScan scan) {
        unsent.add(scan);
    }

    final List<SharedScan> unsent() {
        return unsent;
    }

    /** The scans for the flight that is about to leave. */
    final List<SharedScan> depart() {
        sent = unsent;
        unsent = new ArrayList<>(0);
        return sent;
    }

    /** That flight is back. */
    final void land() {
        for (SharedScan scan : sent) {
            if (scan.state() == SharedScan.State.UNFIT) {
                handBackAsUnfit();
            } else if (scan.state() != SharedScan.State.COMPLETE) {
                handBack();
            }
        }
        try {
            if (!isOver()) {
                received(sent);
            }
        } catch (RuntimeException failure) {
            // The other reads of the batch must go on. The ordinary path meets this again, and reports it.
            handBackAsUnfit();
        }
    }

    abstract void received(List<SharedScan> scans);

    /** Those whose tables it may read after its first flight, at the snapshot of that flight. */
    Set<NodeId> laterNodes() {
        return Set.of();
    }

    /** The listener hears when the read has asked for more scans or has ended, other than within {@link #received}. */
    void reportTo(Runnable listener) {}
}
