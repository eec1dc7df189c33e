package io.pgbraid.cluster.snapshot;

import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.OwnConnections;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.pool.StatementKey;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.stream.IntStream;

/**
 * One hold of the table {@code pgbraid.commit_barrier} on several nodes, through connections of the proxy's own.
 *
 * <ol>
 *   <li>It tries all nodes at once, and waits on none. Mostly that is all.
 *   <li>Otherwise it keeps the nodes below the first that was busy, waits on that one, and tries the rest again. Reads
 *       that waited on all nodes at once would deadlock with the commits that queue between them.
 *   <li>If that wait is long, it lets all others go and waits on. The commit there may be in doubt, or may have prepared
 *       its parts at once and so be waiting for this read on another node.
 * </ol>
 */
final class BarrierRound {
    private static final StatementKey TRY = StatementKey.own("SELECT pgbraid.try_barrier()");
    private static final StatementKey ROLLBACK = StatementKey.own("ROLLBACK");
    private static final String WAIT = "LOCK TABLE pgbraid.commit_barrier IN SHARE MODE";
    private static final String BRIEFLY = "SET LOCAL lock_timeout = 250; ";
    private static final long GIVE_UP_NANOS = TimeUnit.SECONDS.toNanos(15);

    /** Less than the time after which a node ends an idle transaction of {@link OwnConnections}. */
    private static final long MAX_HELD_NANOS = TimeUnit.SECONDS.toNanos(19);

    private final OwnConnections own;
    private final List<NodeConnection> connections = new ArrayList<>();
    private final BitSet held = new BitSet();
    private final long startedAt = System.nanoTime();
    private long heldSince = startedAt;

    BarrierRound(OwnConnections own) {
        this.own = own;
    }

    /**
     * The caller must {@link #unlock}, also after a failure.
     *
     * @param nodes in node order
     */
    CompletableFuture<Void> lock(List<Node> nodes) {
        return Futures.inTurn(nodes, node -> own.acquire(node).thenAccept(connections::add))
                .thenCompose(ignored -> Futures.repeatWhile(() -> !isComplete(), this::advance));
    }

    private boolean isComplete() {
        return held.cardinality() == connections.size();
    }

    private CompletableFuture<Void> advance() {
        List<Integer> lacking = IntStream.range(0, connections.size())
                .filter(index -> !held.get(index))
                .boxed()
                .toList();
        return Futures.forAll(lacking, this::tryOn)
                .thenCompose(ignored -> isComplete() ? Futures.done() : waitOn(held.nextClearBit(0)));
    }

    private CompletableFuture<Void> tryOn(int index) {
        NodeConnection connection = connections.get(index);
        Requests.begin(connection);
        return Requests.sync(connection, replies -> Requests.send(connection, TRY, List.of(), replies))
                .thenAccept(result -> {
                    if ("t".equals(result.rows().get(0)[0])) {
                        held.set(index);
                    } else {
                        rollBack(connection);
                    }
                });
    }

    private CompletableFuture<Void> waitOn(int index) {
        NodeConnection connection = connections.get(index);
        if (System.nanoTime() - startedAt > GIVE_UP_NANOS) {
            return failedFuture(inDoubt(connection.node()));
        }
        letGoFrom(index);
        boolean holdsOthers = !held.isEmpty();
        return Requests.simple(connection, "BEGIN; " + (holdsOthers ? BRIEFLY : "") + WAIT)
                .thenRun(() -> {
                    heldSince = holdsOthers ? heldSince : System.nanoTime();
                    held.set(index);
                })
                .exceptionallyCompose(failure -> {
                    if (!PgException.from(failure).sqlState().equals(SqlState.LOCK_NOT_AVAILABLE)) {
                        return failedFuture(failure);
                    }
                    rollBack(connection);
                    letGoFrom(0);
                    return waitOn(index);
                });
    }

    private static PgException inDoubt(Node node) {
        return new PgException(SqlState.LOCK_NOT_AVAILABLE, "a commit on node " + node.name() + " is still in doubt")
                .withHint("It is settled once the deciding node, and any synchronous standby of that node, can be"
                        + " reached.");
    }

    private void letGoFrom(int first) {
        held.stream().filter(index -> index >= first).forEach(index -> rollBack(connections.get(index)));
        held.clear(first, connections.size());
    }

    private static CompletableFuture<?> rollBack(NodeConnection connection) {
        return Requests.sync(connection, replies -> Requests.send(connection, ROLLBACK, List.of(), replies));
    }

    /** Whether all the locks have stood from the end of {@link #lock} until now. */
    boolean holds() {
        return !connections.isEmpty()
                && connections.stream().allMatch(NodeConnection::isOpen)
                && System.nanoTime() - heldSince < MAX_HELD_NANOS;
    }

    void unlock() {
        for (NodeConnection connection : connections) {
            boolean isIdle = connection.outstanding() == 0 && connection.status() == 'I';
            (isIdle ? Futures.done() : rollBack(connection)).whenComplete((done, failure) -> own.release(connection));
        }
        connections.clear();
    }
}
