package io.pgbraid.metadata.store;

import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.CatalogQuery;
import io.pgbraid.metadata.catalog.Confinement;
import io.pgbraid.metadata.catalog.Reshaping;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.connect.ControlConnection;
import java.time.Duration;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.atomic.AtomicReference;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Keeps this proxy's catalog current, on a thread and a home connection of its own.
 *
 * <p>The connection's application name shows the last announcement that this proxy has acted on, which is what an
 * {@link Announcer} waits for. The home node ends the connection once it has been idle for a lease, so nobody waits
 * long for a frozen proxy; by then that proxy's gate has closed.
 */
final class CatalogWatcher implements AutoCloseable {
    static final String CHANNEL = "pgbraid_catalog";

    private static final Logger LOG = LoggerFactory.getLogger(CatalogWatcher.class);
    private static final Duration LEASE = Duration.ofMillis(2500);
    private static final Duration HEARTBEAT = Duration.ofMillis(500);
    private static final Duration FENCED_POLL = Duration.ofMillis(2);
    private static final Duration RECONNECT_DELAY = Duration.ofMillis(200);
    private static final Duration ANSWER_LIMIT = Duration.ofSeconds(5);
    private static final Duration RELOAD_LIMIT = Duration.ofMinutes(1);
    private static final Duration WAIT_LIMIT = Duration.ofSeconds(30);
    private static final String ANNOUNCEMENT = """
            SELECT number, displaced, fenced_by <> '0' AND EXISTS (
                SELECT FROM pg_locks WHERE locktype = 'transactionid' AND transactionid = fenced_by AND granted),
                patient, fenced_by, reshaped, widened, ARRAY(
                SELECT relation || ' ' || writer FROM pgbraid.still_changing(changing, changing_by) WHERE changing <> '{}'),
                ARRAY(SELECT id FROM pgbraid.lost_node), confined_to
            FROM pgbraid.announcement""";

    private final Supplier<ControlConnection> home;
    private final CatalogQuery query;
    private final ChangingRelations changing = new ChangingRelations();
    private final Function<Catalog, Confinement> changesElsewhere;
    private final Consumer<Set<NodeId>> onLost;
    private final Gate gate = new Gate();
    private final Thread thread = new Thread(this::watch, "pgbraid-catalog");
    private final FenceFollower fences = new FenceFollower();
    private final String proxy;
    private final AtomicLong epoch = new AtomicLong();
    private volatile ControlConnection connection;
    private final AtomicReference<Catalog> catalog;
    private final AtomicBoolean addressesChanged = new AtomicBoolean();
    private volatile Runnable onRoleChange = () -> {};
    private volatile boolean connected = true;
    private volatile boolean closed;
    private Answer answer;
    private boolean fenced;

    /** Of the changes that this proxy has heard of since it last loaded the catalog. */
    private Confinement unloaded = Confinement.NO_CHANGE;

    private long lastPassage = System.nanoTime();

    /**
     * @param changesElsewhere asks the other nodes, while the home node is out of reach
     * @param onLost hears of all nodes that were given up, before the announcement of that is acknowledged
     */
    CatalogWatcher(
            String proxy,
            Supplier<ControlConnection> home,
            CatalogQuery query,
            Function<Catalog, Confinement> changesElsewhere,
            Consumer<Set<NodeId>> onLost) {
        this.onLost = onLost;
        this.proxy = proxy;
        this.answer = new Answer(0, proxy, false);
        this.home = home;
        this.query = query;
        this.changesElsewhere = changesElsewhere;
        this.connection = home.get();
        try {
            this.catalog = new AtomicReference<>(query.parse(connection.query(CatalogQuery.SQL)));
            subscribe();
            catchUp();
        } catch (RuntimeException failure) {
            connection.close();
            throw failure;
        }
        thread.setDaemon(true);
        thread.start();
    }

    Catalog catalog() {
        return requireNonNull(catalog.get());
    }

    /** Takes over what a transaction of this proxy has committed. False if the watcher must read it for itself. */
    boolean adopt(Catalog committed) {
        Catalog known = catalog();
        changing.end(committed.changedBy());
        return known.version() >= committed.version()
                || (known.nodes().equals(committed.nodes()) && catalog.compareAndSet(known, committed));
    }

    /** Follows an announcement of this proxy's own, and may block. */
    void noteChanging(long number, long transaction, Set<Long> relations) {
        changing.add(number, transaction, relations);
        fences.finishDraws(relations);
    }

    Set<Long> changing() {
        return changing.relations();
    }

    boolean isConnected() {
        return connected;
    }

    CompletableFuture<Void> gate() {
        return gate.passage();
    }

    /** The action must not block. It runs when another proxy's change may have changed roles. */
    void onRoleChange(Runnable action) {
        onRoleChange = action;
    }

    void steer(Traffic traffic) {
        fences.steer(traffic);
    }

    /** Who this proxy is, and the newest announcement that it has acted on. */
    Answer standing() {
        return new Answer(epoch.get(), proxy, false);
    }

    /** A node has another primary: the connection may lead to the old one, and the catalog has its address. */
    void startOver() {
        addressesChanged.set(true);
        connection.close();
    }

    private void subscribe() {
        connection.setPatience(ANSWER_LIMIT);
        connection.execute("SET lock_timeout = %d; SET idle_session_timeout = %d; LISTEN %s"
                .formatted(HEARTBEAT.toMillis(), LEASE.toMillis(), CHANNEL));
        acknowledge(new Answer(0, proxy, false));
    }

