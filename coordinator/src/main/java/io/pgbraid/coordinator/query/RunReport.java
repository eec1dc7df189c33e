package io.pgbraid.coordinator.query;

import io.pgbraid.executor.memory.Meter;
import io.pgbraid.executor.run.QueryExecution;
import io.pgbraid.rewriter.physical.PlanNode;
import java.time.Duration;
import java.util.List;
import java.util.Locale;
import java.util.stream.Stream;

/** The figures of EXPLAIN ANALYZE, as text. */
final class RunReport {
    private static final long KILOBYTE = 1024;

    /** Like pg_size_pretty, a unit is used from ten of it on. */
    private static final long SMALLEST_COUNT = 10;

    private final QueryExecution execution;

    RunReport(QueryExecution execution) {
        this.execution = execution;
    }

    /** For the line of one primitive. Figures that are zero are left out. */
    String remark(PlanNode node) {
        Meter.Statistics figures = execution.statistics(node);
        return "  (actual rows=" + figures.rows() + " time=" + milliseconds(figures.time())
                + size("memory", figures.peakMemoryBytes())
                + size("spilled", figures.spilledBytes())
                + size("received", figures.receivedBytes())
                + size("sent", figures.sentBytes()) + size("to other nodes", figures.linkedBytes())
                + (figures.homeCalls() == 0 ? "" : " home node calls=" + figures.homeCalls()) + ")";
    }

    List<String> summary(Duration elapsed) {
        long linked = execution.total(Meter.Statistics::linkedBytes);
        return Stream.of(
                        linked == 0 ? "" : "From node to node: " + size(linked),
                        "Through the proxy: " + size(execution.total(Meter.Statistics::receivedBytes)) + " in, "
                                + size(execution.total(Meter.Statistics::sentBytes)) + " out",
                        "Execution Time: " + milliseconds(elapsed))
                .filter(line -> !line.isEmpty())
                .toList();
    }

    private static String milliseconds(Duration time) {
        return String.format(Locale.ROOT, "%.3f ms", time.toNanos() / 1e6);
    }

    private static String size(String label, long bytes) {
        return bytes == 0 ? "" : " " + label + "=" + size(bytes);
    }

    private static String size(long bytes) {
        if (bytes < SMALLEST_COUNT * KILOBYTE) {
            return bytes + " B";
        }
        long kilobytes = bytes / KILOBYTE;
        return kilobytes < SMALLEST_COUNT * KILOBYTE ? kilobytes + " kB" : kilobytes / KILOBYTE + " MB";
    }
}
