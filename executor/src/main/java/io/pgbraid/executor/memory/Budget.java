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

    void add(long bytes) {
        used.addAndGet(bytes);
    }

    /** Adds the bytes unless the total would then be above the bound. */
    boolean tryAdd(long bytes, long bound) {
        long before;
        do {
            before = used.get();
            if (before + bytes > bound) {
                return false;
            }
        } while (bytes != 0 && !used.compareAndSet(before, before + bytes));
        return true;
    }
}
