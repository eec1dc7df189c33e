package io.pgbraid.coordinator.query;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.executor.remote.Remote;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.RetryCause;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.rewriter.mode.ModeRequest;
import java.time.Duration;

/**
 * The queries whose joins had more rows to send to nodes than the planner thought, or than memory had room for. In that
 * session they join in the proxy for a while, where they can spill.
 */
final class OversizedShipments {
    private static final int MAX_QUERIES = 1024;
    private static final Duration REMEMBERED = Duration.ofMinutes(10);

    private record Key(int session, int fingerprintHash) {}

    private final Cache<Key, Boolean> known = Caffeine.newBuilder()
            .maximumSize(MAX_QUERIES)
            .expireAfterWrite(REMEMBERED)
            .build();

    ModeRequest steer(TaskContext context, ModeRequest mode) {
        return known.estimatedSize() > 0 && known.getIfPresent(keyOf(context)) != null ? mode.withoutShipping() : mode;
    }

    /** Takes the error of an MPP run, and returns one that has the statement run again if that can help. */
    PgException explain(TaskContext context, PgException error) {
        if (!error.sqlState().equals(SqlState.OUT_OF_MEMORY) && !Remote.isOverShipLimit(error)) {
            return error;
        }
        known.put(keyOf(context), true);
        return error.withRetryCause(RetryCause.SHIPMENT_TOO_LARGE);
    }

    private static Key keyOf(TaskContext context) {
        return new Key(context.processId(), context.statement().fingerprint().hashCode());
    }
}
