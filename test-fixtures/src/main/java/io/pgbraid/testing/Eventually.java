package io.pgbraid.testing;

import java.io.UncheckedIOException;
import java.time.Duration;
import java.time.Instant;
import java.util.concurrent.locks.LockSupport;

/** Waits for what happens in the background. */
public final class Eventually {
    private static final Duration PAUSE = Duration.ofMillis(25);

    private Eventually() {}

    public static void eventually(Runnable assertion) {
        within(Duration.ofSeconds(30), assertion);
    }

    /** Repeats the assertion until it holds, and throws its last failure if it never does. */
    public static void within(Duration limit, Runnable assertion) {
        Instant deadline = Instant.now().plus(limit);
        while (true) {
            try {
                assertion.run();
                return;
            } catch (AssertionError | SqlFailure | UncheckedIOException failure) {
                if (Instant.now().isAfter(deadline)) {
                    throw failure;
                }
                LockSupport.parkNanos(PAUSE.toNanos());
            }
        }
    }
}
