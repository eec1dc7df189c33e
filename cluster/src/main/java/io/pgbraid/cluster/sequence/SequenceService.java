package io.pgbraid.cluster.sequence;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.netty.channel.EventLoop;
import io.pgbraid.cluster.pool.DurableRequest;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Pool;
import io.pgbraid.cluster.pool.Pools;
import io.pgbraid.cluster.pool.Principal;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.pool.StatementKey;
import io.pgbraid.cluster.settings.Setting;
import io.pgbraid.cluster.settings.Settings;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.value.NodeResult;
import io.pgbraid.metadata.value.Parameter;
import java.nio.charset.StandardCharsets;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;

/**
 * Draws for the sessions of one database and one event loop, on connections of their login role that no session holds.
 *
 * <p>It never waits for a lock and never reports an error. Whatever is in the way, it declines, and the session draws inside
 * its own transaction. So waits, timeouts, deadlocks and errors are PostgreSQL's own, and each session gets only its own.
 */
public final class SequenceService {
    private static final int MAX_IDLE_QUEUES = 1000;
    private static final long CONNECTION_PATIENCE_MILLIS = 2000;
    private static final StatementKey DRAW = StatementKey.own(DrawQueue.SQL);

    /** Only a warning tells that the wait for a standby was cut short, so warnings must get through. */
    private static final Settings SETTINGS = Settings.NONE
            .with(Setting.of("lock_timeout", "1ms"))
            .with(Setting.of("statement_timeout", "0"))
            .with(Setting.of("synchronous_commit", "on"))
            .with(Setting.of("client_min_messages", "warning"))
            .with(Setting.of("default_transaction_isolation", "read committed"))
            .with(Setting.of("default_transaction_read_only", "off"))
            .with(Setting.of("search_path", "pg_catalog"))
            .with(Setting.of(Settings.CLIENT_ENCODING, "UTF8"));

    private final EventLoop loop;
    private final Pools pools;
    private final Supplier<Node> home;
    private final SequenceChanges changes;
    private final Map<Key, DrawQueue> queues = new HashMap<>();

    private record Key(Principal login, DrawSource source) {}

    /** No session may use these pools, or a draw could wait for sessions that wait for it. */
    public SequenceService(EventLoop loop, Pools pools, Supplier<Node> home, SequenceChanges changes) {
        this.loop = loop;
        this.pools = pools;
        this.home = home;
        this.changes = changes;
    }

    public SessionDraws open(Principal login) {
        return new SessionDraws((source, count) -> ask(login, source, count), changes);
    }

    private CompletableFuture<DrawQueue.Share> ask(Principal login, DrawSource source, int count) {
        if (login.connectionsToKeep() < Integer.MAX_VALUE) {
            // A role with a connection limit has none to spare.
            return completedFuture(DrawQueue.Share.DECLINED);
        }
        Key key = new Key(login, source);
        DrawQueue queue = queues.get(key);
        if (queue == null) {
            if (queues.size() >= MAX_IDLE_QUEUES) {
                queues.values().removeIf(DrawQueue::isIdle);
            }
            queue = new DrawQueue(source, loop, parameters -> send(login, parameters));
            queues.put(key, queue);
        }
        return queue.ask(count);
    }

    private CompletableFuture<NodeResult> send(Principal login, List<Parameter> parameters) {
        Pool pool = pools.of(home.get(), login);
        return acquire(pool)
                .thenCompose(connection -> {
                    adoptSettings(connection);
                    return DurableRequest.send(connection, List.of(DurableRequest.Command.kept(DRAW, parameters)))
                            .whenComplete((ignored, failure) -> pool.release(connection));
                })
                .thenApply(request -> {
                    request.requireConfirmed();
                    return request.result();
                });
    }

    private CompletableFuture<NodeConnection> acquire(Pool pool) {
        NodeConnection atHand = pool.poll(loop, SETTINGS);
        if (atHand != null) {
            return completedFuture(atHand);
        }
        CompletableFuture<NodeConnection> request = pool.acquire(loop, false);
        Future<?> limit = loop.schedule(() -> request.cancel(false), CONNECTION_PATIENCE_MILLIS, TimeUnit.MILLISECONDS);
        return request.whenComplete((ignored, failure) -> limit.cancel(false));
    }

    /** The Sync keeps the settings if the draw fails, and lets the draw begin under the new defaults. */
    private static void adoptSettings(NodeConnection connection) {
        if (!SETTINGS.equals(connection.settings())) {
            connection.assumeSettings(SETTINGS);
            connection.useCharset(StandardCharsets.UTF_8);
            Requests.sync(
                    connection,
                    replies -> SETTINGS.commandsFrom(Settings.NONE)
                            .forEach(command -> Requests.preamble(connection, command)));
        }
    }
}
