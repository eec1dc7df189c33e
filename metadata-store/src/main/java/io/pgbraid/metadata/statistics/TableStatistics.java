package io.pgbraid.metadata.statistics;

import java.util.Map;

/**
 * A table over the whole cluster, with its partitions. A reference table counts once.
 *
 * @param columns by name; only those that the nodes have analyzed
 */
public record TableStatistics(double rows, long bytes, Map<String, ColumnStatistics> columns) {
    /** @param width the average, in bytes */
    public record ColumnStatistics(double distinctValues, double nullFraction, int width) {}
}
