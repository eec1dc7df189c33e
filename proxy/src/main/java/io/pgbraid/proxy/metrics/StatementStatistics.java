package io.pgbraid.proxy.metrics;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import io.pgbraid.coordinator.query.PlanSummary;
import io.pgbraid.metadata.CacheBudget;
import io.pgbraid.rewriter.lex.SqlText;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** Totals for each fingerprint, of which the most frequent are kept. Any thread may call. */
public final class StatementStatistics {
    private static final int MOST_FINGERPRINTS = 5000;
    private static final int LONGEST_KEY = 2000;
    private static final long MOST_BYTES = CacheBudget.WHOLE.bytesFor(CacheBudget.Purpose.STATISTICS);
    private static final int ENTRY_BYTES = 320;

    /** Upkeep runs on the caller, because waking another thread would cost more than the upkeep. */
    private final Cache<String, Entry> entries = Caffeine.newBuilder()
            .maximumWeight(MOST_BYTES)
            .<String, Entry>weigher((key, entry) -> Math.max(
                    (int) (MOST_BYTES / MOST_FINGERPRINTS), ENTRY_BYTES + key.length() + entry.statement.length()))
            .executor(Runnable::run)
            .build();

    /**
     * The totals of one fingerprint.
     *
     * @param scattered the calls that needed more than one node
     * @param route that of the last call
     * @param plan that of the last call which was planned
     */
    public record Totals(
            String statement,
            long calls,
            long errors,
            long nanos,
            long rows,
            long nodes,
            long scattered,
            RouteKind route,
            Optional<PlanSummary> plan) {}

    /** Those that took the most time come first. */
    public List<Totals> list() {
        return entries.asMap().values().stream()
                .map(Entry::totals)
                .filter(totals -> totals.calls() > 0)
                .sorted(Comparator.comparingLong(Totals::nanos).reversed())
                .toList();
    }

    void add(StatementRun run) {
        entryOf(run.text()).add(run);
    }

    void planned(SqlText statement, PlanSummary plan) {
        entryOf(statement).plan = plan;
    }

    private Entry entryOf(SqlText statement) {
        String fingerprint = statement.fingerprint();
        String key = fingerprint.length() > LONGEST_KEY ? fingerprint.substring(0, LONGEST_KEY) : fingerprint;
        Entry entry = entries.getIfPresent(key);
        return entry != null ? entry : entries.get(key, absent -> new Entry(StatementShape.of(statement)));
    }

    private static final class Entry {
        private final String statement;
        private volatile @Nullable PlanSummary plan;
        private RouteKind route = RouteKind.ONE_NODE;
        private long calls;
        private long errors;
        private long nanos;
        private long rows;
        private long nodes;
        private long scattered;

        Entry(String statement) {
            this.statement = statement;
        }

        synchronized void add(StatementRun run) {
            route = run.route();
            calls++;
            errors += run.failed() ? 1 : 0;
            nanos += run.nanos();
            rows += run.rows();
            nodes += run.nodes();
            scattered += run.nodes() > 1 ? 1 : 0;
        }

        synchronized Totals totals() {
            return new Totals(
                    statement, calls, errors, nanos, rows, nodes, scattered, route, Optional.ofNullable(plan));
        }
    }
}
