package io.pgbraid.executor.memory;

import java.util.concurrent.atomic.AtomicLong;

/** A number of bytes that many threads draw on. */
public final class Budget {
    private final long limit;
    private final AtomicLong used = new AtomicLong();

    public Budget(long limit) {
        this.limit = limit;
    }

    public long limit() {
        return limit;
    }

    public long used() {
        return used.get();
    }

    long free() {
        return limit - used.get();
    }

    /** Returns the new total, which may pass the limit. */
    long add(long bytes) {
        return used.addAndGet(bytes);
    }
}
