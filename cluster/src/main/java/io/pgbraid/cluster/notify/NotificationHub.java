package io.pgbraid.cluster.notify;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.netty.channel.EventLoop;
import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.pool.ConnectionOwner;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.OwnConnections;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.settings.Encodings;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import java.nio.charset.Charset;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The one connection on which a proxy listens for all sessions of a database. Any thread may call. A subscriber hears
 * everything on its own event loop, and in the order of the node's stream, the completion of its futures included.
 */
public final class NotificationHub {
    /** SQL_ASCII has the node convert nothing, so no character can make it fail. */
    private static final String SETTINGS = "SET client_encoding = SQL_ASCII; SET idle_session_timeout = 0;"
            + " SET statement_timeout = 0; SET lock_timeout = 0; SET synchronous_commit = off";

    /** For a backend or a route that hangs while its node is well. */
    private static final long ANSWER_SECONDS = 30;

    /** A connection that is only read from would never show that its route is gone. */
    private static final long HEARTBEAT_SECONDS = 5;

    /** Beyond this the node keeps the stream, until the sessions' event loops have caught up. */
    private static final int MAX_UNDELIVERED = 256;

    private static final int HEAP_SHARE_DIVISOR = 25;

    private final Loop loop;
    private final OwnConnections own;
    private final Supplier<Catalog> catalog;
    private final Backlog.Space space = new Backlog.Space(Runtime.getRuntime().maxMemory() / HEAP_SHARE_DIVISOR);

    /** For each backend that may be notifying for a client of this proxy, that client's id. */
    private final Map<Integer, Integer> senders = new ConcurrentHashMap<>();

    private final AtomicInteger undelivered = new AtomicInteger();
    private final Audiences audiences = new Audiences();
    private final List<Runnable> awaitingSync = new ArrayList<>();
    private @Nullable CompletableFuture<NodeConnection> opening;
    private @Nullable NodeConnection connection;
    private boolean syncing;
    private Future<?> heartbeat = Futures.done();
    private volatile boolean hasSubscribers;

    /** @param own those of the same event loop */
    public NotificationHub(Loop loop, OwnConnections own, Supplier<Catalog> catalog) {
        this.loop = loop;
        this.own = own;
        this.catalog = catalog;
    }

    Backlog newBacklog() {
        return new Backlog(space);
    }

    Charset serverCharset() {
        String encoding = catalog.get().builtIns().encoding();
        return Encodings.charset(encoding, encoding);
    }

    /** The one in which a client gets notifications. A server in SQL_ASCII passes their bytes on as they are. */
    Charset charsetFor(Charset client) {
        return catalog.get().builtIns().encoding().equals("SQL_ASCII") ? ISO_8859_1 : client;
    }

    boolean isHome(NodeConnection other) {
        return !other.node().isReplica()
                && other.node().id().equals(catalog.get().home());
    }

    Notification read(byte[] body, Charset charset) {
        return Notification.read(body, charset, backend -> senders.getOrDefault(backend, backend));
    }

    void attribute(int backend, int client) {
        senders.put(backend, client);
    }

    /** Completes once all that the backend has sent so far is attributed, so that it may notify for another client. */
    CompletableFuture<Void> endAttribution(int backend, int client, EventLoop caller) {
        return catchUp(caller).thenRun(() -> senders.remove(backend, client));
    }

    /** Subscribes to the channels and the marker, and then notifies the marker. Completes after that was heard. */
    CompletableFuture<Void> subscribe(Subscriber subscriber, Set<String> channels, String marker) {
        List<String> all = Stream.concat(channels.stream(), Stream.of(marker)).toList();
        String sql = all.stream()
                .map(channel -> "LISTEN " + Quoting.name(channel))
                .collect(Collectors.joining("; ", "", "; NOTIFY " + Quoting.name(marker)));
        CompletableFuture<Void> subscribed = loop.call(() -> open().thenCompose(listener -> {
            all.forEach(channel -> audiences.add(channel, subscriber));
            hasSubscribers = true;
            return Futures.discarding(watched(listener, Requests.simple(listener, sql)));
        }));
        return subscribed.whenCompleteAsync((ignored, failure) -> {}, subscriber.loop());
    }

