package io.pgbraid.cluster.snapshot;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.OwnConnections;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.recovery.InDoubtCommits;
import io.pgbraid.metadata.Node;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;

/**
 * What the proxy's own connections do in the order that {@link Tickets} keep. All lock in node order, as the takers of tickets
 * do. Each event loop has its own, which uses at most two connections to a node.
 */
final class TicketLine {
    static final int CONNECTIONS = 2;

    private static final String BEGIN = "BEGIN ISOLATION LEVEL SERIALIZABLE READ WRITE";
    private static final String OUTWAIT_KEEPERS = "LOCK TABLE pgbraid.keepers IN EXCLUSIVE MODE";
    private static final String QUEUE =
            "LOCK TABLE pgbraid.ticket_queue IN ROW SHARE MODE; LOCK TABLE pgbraid.ticket_lock IN EXCLUSIVE MODE;"
                    + " LOCK TABLE pgbraid.ticket_detour IN ROW SHARE MODE";
    private static final String STOP_QUEUE = "LOCK TABLE pgbraid.ticket_queue IN EXCLUSIVE MODE";
    private static final String WITNESS = "SELECT FROM pgbraid.ticket; COMMIT";

    private final Loop loop;
    private final OwnConnections own;
    private final InDoubtCommits commits;
    private CompletableFuture<Void> lastInOrder = Futures.done();
    private CompletableFuture<Void> lastTurn = Futures.done();

    TicketLine(Loop loop, OwnConnections own, InDoubtCommits commits) {
        this.commits = commits;
        this.loop = loop;
        this.own = own;
    }

    /** Whether a stranded part has a ticket. Takers pass it, but nothing can be put in order behind it. */
    boolean isBlocked() {
        return commits.stranded().ticketHolder().isPresent();
    }

    /**
     * Runs an action that takes snapshots, between two takers of tickets and apart from any other such action. A transaction
     * of our own then reads the ticket and commits. It stands in for the readers of those snapshots: a later taker fails
     * if it must come before something that they see.
     *
     * @param withoutKeepers whether to wait until no SERIALIZABLE transaction can import an older snapshot
     */
    <T> CompletableFuture<T> inOrder(List<Node> nodes, boolean withoutKeepers, Supplier<CompletableFuture<T>> action) {
        List<NodeConnection> held = new ArrayList<>();
        CompletableFuture<T> result = lastInOrder
                .thenComposeAsync(ignored -> lock(nodes, withoutKeepers ? OUTWAIT_KEEPERS : QUEUE, held), loop.events())
                .thenCompose(ignored -> withoutKeepers
                        ? Futures.inTurn(held, connection -> Requests.simple(connection, QUEUE))
                        : Futures.done())
                .thenCompose(ignored -> action.get())
                .thenCompose(value -> Futures.forAll(held, connection -> Requests.simple(connection, WITNESS))
                        .thenApply(ignored -> value))
                .whenComplete((value, failure) -> unlock(held));
        lastInOrder = Futures.settled(result);
        return result;
    }

    /**
     * Stops all who queue for a ticket, until the result is run or the limit has passed. Their wait for it is thus no part
     * of a lasting deadlock. A turn only helps its transaction to succeed, so this does not fail.
     */
    CompletableFuture<Runnable> turn(List<Node> nodes, Duration limit) {
        List<NodeConnection> held = new ArrayList<>();
        CompletableFuture<Void> previous = lastTurn;
        CompletableFuture<Void> over = new CompletableFuture<>();
        lastTurn = over;
        return previous.thenComposeAsync(ignored -> lock(nodes, STOP_QUEUE, held), loop.events())
                .handle((locked, failure) -> {
                    Runnable end = () -> over.complete(null);
                    Future<?> timer =
                            loop.events().schedule(end, failure == null ? limit.toNanos() : 0, TimeUnit.NANOSECONDS);
                    over.thenRun(() -> {
                        timer.cancel(false);
                        unlock(held);
                    });
                    return end;
                });
    }

    private CompletableFuture<Void> lock(List<Node> nodes, String locks, List<NodeConnection> held) {
        commits.stranded().ticketHolder().ifPresent(part -> {
            throw part.undecidable();
        });
        return Futures.inTurn(nodes, node -> own.acquire(node).thenAccept(held::add))
                .thenCompose(ignored ->
                        Futures.inTurn(held, connection -> Requests.simple(connection, BEGIN + "; " + locks)));
    }

    private void unlock(List<NodeConnection> held) {
        for (NodeConnection connection : held) {
            boolean ended = connection.outstanding() == 0 && connection.status() == 'I';
            (ended ? Futures.done() : Requests.simple(connection, "ROLLBACK"))
                    .whenComplete((ignored, failure) -> own.release(connection));
        }
    }
}
