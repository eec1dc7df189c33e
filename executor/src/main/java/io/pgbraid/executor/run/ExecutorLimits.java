package io.pgbraid.executor.run;

import java.nio.file.Path;

/**
 * What the executor may use.
 *
 * @param memoryBytes for all queries together
 * @param shipBytes the most intermediate rows that one request may carry to nodes
 * @param concurrentQueries how many distributed queries run at once; more wait their turn
 */
public record ExecutorLimits(
        long memoryBytes,
        long queryMemoryBytes,
        Path spillDirectory,
        long spillBytes,
        long shipBytes,
        int threads,
        int concurrentQueries) {

    /** The largest shipment worth planning. It takes three times its size in memory, and estimates err. */
    public long plannedShipBytes() {
        return Math.min(shipBytes, Math.min(memoryBytes, queryMemoryBytes) / 3) / 4 * 3;
    }

    /** Memory follows the size of the heap, and threads the number of cores. */
    public static ExecutorLimits defaults() {
        long heap = Runtime.getRuntime().maxMemory();
        int cores = Runtime.getRuntime().availableProcessors();
        return new ExecutorLimits(
                heap / 5 * 2,
                heap / 3,
                Path.of(System.getProperty("java.io.tmpdir")),
                16L << 30,
                Math.min(256L << 20, heap / 8),
                cores,
                Math.max(16, 4 * cores));
    }
}
