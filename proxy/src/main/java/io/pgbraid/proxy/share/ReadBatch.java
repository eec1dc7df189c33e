package io.pgbraid.proxy.share;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Reply;
import io.pgbraid.cluster.pool.StatementKey;
import io.pgbraid.cluster.settings.ProxySetting;
import io.pgbraid.cluster.snapshot.CommitBarrier;
import io.pgbraid.cluster.snapshot.Hold;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Region;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.List;
import java.util.OptionalLong;
import java.util.SortedMap;
import java.util.SortedSet;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/**
 * Reads that go to the nodes together. A flight is one write and one Sync for each node.
 *
 * <ol>
 *   <li>The first flight has every read's first scans, and takes all snapshots. If a read spans nodes, it runs under the
 *       {@link CommitBarrier}. It leaves after every read has arrived, so none misses a commit that its client knows of.
 *   <li>In a lane that keeps its snapshot, that flight begins a transaction on each node that may be read.
 *   <li>Further flights have the lookups, and the expressions for the home node. One leaves when each read that is not over
 *       waits for it. The last that is expected also commits.
 * </ol>
 */
final class ReadBatch {

    /** Time is counted in ticks of the event loop, so that a pause of the proxy itself gives no batch up. */
    private static final int FLIGHT_TICKS = 5;

    private static final int BARRIER_TICKS = 25;

    private final Lane lane;
    private final BatchServices services;
    private final List<SharedRead> reads;
    private final SortedMap<NodeId, BatchLink> links = new TreeMap<>();
    private final CompletableFuture<OptionalLong> finished = new CompletableFuture<>();
    private CompletableFuture<Void> flight = Futures.done();
    private OptionalLong firstFlightNanos = OptionalLong.empty();
    private State state = State.FLYING;
    private @Nullable Instant time;
    private int ticksLeft = BARRIER_TICKS;
    private int flights;
    private int flightsToCommit = 1;
    private int unanswered;

    private enum State {
        FLYING,
        /** Reads are working on the results. */
        LANDED,
        /** The same, and it will look at them again after this turn of the event loop. */
        ALERTED,
        OVER
    }

    ReadBatch(Lane lane, BatchServices services, List<SharedRead> reads) {
        this.lane = lane;
        this.services = services;
        this.reads = reads;
    }

    /** Completes when all reads are over, with the time that the first flight took if it came back. */
    CompletableFuture<OptionalLong> run() {
        borrowLinks();
        if (reads.isEmpty()) {
            end();
            return finished;
        }
        Runnable alert = this::alert;
        reads.forEach(read -> read.reportTo(alert));
        takeSnapshots().whenComplete((held, failure) -> land(failure == null && held));
        return finished;
    }

    /** Completes with whether the first flight's snapshots agree. */
    private CompletableFuture<Boolean> takeSnapshots() {
        boolean spansNodes = links.size() > 1
                && reads.get(0).request().environment().isOn(ProxySetting.CONSISTENT_READS)
                && reads.stream()
                        .anyMatch(
                                read -> read.unsent().size() + read.laterNodes().size() > 1);
        if (!spansNodes) {
            return sendFirstFlight().thenApply(ignored -> true);
        }
        List<NodeConnection> connections =
                links.values().stream().map(BatchLink::connection).toList();
        return services.barrier()
                .during(Hold.hasty(connections, part -> part.affects(region())), this::sendFirstFlight);
    }

    /** Hands back the reads that lack a connection, and forgets all that are over. */
    private void borrowLinks() {
        for (SharedRead read : reads) {
            read.unsent().forEach(scan -> borrow(scan.node(), read));
            read.laterNodes().forEach(node -> borrow(node, read));
        }
        reads.removeIf(SharedRead::isOver);
    }

    private void borrow(NodeId node, SharedRead read) {
        if (!read.isOver() && links.computeIfAbsent(node, absent -> BatchLink.borrow(node, lane, services)) == null) {
            read.handBack();
        }
    }

    private CompletableFuture<Void> sendFirstFlight() {
        if (state == State.OVER) {
            return Futures.done();
        }
        for (BatchLink link : links.values()) {
            if (services.doubts().areNoneFor(link.connection(), this::region)) {
                continue;
            }
            if (lane.keepsSnapshot()) {
                services.doubts().awaitApart(link.connection(), region());
            } else {
                services.doubts().awaitFirst(link.connection(), region());
            }
        }
        if (lane.keepsSnapshot()) {
            begin();
        }
        return sendFlight();
    }

