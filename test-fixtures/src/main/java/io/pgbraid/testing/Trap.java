package io.pgbraid.testing;

import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Predicate;

/** Catches one message in a {@link Tap}. Its fate may be decided before or after it arrives. */
public final class Trap {
    private static final Duration TIMEOUT = Duration.ofSeconds(30);

    private final Predicate<Tap.Passage> matcher;
    private final AtomicBoolean armed = new AtomicBoolean(true);
    private final CompletableFuture<Trap> hit = new CompletableFuture<>();
    private final CompletableFuture<Boolean> released = new CompletableFuture<>();

    Trap(Predicate<Tap.Passage> matcher) {
        this.matcher = matcher;
    }

    /** Completes once the message is held and all before it are delivered. */
    public CompletableFuture<Trap> hit() {
        return hit.copy();
    }

    public Trap awaitHit() {
        return hit().orTimeout(TIMEOUT.toSeconds(), TimeUnit.SECONDS).join();
    }

    /** Lets the message go on. */
    public void release() {
        released.complete(true);
    }

    /** Drops the message and closes its connection on both sides. */
    public void cut() {
        released.complete(false);
    }

    boolean catches(Tap.Passage passage) {
        return armed.get() && matcher.test(passage) && armed.getAndSet(false);
    }

    boolean holdUntilDecided() {
        hit.complete(this);
        return released.join();
    }
}
