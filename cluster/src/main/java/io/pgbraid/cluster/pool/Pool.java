package io.pgbraid.cluster.pool;

import io.netty.channel.Channel;
import io.netty.channel.EventLoop;
import io.pgbraid.cluster.settings.Settings;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** The connections of one principal to one node. Any thread may call. */
public final class Pool {
    /** How long a session that holds other connections waits before the pool grows past its size for it. */
    private static final long RESERVE_AFTER_NANOS = TimeUnit.MILLISECONDS.toNanos(200);

    private static final long MAX_IDLE_NANOS = TimeUnit.MINUTES.toNanos(10);
    private static final int MATCH_ATTEMPTS = 8;
    /** How long a pool without connections waits for a node that has too many. Other pools and proxies give some up. */
    private static final long ROOM_WAIT_NANOS = TimeUnit.SECONDS.toNanos(2);

    private static final long RETRY_FULL_NANOS = TimeUnit.MILLISECONDS.toNanos(50);
    private static final long RETRY_REFUSED_NANOS = TimeUnit.SECONDS.toNanos(1);
    /** How a node turns a role away that has open sessions, after NOLOGIN, a new password or REVOKE CONNECT. */
    private static final Set<String> REFUSALS = Set.of(
            SqlState.INVALID_AUTHORIZATION_SPECIFICATION,
            SqlState.INVALID_PASSWORD,
            SqlState.INSUFFICIENT_PRIVILEGE,
            SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE);

    private static final String FULL_HINT =
            "The node's limits also count the pooled and the control connections of every proxy.";

    private final Node node;
    private final Principal principal;
    private final Pools siblings;
    private final Supplier<Limits> limits;
    private final Set<NodeConnection> members = new HashSet<>();
    /** The most recently used first, which keeps few backends busy and their caches warm. */
    private final ArrayDeque<NodeConnection> idle = new ArrayDeque<>();

    private final ArrayDeque<Waiter> waiters = new ArrayDeque<>();
    /** Sessions in the middle of a transaction. They go first, because others may wait for their locks. */
    private final ArrayDeque<Waiter> urgentWaiters = new ArrayDeque<>();

    /** The members, and the connections that sessions keep for themselves. */
    private final Set<NodeConnection> open = new HashSet<>();

    /** Those that were lent out when roles last changed. */
    private final Set<NodeConnection> doubted = new HashSet<>();

    private int opening;
    private long opensFrom = System.nanoTime();
    private @Nullable PgException lastRefusal;
    private long disconnectedAt = System.nanoTime();
    private long retiredBefore = System.nanoTime();
    private long lastExhausted = System.nanoTime();

    public record Limits(int size, Duration waitTimeout) {}

    public record Usage(String node, String database, String role, int active, int idle, int waiting) {
        Usage plus(Usage other) {
            return new Usage(node, database, role, active + other.active, idle + other.idle, waiting + other.waiting);
        }
    }

    /**
     * Why a request is still unmet.
     *
     * @param holders the process ids of the connections that it could get
     * @param refused whether the node gives the role no further one
     * @param overdraw opens one for this request, however many the pool has
     */
    public record Shortage(Node node, List<Integer> holders, boolean refused, Runnable overdraw) {}

    private record Waiter(EventLoop loop, long since, CompletableFuture<NodeConnection> result) {}

    Pool(Node node, Principal principal, Pools siblings, Supplier<Limits> limits) {
        this.node = node;
        this.principal = principal;
        this.siblings = siblings;
        this.limits = limits;
    }

    /** An idle connection of this event loop, with these settings if there is one; null if the caller must wait. */
    public synchronized @Nullable NodeConnection poll(EventLoop loop, Settings settings) {
        NodeConnection chosen = null;
        int attempts = 0;
        for (NodeConnection connection : idle) {
            if (connection.channel().eventLoop() == loop && connection.isOpen()) {
                boolean matches = settings.equals(connection.settings());
                chosen = matches || chosen == null ? connection : chosen;
                if (matches || ++attempts == MATCH_ATTEMPTS) {
                    break;
                }
            }
        }
        if (chosen != null) {
            idle.remove(chosen);
            if (idle.isEmpty()) {
                lastExhausted = System.nanoTime();
            }
        }
        return chosen;
    }

    /** Completes on the event loop. Failing the future withdraws the request. */
    public synchronized CompletableFuture<NodeConnection> acquire(EventLoop loop, boolean urgent) {
        Waiter waiter = new Waiter(loop, System.nanoTime(), new CompletableFuture<>());
        (urgent ? urgentWaiters : waiters).add(waiter);
        lastExhausted = waiter.since();
        serveWaiters();
        return waiter.result();
    }