    private Region region() {
        return reads.stream()
                .filter(read -> !read.isOver())
                .map(read -> read.request().region().get())
                .reduce(Region.NOTHING, Region::and);
    }

    private void begin() {
        SortedSet<String> tables = new TreeSet<>();
        for (SharedRead read : reads) {
            tables.addAll(read.shape().form().tables());
            flightsToCommit = Math.max(
                    flightsToCommit,
                    read.laterNodes().isEmpty() ? 1 : read.shape().flights());
        }
        ReadRequest any = reads.get(0).request();
        String sql = "LOCK TABLE " + String.join(", ", tables) + " IN ACCESS SHARE MODE";
        StatementKey lock = StatementKey.of(
                sql.getBytes(any.charset()), List.of(), any.environment().context());
        links.values().forEach(link -> link.begin(lock));
    }

    private CompletableFuture<Void> sendFlight() {
        state = State.FLYING;
        flights++;
        long start = System.nanoTime();
        ticksLeft = FLIGHT_TICKS;
        pinTime();
        for (SharedRead read : reads) {
            for (SharedScan scan : read.depart()) {
                BatchLink link = links.get(scan.node());
                // A scan that was asked for during the wait for the barrier may have none. Its read is handed back.
                if (link != null && !read.isOver()) {
                    link.send(scan, read);
                }
            }
        }
        CompletableFuture<Void> back = new CompletableFuture<>();
        flight = back;
        Reply synced = Reply.onFinish(() -> {
            if (--unanswered == 0) {
                firstFlightNanos = flights == 1 ? OptionalLong.of(System.nanoTime() - start) : firstFlightNanos;
                back.complete(null);
            }
        });
        unanswered = 1;
        links.values().forEach(link -> endFlight(link, synced));
        synced.finished();
        return back;
    }

    /** Every read began before the first flight left, so that moment is the time of all their transactions. */
    private void pinTime() {
        if (lane.pinsTime()) {
            Instant now = time == null ? Instant.now().truncatedTo(ChronoUnit.MICROS) : time;
            time = now;
            links.values().forEach(link -> link.pinTime(now));
        }
    }

    private void endFlight(BatchLink link, Reply synced) {
        if (flights == flightsToCommit) {
            link.commit();
        } else if (flights == 1) {
            link.takeSnapshot();
        }
        if (link.connection().isUnsynced()) {
            unanswered++;
            link.connection().sync(synced);
        }
    }

    /** @param held false if a commit may have fallen between the snapshots */
    private void land(boolean held) {
        if (state == State.OVER) {
            return;
        }
        boolean sound = held;
        for (BatchLink link : links.values()) {
            sound &= link.land() || !lane.keepsSnapshot();
        }
        for (SharedRead read : reads) {
            if (sound) {
                read.land();
            } else {
                read.handBackAsUnfit();
            }
        }
        state = State.LANDED;
        ticksLeft = FLIGHT_TICKS;
        reads.removeIf(SharedRead::isOver);
        if (reads.isEmpty()) {
            end();
        } else {
            alert();
        }
    }

    private void alert() {
        if (state == State.LANDED) {
            state = State.ALERTED;
            services.loop().execute(this::proceed);
        }
    }

    private void proceed() {
        if (state == State.OVER) {
            return;
        }
        state = State.LANDED;
        if (reads.stream().anyMatch(read -> !read.isOver() && read.unsent().isEmpty())) {
            return;
        }
        state = State.FLYING;
        if (flights >= flightsToCommit) {
            reads.forEach(this::checkNeedsNoSnapshot);
        }
        borrowLinks();
        if (reads.isEmpty()) {
            end();
        } else {
            sendFlight().thenRun(() -> land(true));
        }
    }

    /** The transaction is over. The next read of that shape will keep it open for longer. */
    private void checkNeedsNoSnapshot(SharedRead read) {
        if (!read.isOver() && read.unsent().stream().map(SharedScan::node).anyMatch(read.laterNodes()::contains)) {
            if (read.shape().allowFlights(flights + 1)) {
                read.handBack();
            } else {
                read.handBackAsUnfit();
            }
        }
    }

    /** Gives up if it is late: one of its reads waits for a lock or a disk, or is not short after all. */
    void tick() {
        if (state != State.OVER && --ticksLeft < 0) {
            end();
            flight.complete(null);
            reads.forEach(SharedRead::handBackAsUnfit);
        }
    }

    private void end() {
        state = State.OVER;
        links.values().forEach(link -> link.release(services.pools().connector()));
        finished.complete(firstFlightNanos);
    }
}
