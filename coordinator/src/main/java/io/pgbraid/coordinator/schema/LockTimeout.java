package io.pgbraid.coordinator.schema;

import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.value.NodeQuery;
import java.time.Duration;
import java.util.Map;

/** The session's lock_timeout, for waits that no node counts as one. Zero means none. */
record LockTimeout(Duration limit) {
    private static final Map<String, Duration> UNITS = Map.of(
            "s",
            Duration.ofSeconds(1),
            "min",
            Duration.ofMinutes(1),
            "h",
            Duration.ofHours(1),
            "d",
            Duration.ofDays(1));

    /** Blocks. SHOW takes no snapshot, which a transaction that begins with LOCK must not have yet. */
    static LockTimeout of(TaskContext context) {
        String shown = NodeCalls.await(context.nodes().probe(NodeQuery.of("SHOW lock_timeout")))
                .rows()
                .get(0)[0];
        Duration unit = UNITS.getOrDefault(shown.replaceAll("\\d", ""), Duration.ofMillis(1));
        return new LockTimeout(unit.multipliedBy(Long.parseLong(shown.replaceAll("\\D", ""))));
    }

    void check(Duration waited) {
        if (!limit.isZero() && waited.compareTo(limit) >= 0) {
            throw new PgException(SqlState.LOCK_NOT_AVAILABLE, "canceling statement due to lock timeout");
        }
    }
}
