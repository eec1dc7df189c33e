package io.pgbraid.proxy.share;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Queue;
import java.util.Set;
import java.util.concurrent.TimeUnit;

/**
 * The reads of one {@link Lane}. While a batch is out, the next one gathers; so a lone client waits for nobody, and batches
 * grow with the load.
 *
 * <p>One backend runs a batch's reads in turn. If they prove costly, that loses more than sharing saves. Batches are then
 * made smaller, and more of them are out at once.
 */
final class ReadQueue {

    private static final int LARGEST_BATCH = 64;
    private static final int FULL_BATCH = 32;
    private static final int FULL_BATCHES_OUT = 4;
    private static final long TOLERATED_NANOS = TimeUnit.MILLISECONDS.toNanos(3);
    private static final long COSTLY_READ_NANOS = TimeUnit.MICROSECONDS.toNanos(250);
    private static final int IDLE_TICKS = 10;

    private final Lane lane;
    private final BatchServices services;
    private final Runnable dispatch = this::dispatchAsScheduled;
    private final Set<ReadBatch> out = new HashSet<>();
    /** Each session has at most one read here. */
    private final Queue<SharedRead> gathering = new ArrayDeque<>();

    private int batchSize = LARGEST_BATCH;
    /** About what a flight with one read takes. */
    private long baseNanos = Long.MAX_VALUE;

    private boolean scheduled;
    private int ticksSinceDispatch;

    ReadQueue(Lane lane, BatchServices services) {
        this.lane = lane;
        this.services = services;
    }

    void add(SharedRead read) {
        gathering.add(read);
        dispatchSoon();
    }

    private boolean isDue() {
        int full = Math.min(batchSize, FULL_BATCH);
        // After a whole tick, the batches that are out have met a lock or a long wire.
        boolean ready = gathering.size() >= full || ticksSinceDispatch > 1;
        return !gathering.isEmpty() && (out.isEmpty() || (ready && out.size() * full < FULL_BATCHES_OUT * FULL_BATCH));
    }

    /** After the other reads that this turn of the event loop brings. */
    private void dispatchSoon() {
        if (!scheduled && isDue()) {
            scheduled = true;
            services.loop().execute(dispatch);
        }
    }

    private void dispatchAsScheduled() {
        scheduled = false;
        ticksSinceDispatch = 0;
        List<SharedRead> reads = new ArrayList<>();
        while (!gathering.isEmpty() && reads.size() < batchSize) {
            reads.add(gathering.remove());
        }
        int size = reads.size();
        ReadBatch batch = new ReadBatch(lane, services, reads);
        out.add(batch);
        batch.run().thenAccept(nanos -> {
            out.remove(batch);
            nanos.ifPresent(taken -> adapt(size, taken));
            dispatchSoon();
        });
        dispatchSoon();
    }

    private void adapt(int size, long nanos) {
        long excess = nanos - Math.min(baseNanos, nanos);
        baseNanos = nanos - excess + (size == 1 ? excess / 8 : 0);
        if (size > 1 && excess > Math.max(TOLERATED_NANOS, size * COSTLY_READ_NANOS)) {
            batchSize = Math.max(1, Math.min(batchSize, 2 * size) * 3 / 4);
        } else if (batchSize < LARGEST_BATCH) {
            batchSize++;
        }
    }

    /**
     * Gives up the batches that are late.
     *
     * @return whether the lane is still in use
     */
    boolean tick() {
        List.copyOf(out).forEach(ReadBatch::tick);
        ticksSinceDispatch++;
        dispatchSoon();
        return ticksSinceDispatch < IDLE_TICKS || !out.isEmpty() || !gathering.isEmpty();
    }
}
