package io.pgbraid.cluster.role;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.netty.util.concurrent.DefaultThreadFactory;
import io.pgbraid.cluster.recovery.ControlConnections;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.store.MetadataStore;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.function.BooleanSupplier;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Holds the clients of all proxies to the CONNECTION LIMIT of their role and database. While any limit is set, each proxy
 * keeps its counts in a table on the home node. Without limits, it only counts. Any thread may call.
 */
public final class ClientCounts implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(ClientCounts.class);
    private static final Duration TICK = Duration.ofMillis(50);
    private static final Duration HEARTBEAT = Duration.ofSeconds(1);
    /** A client that has just left, here or elsewhere, may still be counted. */
    private static final Duration PATIENCE = Duration.ofMillis(300);
    /** How long other proxies get to notice a first limit and report. */
    private static final Duration FIRST_REPORTS = Duration.ofSeconds(2);

    private static final Seat NOBODY = new Seat(0, "");

    private final MetadataStore store;
    private final BooleanSupplier anyLimit;
    private final ControlConnections connections;
    private final String proxy = UUID.randomUUID().toString();
    private final Map<Seat, Integer> counts = new ConcurrentHashMap<>();
    private final ScheduledExecutorService thread =
            Executors.newSingleThreadScheduledExecutor(new DefaultThreadFactory("pgbraid-clients", true));

    /** Null while no limit is set. Only the thread uses it. */
    private @Nullable Report last;

    private record Seat(long role, String database) {}

    /** @param since when this proxy began to report */
    private record Report(Map<Seat, Integer> counts, long since, long at, boolean arrived) {}

    private record Totals(long ofRole, long ofDatabase, boolean complete) {}

    /** @param store that of the proxy's first database, since a role's limit spans them all */
    public ClientCounts(MetadataStore store, BooleanSupplier anyLimit) {
        this.store = store;
        this.anyLimit = anyLimit;
        this.connections = new ControlConnections(store);
    }

    public void start() {
        thread.scheduleWithFixedDelay(this::tick, TICK.toMillis(), TICK.toMillis(), TimeUnit.MILLISECONDS);
    }

    /** Completes, on any thread, with what to run when the client has gone. Superusers count, but are never refused. */
    public CompletableFuture<Runnable> admit(Role role, Roles roles) {
        Seat seat = new Seat(role.oid(), roles.database());
        if (role.superuser() || (!role.isLimited() && roles.databaseLimit() < 0)) {
            add(seat, 1);
            return completedFuture(() -> add(seat, -1));
        }
        CompletableFuture<Runnable> admitted = new CompletableFuture<>();
        long deadline = System.nanoTime() + PATIENCE.toNanos();
        thread.execute(() -> attempt(role, roles, deadline, admitted));
        return admitted;
    }

    private void attempt(Role role, Roles roles, long deadline, CompletableFuture<Runnable> admitted) {
        Seat seat = new Seat(role.oid(), roles.database());
        add(seat, 1);
        Totals totals = ownTotals(seat);
        if (refusal(role, roles, totals).isEmpty() && (last == null || last.arrived())) {
            totals = report(seat).orElse(totals);
        }
        Optional<PgException> refusal = refusal(role, roles, totals);
        if (refusal.isEmpty() && (totals.complete() || System.nanoTime() - deadline > FIRST_REPORTS.toNanos())) {
            admitted.complete(() -> add(seat, -1));
            return;
        }
        add(seat, -1);
        tick();
        if (refusal.isPresent() && System.nanoTime() - deadline > 0) {
            admitted.completeExceptionally(refusal.get());
        } else {
            thread.schedule(() -> attempt(role, roles, deadline, admitted), TICK.toMillis(), TimeUnit.MILLISECONDS);
        }
    }

    private static Optional<PgException> refusal(Role role, Roles roles, Totals totals) {
        if (role.isLimited() && totals.ofRole() > role.connectionLimit()) {
            return Optional.of(tooMany("role", role.name()));
        }
        return roles.databaseLimit() >= 0 && totals.ofDatabase() > roles.databaseLimit()
                ? Optional.of(tooMany("database", roles.database()))
                : Optional.empty();
    }

    private static PgException tooMany(String kind, String name) {
        return new PgException(SqlState.TOO_MANY_CONNECTIONS, "too many connections for " + kind + " \"" + name + "\"");
    }

    private void add(Seat seat, int clients) {
        counts.merge(seat, clients, (old, more) -> old + more == 0 ? null : old + more);
    }

    private Totals ownTotals(Seat seat) {
        return new Totals(
                sum(other -> other.role() == seat.role()),
                sum(other -> other.database().equals(seat.database())),
                true);
    }

    private long sum(Predicate<Seat> which) {
        return counts.entrySet().stream()
                .filter(entry -> which.test(entry.getKey()))
                .mapToLong(Map.Entry::getValue)
                .sum();
    }

    private void tick() {
        Report previous = last;
        if (!anyLimit.getAsBoolean()) {
            // The row counts only as long as its connection lives.
            connections.close();
            last = null;
        } else if (previous == null
                || System.nanoTime() - previous.at() > HEARTBEAT.toNanos()
                || (previous.arrived() && !previous.counts().equals(counts))) {
            report(NOBODY);
        }
    }

    /** Empty while the home node is out of reach. Each proxy then counts its own clients. */
    private Optional<Totals> report(Seat asked) {
        Map<Seat, Integer> own = Map.copyOf(counts);
        List<Seat> seats = List.copyOf(own.keySet());
        long since = last == null || !last.arrived() ? System.nanoTime() : last.since();
        try {
            String[] row = connections
                    .run(
                            store.current().home(),
                            "SELECT * FROM pgbraid.count_clients(?, ?, ?, ?, ?, ?)",
                            proxy,
                            TextArray.format(seats.stream().map(Seat::role).toList()),
                            TextArray.format(seats.stream().map(Seat::database).toList()),
                            TextArray.format(seats.stream().map(own::get).toList()),
                            asked.role(),
                            asked.database())
                    .get(0);
            last = new Report(own, since, System.nanoTime(), true);
            boolean complete = Long.parseLong(row[2]) <= 0 || System.nanoTime() - since > FIRST_REPORTS.toNanos();
            return Optional.of(new Totals(Long.parseLong(row[0]), Long.parseLong(row[1]), complete));
        } catch (RuntimeException failure) {
            LOG.debug(
                    "cannot count the clients of other proxies: {}",
                    PgException.from(failure).getMessage());
            last = new Report(own, since, System.nanoTime(), false);
            return Optional.empty();
        }
    }

    @Override
    public void close() {
        thread.execute(connections::close);
        thread.shutdown();
    }
}
