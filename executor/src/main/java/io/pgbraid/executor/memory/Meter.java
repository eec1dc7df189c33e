package io.pgbraid.executor.memory;

import java.time.Duration;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.atomic.LongAccumulator;

/** What one primitive of a plan has done so far, over all its threads. */
public final class Meter {
    private final AtomicLong rows = new AtomicLong();
    private final AtomicLong nanos = new AtomicLong();
    private final AtomicLong memory = new AtomicLong();
    private final LongAccumulator peakMemory = new LongAccumulator(Math::max, 0);
    private final AtomicLong spilled = new AtomicLong();
    private final AtomicLong received = new AtomicLong();
    private final AtomicLong sent = new AtomicLong();
    private final AtomicLong linked = new AtomicLong();
    private final AtomicLong homeCalls = new AtomicLong();

    public void addRows(long count) {
        rows.addAndGet(count);
    }

    /** Threads overlap, so the longest counts. */
    public void recordTime(long elapsedNanos) {
        nanos.accumulateAndGet(elapsedNanos, Math::max);
    }

    public void addReceived(long bytes) {
        received.addAndGet(bytes);
    }

    public void addSent(long bytes) {
        sent.addAndGet(bytes);
    }

    /** Bytes that went from node to node. */
    public void addLinked(long bytes) {
        linked.addAndGet(bytes);
    }

    public void addHomeCall() {
        homeCalls.incrementAndGet();
    }

    void addMemory(long bytes) {
        peakMemory.accumulate(memory.addAndGet(bytes));
    }

    void addSpilled(long bytes) {
        spilled.addAndGet(bytes);
    }

    public Statistics read() {
        return new Statistics(
                rows.get(),
                Duration.ofNanos(nanos.get()),
                peakMemory.get(),
                spilled.get(),
                received.get(),
                sent.get(),
                linked.get(),
                homeCalls.get());
    }

    /**
     * The figures of EXPLAIN ANALYZE.
     *
     * @param time from the first request for rows to the last row, inputs included
     * @param homeCalls how often the home node evaluated or ranked values
     */
    public record Statistics(
            long rows,
            Duration time,
            long peakMemoryBytes,
            long spilledBytes,
            long receivedBytes,
            long sentBytes,
            long linkedBytes,
            long homeCalls) {}
}
