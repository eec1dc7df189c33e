package io.pgbraid.metadata.store;

import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.connect.ControlConnection;
import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.metadata.connect.Pulse;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicReference;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Consumer;
import java.util.function.Predicate;
import java.util.function.Supplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Watches the servers of one node: whether they answer, and if there are several, which is the primary. Each has a
 * thread, so one that hangs delays no other.
 */
final class ServerGroup implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(ServerGroup.class);

    /** A replica that has missed this many polls gets no new reads. */
    private static final int POLLS_UNTIL_SHUNNED = 5;
    /** It reads no file and takes no lock. Other proxies tell by its name and its time that this one runs. */
    private static final String PING = "SELECT set_config('application_name', ?, false)";

    private static final String WITNESS = """
            WITH newer AS (
                INSERT INTO pgbraid.timeline SELECT system, seen FROM (VALUES (?::bigint, ?::bigint)) given (system, seen)
                WHERE NOT EXISTS (SELECT FROM pgbraid.timeline WHERE system_identifier = system AND timeline >= seen)
                ON CONFLICT (system_identifier) DO UPDATE SET timeline = greatest(timeline.timeline, excluded.timeline))
            SELECT system_identifier, timeline FROM pgbraid.timeline""";

    private final Map<NodeUrl, Pulse> pulses = new ConcurrentHashMap<>();
    private final ServerRoles roles = new ServerRoles();
    private final Heartbeats heartbeats = new Heartbeats();
    private final Map<NodeUrl, SharedConnection> connections = new LinkedHashMap<>();
    /** Counted, and not timed, so that a pause of the proxy itself condemns no server. */
    private final Map<NodeUrl, Integer> missedPolls = new ConcurrentHashMap<>();

    private final Set<NodeUrl> doubted = ConcurrentHashMap.newKeySet();
    private Optional<NodeUrl> announced = Optional.empty();
    private boolean reportedDown;
    private volatile boolean closed;

    /** A replica that answers and follows the primary. See {@link Failover.Replica}. */
    record Follower(NodeUrl url, long currentAsOf, long version) {}

    ServerGroup(NodeUrl url) {
        for (NodeUrl server : url.servers()) {
            pulses.put(server, new Pulse(server.address()));
            connections.put(
                    server,
                    new SharedConnection(() -> new ControlConnection(server, pulse(server), Pulse.Patience.ENDLESS)));
        }
    }

    /**
     * Asks all servers at once. Once a primary has answered, one that hangs is not waited for long.
     *
     * @return the error of a server that is up and turns the proxy away
     */
    Optional<PgException> survey() {
        AtomicReference<PgException> refusal = new AtomicReference<>();
        CompletableFuture<?> all = CompletableFuture.allOf(connections.keySet().stream()
                .map(server -> CompletableFuture.runAsync(() -> poll(server, refusal::set), RollCall::onOwnThread))
                .toArray(CompletableFuture<?>[]::new));
        do {
            all.copy().completeOnTimeout(null, 1, TimeUnit.SECONDS).join();
        } while (!all.isDone() && roles.primary().isEmpty());
        announced = roles.primary();
        return Optional.ofNullable(refusal.get());
    }

    boolean hasSeveralServers() {
        return connections.size() > 1;
    }

    Optional<NodeUrl> primary() {
        return hasSeveralServers()
                ? roles.primary()
                : connections.keySet().stream().findFirst();
    }

    /** Empty if the server is none of this node's. */
    Optional<Pulse> pulseAt(NodeUrl wanted) {
        return pulses.keySet().stream()
                .filter(server -> server.address().equals(wanted.address())
                        && server.database().equals(wanted.database()))
                .findFirst()
                .map(this::pulse);
    }

    private Pulse pulse(NodeUrl server) {
        return requireNonNull(pulses.get(server));
    }

    /** That of this replica, or else of the primary. */
    Duration silence(Predicate<NodeUrl> replica) {
        return pulses.keySet().stream()
                .filter(replica)
                .findFirst()
                .or(this::primary)
                .map(server -> pulse(server).silence())
                .orElse(Duration.ZERO);
    }

    boolean isDown() {
        return primary().map(server -> pulse(server).isDown()).orElse(true);
    }

    boolean isLate() {
        return primary().map(server -> pulse(server).isLate()).orElse(true);
    }

    ServerRoles roles() {
        return roles;
    }

    List<Follower> followers() {
        Optional<NodeUrl> primary = roles.primary();
        return roles.replicas().stream()
                .filter(replica -> missedPolls.getOrDefault(replica.url(), 0) < POLLS_UNTIL_SHUNNED
                        && !doubted.contains(replica.url()))
                .flatMap(replica -> primary
                        .flatMap(source -> heartbeats.proofOf(replica.url(), source))
                        .map(proof -> new Follower(
                                replica.url(),
                                proof.asOf() - replica.currentAsOf() < 0 ? proof.asOf() : replica.currentAsOf(),
                                proof.version()))
                        .stream())
                .toList();
    }

    /** These servers count again once they have answered on a new connection. */
    void doubt(Predicate<NodeUrl> servers) {
        connections.keySet().stream().filter(servers).forEach(doubted::add);
    }

    /**
     * @param witness another node, through which proxies share the newest timeline
     * @param onChange runs when the primary is another server than before, or none
     */
    void watch(NodeId node, String proxy, Supplier<Optional<SharedConnection>> witness, Runnable onChange) {
        pulses.values().forEach(pulse -> pulse.rename(Node.nameOf(node)));
        if (hasSeveralServers()) {
            Runnable consult = () -> witness.get().ifPresent(this::consult);
            consult.run();
            repeat(consult, onChange);
        }
        for (NodeUrl server : connections.keySet()) {
            repeat(
                    () -> {
                        if (ping(server, proxy) && hasSeveralServers()) {
                            follow(server);
                        }
                    },
                    onChange);
        }
    }

    private boolean ping(NodeUrl server, String proxy) {
        try {
            connection(server).query(PING, Failover.PULSE_NAME + proxy);
            return true;
        } catch (PgException unreachable) {
            LOG.debug("{} does not answer: {}", server, unreachable.getMessage());
            roles.unreachable(server);
            return false;
        }
    }

    /** One thread calls it, every {@link Pulse#TICK}. */
    void tick(NodeId node) {
        for (NodeUrl server : connections.keySet()) {
            missedPolls.merge(server, 1, (missed, one) -> Math.min(missed + one, POLLS_UNTIL_SHUNNED));
            pulse(server).tick();
        }
        if (!reportedDown && isDown()) {
            reportedDown = true;
            LOG.warn("node {} is down: statements that need it fail until it answers again", Node.nameOf(node));
        } else if (reportedDown && !isLate()) {
            reportedDown = false;
            LOG.warn("node {} is up again", Node.nameOf(node));
        }
    }

    private void repeat(Runnable job, Runnable onChange) {
        Thread thread = new Thread(
                () -> {
                    while (!closed) {
                        try {
                            job.run();
                            announce(onChange);
                        } catch (RuntimeException failure) {
                            LOG.error("could not ask a server of {}", connections.keySet(), failure);
                        }
                        LockSupport.parkNanos(Pulse.TICK.toNanos());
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

    private Optional<ServerState> poll(NodeUrl server, Consumer<PgException> onRefusal) {
        try {
            long askedAt = System.nanoTime();
            ServerState state = ServerState.of(
                    askedAt, connection(server).query(ServerState.SQL).get(0));
            roles.observe(server, state);
            return Optional.of(state);
        } catch (PgException unreachable) {
            LOG.debug("cannot ask {} for its role: {}", server, unreachable.getMessage());
            if (!unreachable.isOutage()) {
                onRefusal.accept(unreachable);
            }
            roles.unreachable(server);
            return Optional.empty();
        }
    }

    private void follow(NodeUrl server) {
        boolean wasDoubted = doubted.contains(server);
        if (wasDoubted) {
            connection(server).close();
        }
        poll(server, refusal -> {}).ifPresent(state -> {
            try {
                exchangeBeats(server, state);
                missedPolls.remove(server);
                if (wasDoubted) {
                    doubted.remove(server);
                }
            } catch (PgException failure) {
                LOG.debug("cannot use the heartbeat of {}: {}", server, failure.getMessage());
            }
        });
    }

    private void exchangeBeats(NodeUrl server, ServerState state) {
        SharedConnection connection = connection(server);
        Heartbeats.Reading reading = Heartbeats.Reading.of(
                state, connection.query(Heartbeats.Reading.SQL).get(0));
        if (!state.isPrimary()) {
            heartbeats.readOnReplica(server, reading);
        } else if (roles.primary().equals(Optional.of(server))) {
            heartbeats.readOnPrimary(server, reading);
            if (heartbeats.isDue() && !roles.replicas().isEmpty()) {
                connection.query(
                        Heartbeats.WRITE_SQL, ThreadLocalRandom.current().nextLong(Long.MAX_VALUE));
            }
        }
    }

    private SharedConnection connection(NodeUrl server) {
        return requireNonNull(connections.get(server));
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
