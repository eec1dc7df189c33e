package io.pgbraid.rewriter.budget;

import java.time.Duration;
import java.util.concurrent.atomic.AtomicLong;

/** Charges for tests that limit time alone. */
public final class Charges {
    private Charges() {}

    public static Charge lasting(Duration parseTime) {
        return new Charge(new StatementBudget(() -> 1L << 40, () -> parseTime), new AtomicLong());
    }
}
