package io.pgbraid.cluster.pool;

import static java.util.Objects.requireNonNull;
import static java.util.concurrent.CompletableFuture.completedFuture;

import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelFutureListener;
import io.netty.channel.EventLoop;
import io.pgbraid.cluster.ClusterMetrics;
import io.pgbraid.cluster.settings.Settings;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.connect.ControlConnection;
import io.pgbraid.wire.auth.Credential;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Collections;
import java.util.EnumSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.Function;
import java.util.function.ToIntFunction;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** The connections that one session holds. Use it on the session's event loop only. */
public final class Leases {
    /** How long a connection that was given back may stay busy before its work is cancelled. */
    private static final long LINGER_MILLIS = 20;

    private static final long SHORTAGE_NANOS = TimeUnit.MILLISECONDS.toNanos(400);

    private final Pools pools;
    private final EventLoop loop;
    private final Principal login;
    private final ConnectionOwner owner;
    private final PinnedPlaces places;
    private final ClusterMetrics metrics;
    private final List<NodeConnection> held = new ArrayList<>(2);
    private final List<Requested> requested = new ArrayList<>(0);

    /** Those of the held ones that serve this session until it ends, and nobody after it. */
    private final List<NodeConnection> kept = new ArrayList<>(0);

    /** The servers on which it has a place for a pinned or kept connection. */
    private final List<Node> placed = new ArrayList<>(0);

    private final Set<Pin> pins = EnumSet.noneOf(Pin.class);
    private CompletableFuture<Void> cancelling = completedFuture(null);
    private @Nullable NodeId nodeToPin;
    private @Nullable NodeConnection pinned;

    /** Why a session holds on to a connection between transactions. */
    public enum Pin {
        /** Temporary objects, advisory locks or held cursors may live on it. */
        STATE,
        /** It has run LISTEN or UNLISTEN. */
        CHANNELS
    }

    private record Requested(Node node, long since, CompletableFuture<NodeConnection> connection) {}

    /** A role that is taken as the node has it, with the node's own defaults but for its timeouts: the control role. */
    public record Login(String role, Credential credential) implements Principal {

        @Override
        public CompletableFuture<NodeConnection> connect(Connector connector, Node node, EventLoop loop) {
            return connector
                    .open(
                            node,
                            new Startup(role, credential, ControlConnection.NO_TIMEOUTS, StandardCharsets.UTF_8),
                            loop)
                    .thenCompose(connection -> Requests.simple(connection, ControlConnection.NO_TRANSACTION_TIMEOUT)
                            .handle((done, failure) -> {
                                if (failure != null) {
                                    connection.close();
                                    throw PgException.from(failure);
                                }
                                return connection;
                            }));
        }
    }

    public Leases(
            Pools pools,
            PinnedPlaces places,
            EventLoop loop,
            Principal login,
            ConnectionOwner owner,
            ClusterMetrics metrics) {
        this.pools = pools;
        this.places = places;
        this.loop = loop;
        this.login = login;
        this.owner = owner;
        this.metrics = metrics;
    }

    public List<NodeConnection> held() {
        return Collections.unmodifiableList(held);
    }

    /** A connection that is at hand, or null if the caller must {@link #acquire} one. */
    public @Nullable NodeConnection poll(Node node, Settings wanted) {
        if (pinned != null && pinned.node().id().equals(node.id())) {
            return pinned;
        }

        for (int i = 0; i < kept.size(); i++) {
            if (kept.get(i).node().id().equals(node.id())) {
                return kept.get(i);
            }
        }

        NodeConnection connection = pools.of(node, login).poll(loop, wanted);

        if (connection != null && !connection.canTake(wanted)) {
            discard(hold(connection));
            return poll(node, wanted);
        }
        return connection == null ? null : hold(connection);
    }

    private void discard(NodeConnection connection) {
        held.remove(connection);
        connection.spoil();
        poolOf(connection).release(connection);
    }

    public CompletableFuture<NodeConnection> acquire(Node node, Settings wanted) {
        NodeConnection atHand = poll(node, wanted);
        if (atHand != null) {
            return completedFuture(atHand);
        }
        long start = System.nanoTime();
        CompletableFuture<NodeConnection> request = pools.of(node, login).acquire(loop, !held.isEmpty());
        Requested entry = new Requested(node, start, request);
        requested.add(entry);
        return request.whenComplete((connection, failure) -> {
                    requested.remove(entry);
                    metrics.poolWait(System.nanoTime() - start);
                    if (connection != null) {
                        hold(connection);
                    } else if (PgException.from(failure).sqlState().equals(SqlState.TOO_MANY_CONNECTIONS)) {
                        metrics.poolTimeout();
                    }
                })
                .thenCompose(connection -> {
                    if (connection.canTake(wanted)) {
                        return completedFuture(connection);
                    }
                    discard(connection);
                    return acquire(node, wanted);
                });
    }

