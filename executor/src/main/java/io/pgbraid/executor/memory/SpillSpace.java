package io.pgbraid.executor.memory;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.nio.file.Path;
import java.util.concurrent.atomic.LongAdder;

/** The disk that all queries spill to. */
public final class SpillSpace {
    private final Path directory;
    private final Budget budget;
    private final LongAdder written = new LongAdder();

    public SpillSpace(Path directory, long limit) {
        this.directory = directory;
        budget = new Budget(limit);
    }

    public long usedBytes() {
        return budget.used();
    }

    public long writtenBytes() {
        return written.sum();
    }

    Path directory() {
        return directory;
    }

    void claim(long bytes) {
        if (!budget.tryAdd(bytes, budget.limit())) {
            throw new PgException(
                            SqlState.CONFIGURATION_LIMIT_EXCEEDED,
                            "temporary files exceed the proxy's limit of " + budget.limit() + " bytes")
                    .withHint("Narrow the statement, or raise the proxy's spill_limit.");
        }
        written.add(bytes);
    }

    void release(long bytes) {
        budget.add(-bytes);
    }
}
