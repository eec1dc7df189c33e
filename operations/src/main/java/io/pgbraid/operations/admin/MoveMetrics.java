package io.pgbraid.operations.admin;

import java.util.function.Supplier;

/** Counts and times the calls that move shards. */
public interface MoveMetrics {
    /** Runs a call that moves shards. */
    <T> T move(Supplier<T> call);
}