    private NodeConnection hold(NodeConnection connection) {
        connection.lendTo(owner);
        held.add(connection);
        return connection;
    }

    /** The pool gets the connection once it has answered everything, and no cancel request can still reach it. */
    public void release(NodeConnection connection) {
        connection.setReading(true);
        if (kept.contains(connection)) {
            return;
        }
        if (pinned == null
                && connection.node().id().equals(nodeToPin)
                && !connection.node().isReplica()) {
            pinned = connection;
        }
        if (connection == pinned) {
            settlePinned(connection);
            return;
        }
        if (!held.remove(connection)) {
            return;
        }
        connection.lendTo(ConnectionOwner.NOBODY);
        if (connection.outstanding() == 0 && cancelling.isDone()) {
            handBack(connection);
        } else {
            releaseWhenQuiet(connection);
        }
    }

    /** Until it has a place, it counts against its pool. So no number of sessions can open more than both allow. */
    private void settlePinned(NodeConnection connection) {
        if (pins.contains(Pin.STATE)) {
            connection.noteSessionState();
        }
        if (placed.contains(connection.node())) {
            poolOf(connection).detach(connection);
        }
    }

    private void handBack(NodeConnection connection) {
        CompletableFuture<Void> left = owner.leaving(connection);
        if (left.isDone()) {
            poolOf(connection).release(connection);
        } else {
            left.thenRun(() -> poolOf(connection).release(connection));
        }
    }

    private void releaseWhenQuiet(NodeConnection connection) {
        CompletableFuture<Void> earlierCancel = cancelling;
        AtomicReference<CompletableFuture<Void>> ownCancel = new AtomicReference<>(completedFuture(null));
        Future<?> linger = loop.schedule(
                () -> ownCancel.set(pools.connector().cancel(connection)), LINGER_MILLIS, TimeUnit.MILLISECONDS);
        if (connection.outstanding() <= 1) {
            // Only the end of its transaction is outstanding.
            linger.cancel(false);
        }
        connection.mark(Reply.onFinish(() -> {
            linger.cancel(false);
            CompletableFuture.allOf(earlierCancel, requireNonNull(ownCancel.get()))
                    .thenRun(() -> handBack(connection));
        }));
    }

    /** Keeps the connection to this node when it is next released, because session state is about to live on it. */
    public void pin(NodeId node, Pin reason) {
        nodeToPin = node;
        pins.add(reason);
    }

    /** Call before a statement that is meant to leave state on the server. Throws if too many sessions have. */
    public void requirePlace(Node server) {
        if (!takePlace(server)) {
            throw places.noneLeft(server);
        }
    }

    private boolean takePlace(Node server) {
        return placed.contains(server) || (places.take(server) && placed.add(server));
    }

    /** Returns false if there is no place for the pinned connection to stay so. */
    public boolean tryToStayPinned() {
        if (pinned == null) {
            return true;
        }
        boolean stays = takePlace(pinned.node());
        settlePinned(pinned);
        return stays;
    }

    /** State has turned up on the pinned connection. With no place for that, the connection counts as lost. */
    public void stayPinned() {
        NodeConnection connection = pinned;
        if (connection != null && !tryToStayPinned()) {
            owner.lost(connection, places.noneLeft(connection.node()));
        }
    }

    /** See {@link ConnectionOwner#serving}. */
    public void serving(NodeConnection connection) {
        owner.serving(connection);
    }

    /** Whether it has state or channels on the home node, which a replica or another session's connection would lack. */
    public boolean needsOwnPrimary() {
        return isPinning() || owner.isListening();
    }

    /** State that nothing can read or clear is about to live on this held connection. A replica's is only closed. */
    public void keep(NodeConnection connection) {
        if (!connection.node().isReplica()) {
            requirePlace(connection.node());
        }
        connection.spoil();
        if (!connection.node().isReplica() && !kept.contains(connection)) {
            kept.add(connection);
            pinned = connection == pinned ? null : pinned;
            poolOf(connection).detach(connection);
        }
    }

    public boolean isPinning() {
        return nodeToPin != null || !kept.isEmpty();
    }

    public boolean isPinned(NodeConnection connection) {
        return connection == pinned || kept.contains(connection);
    }

    /** Call between transactions only. */
    public void unpin(Pin reason) {
        pins.remove(reason);
        if (!pins.isEmpty()) {
            return;
        }
        NodeConnection connection = pinned;
        nodeToPin = null;
        pinned = null;
        if (connection != null) {
            poolOf(connection).attach(connection);
            release(connection);
        }
        giveBackPlaces();
    }

