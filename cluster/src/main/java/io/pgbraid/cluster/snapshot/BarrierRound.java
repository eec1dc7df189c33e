package io.pgbraid.cluster.snapshot;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.OwnConnections;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.pool.StatementKey;
import io.pgbraid.cluster.recovery.LingeringPart;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * One hold of the table {@code pgbraid.commit_barrier} on several nodes, through connections of the proxy's own.
 *
 * <ol>
 *   <li>It tries all nodes at once, and waits on none. Mostly that is all.
 *   <li>Otherwise it keeps the nodes below the first that was busy, waits on that one, and tries the rest again. Reads
 *       that waited on all nodes at once would deadlock with the commits that queue between them.
 *   <li>If that wait is long, it lets all others go and waits on. The commit there may be in doubt, or may have prepared
 *       its parts at once and so be waiting for this read on another node.
 *   <li>Where a part has lingered for a second, it holds {@code pgbraid.commit_gate} instead, and notes the part as
 *       {@link #passed}. Waiting on for the barrier would stop every commit that queues behind the read.
 * </ol>
 */
final class BarrierRound {
    private static final StatementKey TRY = StatementKey.own("SELECT pgbraid.try_barrier()");
    private static final StatementKey ROLLBACK = StatementKey.own("ROLLBACK");
    private static final int BRIEF_MILLIS = 250;
    /** A part that outlasts this wait lingers. */
    private static final int LONG_MILLIS = 1050;

    static final long GIVE_UP_NANOS = TimeUnit.SECONDS.toNanos(15);

    /** Less than the time after which a node ends the hold of a proxy that says nothing. */
    private static final long SURELY_HELD_NANOS = TimeUnit.MILLISECONDS.toNanos(1500);

    private final OwnConnections own;
    private final List<NodeConnection> connections = new ArrayList<>();
    private final BitSet held = new BitSet();
    private final Map<Integer, List<LingeringPart>> passed = new HashMap<>();
    private final long startedAt = System.nanoTime();
    /** No lock that it holds was asked for earlier. */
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
        heldSince = holdsOthers ? heldSince : System.nanoTime();
        return Requests.simple(
                        connection,
                        "BEGIN; SELECT * FROM pgbraid.await_barrier(" + (holdsOthers ? BRIEF_MILLIS : LONG_MILLIS)
                                + ")")
                .thenAccept(result -> {
                    String[] row = result.rows().get(0);
                    passed.put(index, LingeringPart.listOf(connection.node().id(), row[0], row[1]));
                    held.set(index);
                })
                .exceptionallyCompose(failure -> {
                    // A wait for a part is cancelled when that part's decider goes down.
                    if (!List.of(SqlState.LOCK_NOT_AVAILABLE, SqlState.QUERY_CANCELED)
                            .contains(PgException.from(failure).sqlState())) {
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
        passed.keySet().removeIf(index -> index >= first);
    }

    private static CompletableFuture<?> rollBack(NodeConnection connection) {
        return Requests.sync(connection, replies -> Requests.send(connection, ROLLBACK, List.of(), replies));
    }

    /** The parts that stay prepared although the round is complete. */
    Stream<LingeringPart> passed() {
        return passed.values().stream().flatMap(List::stream);
    }

    /** Whether all the locks have stood from the end of {@link #lock} until now. After a long time only the nodes know. */
    CompletableFuture<Boolean> holds() {
        if (connections.isEmpty() || !connections.stream().allMatch(NodeConnection::isOpen)) {
            return completedFuture(false);
        }
        return System.nanoTime() - heldSince < SURELY_HELD_NANOS
                ? completedFuture(true)
                : Futures.forAll(connections, connection -> Requests.sync(connection, replies -> {}))
                        .handle((answered, failure) -> failure == null);
    }

    void unlock() {
        for (NodeConnection connection : connections) {
            boolean isIdle = connection.outstanding() == 0 && connection.status() == 'I';
            (isIdle ? Futures.done() : rollBack(connection)).whenComplete((done, failure) -> own.release(connection));
        }
        connections.clear();
    }
}