    /** Whether the request waits for others to give a connection back, and not for one to open. */
    synchronized boolean isQueued(CompletableFuture<NodeConnection> request) {
        return lastRefusal != null
                || Stream.concat(urgentWaiters.stream(), waiters.stream())
                        .anyMatch(waiter -> waiter.result() == request);
    }

    synchronized Shortage shortage(CompletableFuture<NodeConnection> request) {
        List<Integer> holders = members.stream().map(NodeConnection::processId).toList();
        return new Shortage(node, holders, lastRefusal != null, () -> {
            if (!overdraw(request)) {
                siblings.makeRoom(node, principal);
            }
        });
    }

    /** Returns false if the node has lately had no room. */
    private synchronized boolean overdraw(CompletableFuture<NodeConnection> request) {
        for (ArrayDeque<Waiter> queue : List.of(urgentWaiters, waiters)) {
            for (Waiter waiter : List.copyOf(queue)) {
                if (waiter.result() == request && !request.isDone() && mayOpen(Integer.MAX_VALUE)) {
                    queue.remove(waiter);
                    open(waiter);
                }
            }
        }
        return lastRefusal == null || !lastRefusal.sqlState().equals(SqlState.TOO_MANY_CONNECTIONS);
    }

    /** Takes back a connection that has nothing outstanding. One that is in no state to be shared is closed. */
    public synchronized void release(NodeConnection connection) {
        connection.lendTo(ConnectionOwner.NOBODY);

        if (!doubted.isEmpty() && doubted.remove(connection)) {
            forgetRole(connection);
        }
        boolean surplus = (members.size() > limits.get().size() && urgentWaiters.isEmpty()) || principal.isGone();
        if (connection.isFitToShare() && !surplus && !isRetired(connection)) {
            connection.setReading(true);
            idle.addFirst(connection);
        } else {
            retire(connection);
        }
        serveWaiters();
    }

    /** Stops counting a connection that a session keeps for itself. Releasing it later makes it a member again. */
    public synchronized void detach(NodeConnection connection) {
        members.remove(connection);
        serveWaiters();
    }

    public synchronized void attach(NodeConnection connection) {
        if (connection.isOpen()) {
            members.add(connection);
        }
    }

    private boolean isRetired(NodeConnection connection) {
        return connection.openedAt() - retiredBefore < 0;
    }

    /** Replaces every connection, each as soon as it is free. */
    public synchronized void renew() {
        retiredBefore = System.nanoTime();
        List.copyOf(idle).forEach(this::retire);
    }

    /** Roles have changed, so a SET ROLE that a connection has run may now fail, or mean another role. */
    public synchronized void doubtRoles() {
        doubted.addAll(open);
        for (NodeConnection connection : idle) {
            doubted.remove(connection);
            forgetRole(connection);
        }
    }

    private static void forgetRole(NodeConnection connection) {
        Settings settings = connection.settings();
        if (settings != null
                && (settings.find("role").isPresent()
                        || settings.find(Settings.SESSION_USER).isPresent())) {
            connection.assumeSettings(null);
        }
    }

    /** Returns false if there is none to spare. */
    synchronized boolean closeOneIdle(boolean evenTheLast) {
        boolean spare = !idle.isEmpty() && (evenTheLast || members.size() > 1 || !principal.hasClients());
        if (spare) {
            retire(idle.getLast());
        }
        return spare;
    }

    synchronized boolean isFinished() {
        return principal.isGone() && open.isEmpty() && opening == 0 && waiters.isEmpty() && urgentWaiters.isEmpty();
    }

    /** A connection that is still logging in is closed when it has. */
    synchronized void disconnect() {
        disconnectedAt = System.nanoTime();
        renew();
        List.copyOf(open).forEach(this::retire);
    }

    private void retire(NodeConnection connection) {
        members.remove(connection);
        idle.remove(connection);
        connection.channel().eventLoop().execute(connection::close);
    }

    private synchronized void closed(NodeConnection connection) {
        open.remove(connection);
        doubted.remove(connection);
        members.remove(connection);
        idle.remove(connection);
        serveWaiters();
    }

    private void serveWaiters() {
        while (!(waiters.isEmpty() && urgentWaiters.isEmpty())
                && (!idle.isEmpty() || mayOpen(limits.get().size()))) {
            Waiter waiter = (urgentWaiters.isEmpty() ? waiters : urgentWaiters).remove();
            if (waiter.result().isDone()) {
                continue;
            }
            if (idle.isEmpty()) {
                open(waiter);
            } else {
                handOver(idle.removeFirst(), waiter);
            }
        }
    }

    private boolean mayOpen(int size) {
        return members.size() + opening < size && System.nanoTime() - opensFrom >= 0;
    }