    private void watch() {
        while (!closed) {
            try {
                if (connected) {
                    connection.awaitNotification(fenced || fences.isPaused() ? FENCED_POLL : HEARTBEAT);
                } else {
                    connection = home.get();
                    subscribe();
                }
                catchUp();
                connected = true;
            } catch (RuntimeException failure) {
                connection.close();
                // Nobody waits for a proxy without a connection, so the first new attempt comes at once.
                if (!connected) {
                    carryOnAlone();
                } else if (!closed) {
                    LOG.warn("cannot follow the catalog on the home node: {}", failure.getMessage());
                }
                connected = false;
            }
        }
        connection.close();
        gate.turnAway(new PgException(SqlState.ADMIN_SHUTDOWN, "pgbraid is shutting down"));
        fences.resume();
    }

    /** The announcement is read before the version, so the version is never the older of the two. */
    private void catchUp() {
        long asked = System.nanoTime();
        String[] announcement = connection.query(ANNOUNCEMENT).get(0);
        long number = Long.parseLong(announcement[0]);
        onLost.accept(oids(announcement[8]).stream()
                .map(id -> new NodeId(id.intValue()))
                .collect(Collectors.toSet()));
        Set<Long> displaced = oids(announcement[1]);
        Reshaping columns = new Reshaping(oids(announcement[5]), oids(announcement[6]));
        changing.replace(number, TextArray.parse(announcement[7]).all());
        if (!changing().isEmpty() && number != answer.number()) {
            fences.finishDraws(changing());
        }
        boolean running = announcement[2].equals("t");
        Traffic.Drain drain = Traffic.Drain.DRAINING;
        if (running && announcement[3].equals("f")) {
            fenced = true;
            unloaded = unloaded.and(Confinement.parse(announcement[9]));
            gate.close();
            drain = number == answer.number() || fences.interrupt(displaced, columns) ? Traffic.Drain.DRAINED : drain;
        } else if (reload()) {
            fenced = false;
            unloaded = Confinement.NO_CHANGE;
            if (!running) {
                fences.resume();
            }
            drain = running ? fences.pause(announcement[4], displaced) : Traffic.Drain.DRAINED;
        }
        if (!fenced) {
            gate.openUntil(asked + LEASE.toNanos());
            lastPassage = asked;
        } else if (asked - lastPassage > WAIT_LIMIT.toNanos()) {
            gate.turnAway(
                    new PgException(SqlState.LOCK_NOT_AVAILABLE, "a change of the cluster's layout has not finished"));
            lastPassage = asked;
        }
        Answer due = new Answer(number, proxy, drain == Traffic.Drain.BUSY);
        if (drain != Traffic.Drain.DRAINING && !due.equals(answer)) {
            acknowledge(due);
        }
    }

    private static Set<Long> oids(String array) {
        return TextArray.parse(array).all().stream().map(Long::valueOf).collect(Collectors.toSet());
    }

    /** False if all must be read anew, and a table under a view is locked; the attempt is then repeated. */
    private boolean reload() {
        Catalog known = catalog();
        boolean readdress = addressesChanged.getAndSet(false);
        long version = Long.parseLong(connection.value("SELECT number FROM pgbraid.version"));
        if (version == known.version() && !readdress) {
            return true;
        }
        connection.setPatience(RELOAD_LIMIT);
        try {
            // A new primary may lack commits, and have given their versions to others.
            Catalog latest = readdress
                    ? query.parse(connection.query(CatalogQuery.SQL))
                    : query.advance(
                            known,
                            connection.query(
                                    "SELECT pgbraid.changes_since(?, ?)", known.version(), known.schemaVersion()));
            catalog.updateAndGet(now -> now == known || readdress || now.version() < latest.version() ? latest : now);
            if (latest.sessionKey() != known.sessionKey()) {
                onRoleChange.run();
            }
        } catch (PgException failure) {
            if (!List.of(SqlState.LOCK_NOT_AVAILABLE, SqlState.DEADLOCK_DETECTED)
                    .contains(failure.sqlState())) {
                throw failure;
            }
            return false;
        } finally {
            connection.setPatience(ANSWER_LIMIT);
        }
        return true;
    }

    private void acknowledge(Answer given) {
        epoch.accumulateAndGet(given.busy() ? 0 : given.number(), Math::max);
        connection.query("SELECT set_config('application_name', ?, false)", given.applicationName());
        answer = given;
    }

    /** No layout can change without the home node. But if only this proxy has lost it, other nodes show the change. */
    private void carryOnAlone() {
        if (closed) {
            return;
        }
        changing.clear();
        unloaded = unloaded.and(changesElsewhere.apply(catalog()));
        if (unloaded.relations().isEmpty()) {
            fenced = true;
            gate.turnAway(lackingHome("the cluster's schema or layout has changed"));
            fences.resume();
        } else {
            fences.turnAway(
                    unloaded.relations().get(),
                    lackingHome("this statement must wait for a shard move or a schema change"));
            gate.openUntil(System.nanoTime() + LEASE.toNanos());
        }
        LockSupport.parkNanos(RECONNECT_DELAY.toNanos());
    }

    private static PgException lackingHome(String change) {
        return new PgException(
                SqlState.CONNECTION_FAILURE,
                change + ", and the home node " + Node.nameOf(Bootstrap.HOME) + " is out of reach");
    }

    @Override
    public void close() {
        closed = true;
        connection.close();
    }
}
