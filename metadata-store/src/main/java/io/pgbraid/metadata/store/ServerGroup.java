package io.pgbraid.metadata.store;

import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.PgException;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Supplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Watches the servers of a node whose URL lists several. Each has a thread, so one that hangs delays no other. */
final class ServerGroup implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(ServerGroup.class);
    private static final Duration POLL = Duration.ofMillis(200);
    private static final String WITNESS = """
            WITH newer AS (
                INSERT INTO pgbraid.timeline SELECT system, seen FROM (VALUES (?::bigint, ?::bigint)) given (system, seen)
                WHERE NOT EXISTS (SELECT FROM pgbraid.timeline WHERE system_identifier = system AND timeline >= seen)
                ON CONFLICT (system_identifier) DO UPDATE SET timeline = greatest(timeline.timeline, excluded.timeline))
            SELECT system_identifier, timeline FROM pgbraid.timeline""";

    private final ServerRoles roles = new ServerRoles();
    private final Map<NodeUrl, SharedConnection> connections = new LinkedHashMap<>();
    private Optional<NodeUrl> announced;
    private volatile boolean closed;

    /** Asks each server once. */
    ServerGroup(NodeUrl url) {
        url.servers().forEach(server -> connections.put(server, new SharedConnection(server)));
        connections.keySet().forEach(this::poll);
        announced = roles.primary();
    }

    ServerRoles roles() {
        return roles;
    }

    /**
     * @param witness another node, through which proxies share the newest timeline
     * @param onChange runs when the primary is another server than before, or none
     */
    void watch(Supplier<Optional<SharedConnection>> witness, Runnable onChange) {
        Runnable consult = () -> witness.get().ifPresent(this::consult);
        consult.run();
        repeat(consult, onChange);
        connections.keySet().forEach(server -> repeat(() -> poll(server), onChange));
    }

    private void repeat(Runnable job, Runnable onChange) {
        Thread thread = new Thread(
                () -> {
                    while (!closed) {
                        job.run();
                        announce(onChange);
                        LockSupport.parkNanos(POLL.toNanos());
                    }
                    connections.values().forEach(SharedConnection::close);
                },
                "pgbraid-servers");
        thread.setDaemon(true);
        thread.start();
    }

    private synchronized void announce(Runnable onChange) {
        Optional<NodeUrl> primary = roles.primary();
        if (!primary.equals(announced) && !closed) {
            LOG.warn(
                    "the primary among {} is now {}",
                    connections.keySet(),
                    primary.map(NodeUrl::address).orElse("none"));
            announced = primary;
            onChange.run();
        }
    }

    private void poll(NodeUrl server) {
        try {
            long askedAt = System.nanoTime();
            roles.observe(
                    server,
                    ServerState.of(
                            askedAt,
                            requireNonNull(connections.get(server))
                                    .query(ServerState.SQL)
                                    .get(0)));
        } catch (PgException unreachable) {
            LOG.debug("cannot ask {} for its role: {}", server, unreachable.getMessage());
            roles.unreachable(server);
        }
    }

    private void consult(SharedConnection witness) {
        roles.primaryState().ifPresent(state -> {
            try {
                witness.query(WITNESS, state.system(), state.timeline())
                        .forEach(row -> roles.learnTimeline(Long.parseLong(row[0]), Long.parseLong(row[1])));
            } catch (PgException unreachable) {
                LOG.debug("cannot compare timelines: {}", unreachable.getMessage());
            }
        });
    }

    @Override
    public void close() {
        closed = true;
        connections.values().forEach(SharedConnection::close);
    }
}