    private void open(Waiter waiter) {
        opening++;
        long started = System.nanoTime();
        CompletableFuture.completedFuture(node)
                .thenCompose(target -> principal.connect(siblings.connector(), target, waiter.loop()))
                .whenCompleteAsync(
                        (connection, failure) -> {
                            if (failure == null) {
                                opened(connection, started);
                                deliver(connection, waiter);
                            } else {
                                failed(waiter, PgException.from(failure));
                            }
                        },
                        waiter.loop());
    }

    private void failed(Waiter waiter, PgException error) {
        boolean full = error.sqlState().equals(SqlState.TOO_MANY_CONNECTIONS);
        if (!keepWaiting(waiter, error, full)) {
            waiter.result().completeExceptionally(full ? error.withHint(FULL_HINT) : error);
        } else if (full && isEmpty()) {
            siblings.makeRoom(node, principal);
        }
    }

    private synchronized boolean isEmpty() {
        return members.isEmpty();
    }

    /** If the node gives the role no further connection, its sessions take turns on those that it has. */
    private synchronized boolean keepWaiting(Waiter waiter, PgException error, boolean full) {
        opening--;
        long now = System.nanoTime();
        boolean waits = members.isEmpty()
                ? full && now - waiter.since() < ROOM_WAIT_NANOS
                : full || REFUSALS.contains(error.sqlState());
        if (waits) {
            lastRefusal = error;
            opensFrom = now + (full ? RETRY_FULL_NANOS : RETRY_REFUSED_NANOS);
            urgentWaiters.addFirst(waiter);
        }
        serveWaiters();
        return waits;
    }

    private synchronized void opened(NodeConnection connection, long started) {
        opening--;
        lastRefusal = null;
        if (started - disconnectedAt < 0) {
            connection.close();
        } else {
            members.add(connection);
            open.add(connection);
            connection.channel().closeFuture().addListener(ignored -> closed(connection));
        }
        serveWaiters();
    }

    /** A connection moves to its borrower's event loop, so that a relay never crosses threads. */
    private void handOver(NodeConnection connection, Waiter waiter) {
        Channel channel = connection.channel();
        EventLoop owner = channel.eventLoop();
        if (owner == waiter.loop()) {
            owner.execute(() -> deliver(connection, waiter));
        } else {
            owner.execute(() -> channel.deregister()
                    .addListener(left -> owner.execute(() -> waiter.loop()
                            .register(channel)
                            .addListener(arrived -> waiter.loop().execute(() -> deliver(connection, waiter))))));
        }
    }

    private void deliver(NodeConnection connection, Waiter waiter) {
        if (!connection.isOpen()) {
            requeue(waiter);
        } else if (!waiter.result().complete(connection)) {
            release(connection);
        }
    }

    private synchronized void requeue(Waiter waiter) {
        urgentWaiters.addFirst(waiter);
        serveWaiters();
    }

    /** Ends waits that took too long and closes connections that nobody needs. Call it several times a second. */
    synchronized void sweep() {
        long now = System.nanoTime();
        serveWaiters();
        while (hasWaited(urgentWaiters, now - RESERVE_AFTER_NANOS)
                && mayOpen(2 * limits.get().size())) {
            Waiter waiter = urgentWaiters.remove();
            if (!waiter.result().isDone()) {
                open(waiter);
            }
        }
        for (ArrayDeque<Waiter> queue : List.of(urgentWaiters, waiters)) {
            while (hasWaited(queue, now - limits.get().waitTimeout().toNanos())) {
                Waiter waiter = queue.remove();
                waiter.loop().execute(() -> waiter.result().completeExceptionally(timedOut()));
            }
        }
        if (now - lastExhausted > MAX_IDLE_NANOS) {
            closeOneIdle(false);
        }
        for (int extra = open.size() - principal.connectionsToKeep(); extra > 0 && !idle.isEmpty(); extra--) {
            retire(idle.getLast());
        }
    }

    private static boolean hasWaited(ArrayDeque<Waiter> queue, long sinceBefore) {
        return !queue.isEmpty() && queue.getFirst().since() - sinceBefore < 0;
    }

    private synchronized PgException timedOut() {
        if (lastRefusal != null) {
            return lastRefusal.withDetail("Node " + node.name()
                    + " gives the role no further connection, and those that it has stayed in use.");
        }
        return new PgException(
                        SqlState.TOO_MANY_CONNECTIONS, "timed out waiting for a connection to node " + node.name())
                .withDetail("All " + limits.get().size() + " connections of role \"" + principal.role()
                        + "\" stayed in use.")
                .withHint("Keep transactions short, or raise pool_size.");
    }

    synchronized Usage usage() {
        return new Usage(
                node.name(),
                node.database(),
                principal.role(),
                members.size() - idle.size(),
                idle.size(),
                waiters.size() + urgentWaiters.size());
    }
}
