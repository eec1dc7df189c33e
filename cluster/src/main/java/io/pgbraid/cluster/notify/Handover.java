package io.pgbraid.cluster.notify;

import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.Leases;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Reply;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.value.NodeResult;
import java.util.ArrayDeque;
import java.util.Collection;
import java.util.HexFormat;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * Passes a session's new channels from the connection that ran its LISTEN to the hub, with no notification lost, doubled or
 * out of order. All listeners of a node see one order, so both listen to a marker, which cuts their streams at one place.
 *
 * <p>Take a session that listened to a, and then committed {@code LISTEN b; NOTIFY b; NOTIFY a}:
 *
 * <pre>
 *   the hub            a1     a2  marker  b2  a3
 *   own connection         b1 a2  marker  b2
 *   the client gets    a1  b1 a2          b2  a3
 * </pre>
 */
final class Handover {
    /** The session's own defaults must not make it wait or fail. */
    private static final String CHANNELS = """
            SET LOCAL statement_timeout = 0; SET TRANSACTION ISOLATION LEVEL READ COMMITTED;
            SELECT pg_catalog.encode(pg_catalog.convert_to(name, 'SQL_ASCII'), 'hex') FROM pg_catalog.pg_listening_channels() name""";

    private static final int ATTEMPTS = 3;

    private final NotificationHub hub;
    private final Leases leases;
    private final NodeConnection connection;
    private final Backlog heard;
    private @Nullable String marker;

    Handover(NotificationHub hub, Leases leases, NodeConnection connection) {
        this.hub = hub;
        this.leases = leases;
        this.connection = connection;
        this.heard = hub.newBacklog();
    }

    NodeConnection connection() {
        return connection;
    }

    /** What the session's own connection has passed on since the statement that may have changed its channels. */
    Backlog heard() {
        return heard;
    }

    /** Those that the connection listens to. It must be between transactions. */
    CompletableFuture<Set<String>> readChannels() {
        return ask(CHANNELS, ATTEMPTS)
                .thenApply(result -> result.rows().stream()
                        .map(row -> new String(HexFormat.of().parseHex(row[0]), hub.serverCharset()))
                        .collect(Collectors.toCollection(LinkedHashSet::new)));
    }

    /** Completes when both streams have reached the marker. */
    CompletableFuture<Void> subscribe(Subscriber subscriber, Set<String> added) {
        String name = "pgbraid_" + UUID.randomUUID();
        marker = name;
        return ask("LISTEN " + Quoting.name(name), ATTEMPTS)
                .thenCompose(ignored -> hub.subscribe(subscriber, added, name))
                .whenComplete((ignored, failure) -> hub.unsubscribe(subscriber, List.of(name)))
                // The node picks a listener's notifications as it sends them, so the UNLISTEN must come after a pause.
                .thenCompose(ignored -> {
                    connection.sync(Reply.IGNORED);
                    return Futures.discarding(ask("UNLISTEN " + Quoting.name(name), ATTEMPTS));
                });
    }

    /** A cancel request that was meant for the client's statement may come late. */
    private CompletableFuture<NodeResult> ask(String sql, int attempts) {
        connection.setReading(true);
        return Requests.simple(connection, sql)
                .exceptionallyCompose(failure ->
                        attempts > 1 && PgException.from(failure).sqlState().equals(SqlState.QUERY_CANCELED)
                                ? leases.cancelsDelivered().thenCompose(ignored -> ask(sql, attempts - 1))
                                : failedFuture(failure));
    }

    /**
     * Joins the two streams. Before the marker the hub's counts for the old channels, and the connection's for the added ones.
     * The connection has the old ones too, from some point on, which tells where the added ones belong among them.
     */
    Collection<Notification> splice(List<Notification> fromHub, Set<String> before, Set<String> now) {
        int cut = marker == null ? fromHub.size() : markerIn(fromHub);
        List<Notification> fromOwn = heard.removeAll();
        ArrayDeque<Notification> old = new ArrayDeque<>(fromHub.subList(0, cut));
        old.removeIf(notification -> !before.contains(notification.channel()) || !now.contains(notification.channel()));
        ArrayDeque<Notification> joined = new ArrayDeque<>(fromHub.subList(cut, fromHub.size()));
        for (int index = marker == null ? -1 : markerIn(fromOwn) - 1; index >= 0; index--) {
            String channel = fromOwn.get(index).channel();
            if (!before.contains(channel)) {
                joined.addFirst(fromOwn.get(index));
            } else if (now.contains(channel) && !old.isEmpty()) {
                joined.addFirst(old.removeLast());
            }
        }
        old.descendingIterator().forEachRemaining(joined::addFirst);
        joined.removeIf(notification -> !now.contains(notification.channel()));
        return joined;
    }

    private int markerIn(List<Notification> stream) {
        return IntStream.range(0, stream.size())
                .filter(index -> stream.get(index).channel().equals(marker))
                .findFirst()
                .orElseThrow(() -> new PgException(
                        SqlState.CONNECTION_FAILURE,
                        "node " + connection.node().name() + " did not pass notifications on in time"));
    }
}