    private void giveBackPlaces() {
        for (Node server : List.copyOf(placed)) {
            if (kept.stream().noneMatch(connection -> connection.node().equals(server))) {
                placed.remove(server);
                places.giveBack(server);
            }
        }
    }

    /** Cancels what nodes are running. */
    public CompletableFuture<Void> cancel() {
        for (NodeConnection connection : held) {
            if (connection.outstanding() > 0) {
                cancelling = CompletableFuture.allOf(cancelling, cancel(connection));
            }
        }
        return cancelling;
    }

    /** A request that is still on its way can hit nothing once the connection has closed. */
    private CompletableFuture<Void> cancel(NodeConnection connection) {
        CompletableFuture<Void> harmless = pools.connector().cancel(connection).copy();
        ChannelFuture closing = connection.channel().closeFuture();
        ChannelFutureListener listener = closed -> harmless.complete(null);
        closing.addListener(listener);
        return harmless.whenComplete((ignored, failure) -> closing.removeListener(listener));
    }

    /** Completes when no cancel request is on its way, and so none can hit what is sent next. */
    public CompletableFuture<Void> cancelsDelivered() {
        return cancelling;
    }

    /** Completes when every node has answered everything, and no cancel request is on its way. */
    public CompletableFuture<Void> quiet() {
        List<CompletableFuture<Void>> answered = new ArrayList<>();
        for (NodeConnection connection : List.copyOf(held)) {
            if (connection.outstanding() > 0) {
                CompletableFuture<Void> done = new CompletableFuture<>();
                answered.add(done);
                connection.setReading(true);
                connection.flush();
                connection.mark(Reply.onFinish(() -> done.complete(null)));
            }
        }
        return CompletableFuture.allOf(answered.toArray(CompletableFuture<?>[]::new))
                .thenCompose(ignored -> cancelling);
    }

    /** For how long the session has been waiting for others to give a connection back. Zero if it is not. */
    public long queuedNanos() {
        return requested.stream()
                .filter(request -> pools.of(request.node(), login).isQueued(request.connection()))
                .mapToLong(request -> System.nanoTime() - request.since())
                .max()
                .orElse(0);
    }

    /** Of the requests that the pools' reserves have had time to meet. */
    public List<Pool.Shortage> shortages() {
        if (requested.isEmpty() || held.isEmpty()) {
            return List.of();
        }
        return requested.stream()
                .filter(request -> System.nanoTime() - request.since() > SHORTAGE_NANOS)
                .map(request -> pools.of(request.node(), login).shortage(request.connection()))
                .toList();
    }

    /** The servers that owe the session an answer or a new connection. */
    public List<Node> awaited() {
        return Stream.concat(
                        held.stream()
                                .filter(connection -> connection.outstanding() > 0)
                                .map(NodeConnection::node),
                        requested.stream().map(Requested::node))
                .toList();
    }

    /**
     * Call it at intervals. Closes each connection that has owed an answer, and sent nothing, for more calls than it is allowed.
     * The node may still run what it was sent.
     */
    public void dropSilent(ToIntFunction<NodeConnection> allowed, Function<Node, PgException> cause) {
        for (NodeConnection connection : List.copyOf(held)) {
            if (connection.countSilence() > allowed.applyAsInt(connection)) {
                pools.connector().giveUp(connection, cause.apply(connection.node()));
            }
        }
    }

    /**
     * Keeps nodes from ending the transaction as idle.
     *
     * @param certain whether the caller knows the timeout that they have
     */
    public void renewIdleTime(boolean certain) {
        for (NodeConnection connection : held) {
            if (certain) {
                connection.renewIdleTime();
            } else {
                connection.idleTimer().stop();
            }
        }
    }

    /** Ends every wait for a pool with this error. */
    public void withdrawRequests(PgException cause) {
        if (!requested.isEmpty()) {
            List.copyOf(requested).forEach(request -> request.connection().completeExceptionally(cause));
        }
    }

    /** Closes what is still held, which the session could not put back in order. */
    public void close(PgException cause) {
        withdrawRequests(cause);
        cancel();
        nodeToPin = null;
        pinned = null;
        for (NodeConnection connection : List.copyOf(held)) {
            connection.lendTo(ConnectionOwner.NOBODY);
            connection.abandon(cause);
        }
        held.clear();
        kept.clear();
        giveBackPlaces();
    }

    private Pool poolOf(NodeConnection connection) {
        return pools.of(connection.node(), login);
    }
}