    void unsubscribe(Subscriber subscriber, Collection<String> channels) {
        List<String> left = List.copyOf(channels);
        loop.events().execute(() -> {
            String sql = left.stream()
                    .filter(channel -> audiences.remove(channel, subscriber))
                    .map(channel -> "UNLISTEN " + Quoting.name(channel))
                    .collect(Collectors.joining("; "));
            hasSubscribers = !audiences.isEmpty();
            if (connection != null && !sql.isEmpty()) {
                Requests.simple(connection, sql);
            }
        });
    }

    /**
     * Completes once the subscribers on the caller's event loop have heard all that was committed before this call. A node
     * signals its listeners before it answers a commit, and they pass everything on before their next ReadyForQuery.
     */
    CompletableFuture<Void> catchUp(EventLoop caller) {
        if (!hasSubscribers) {
            return Futures.done();
        }
        CompletableFuture<Void> done = new CompletableFuture<>();
        loop.events().execute(() -> {
            awaitingSync.add(() -> caller.execute(() -> done.complete(null)));
            sync();
        });
        return done;
    }

    /** All who ask during one round trip share the next. */
    private void sync() {
        if (syncing || awaitingSync.isEmpty()) {
            return;
        }
        List<Runnable> served = List.copyOf(awaitingSync);
        awaitingSync.clear();
        syncing = true;
        CompletableFuture<?> answered =
                connection == null ? Futures.done() : watched(connection, Requests.sync(connection, replies -> {}));
        Futures.settled(answered).thenRun(() -> {
            syncing = false;
            served.forEach(Runnable::run);
            sync();
        });
    }

    private <T> CompletableFuture<T> watched(NodeConnection listener, CompletableFuture<T> request) {
        Future<?> timeout = loop.events()
                .schedule(
                        () -> listener.abandon(new PgException(
                                SqlState.CONNECTION_FAILURE,
                                "node " + listener.node().name() + " stopped answering")),
                        ANSWER_SECONDS,
                        TimeUnit.SECONDS);
        return request.whenComplete((ignored, failure) -> timeout.cancel(false));
    }

    private CompletableFuture<NodeConnection> open() {
        if (opening == null || opening.isCompletedExceptionally()) {
            Catalog current = catalog.get();
            opening = own.acquire(current.node(current.home())).thenCompose(this::adopt);
        }
        return opening;
    }

    private CompletableFuture<NodeConnection> adopt(NodeConnection fresh) {
        own.detach(fresh);
        return watched(fresh, Requests.simple(fresh, SETTINGS)).handle((ignored, failure) -> {
            if (failure != null) {
                fresh.close();
                throw PgException.from(failure);
            }
            fresh.useCharset(serverCharset());
            fresh.lendTo(new NodeStream());
            connection = fresh;
            heartbeat = loop.events()
                    .scheduleWithFixedDelay(this::beat, HEARTBEAT_SECONDS, HEARTBEAT_SECONDS, TimeUnit.SECONDS);
            return fresh;
        });
    }

    private final class NodeStream implements ConnectionOwner {
        @Override
        public void notification(NodeConnection listener, byte[] body) {
            Notification notification = read(body, listener.charset());
            audiences.byLoop(notification.channel()).forEach((events, subscribers) -> {
                if (undelivered.incrementAndGet() >= MAX_UNDELIVERED) {
                    listener.setReading(false);
                }
                events.execute(() -> {
                    if (undelivered.getAndDecrement() == MAX_UNDELIVERED) {
                        loop.events().execute(NotificationHub.this::resume);
                    }
                    subscribers.forEach(subscriber -> subscriber.heard(notification));
                });
            });
        }

        @Override
        public void lost(NodeConnection listener, PgException error) {
            heartbeat.cancel(false);
            connection = null;
            opening = null;
            audiences.removeAll().forEach(subscriber -> subscriber.loop().execute(() -> subscriber.lost(error)));
        }
    }

    private void beat() {
        if (!syncing) {
            catchUp(loop.events());
        }
    }

    private void resume() {
        if (connection != null) {
            connection.setReading(true);
        }
    }
}
