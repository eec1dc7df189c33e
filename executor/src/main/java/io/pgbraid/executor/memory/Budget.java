package io.pgbraid.executor.memory;

import java.util.concurrent.atomic.AtomicLong;

/** A number of bytes that many threads draw on. */
public final class Budget {
    private final long limit;
    private final AtomicLong used;
    private final AtomicLong drawnHere = new AtomicLong();

    public Budget(long limit) {
        this(limit, new AtomicLong());
    }

    private Budget(long limit, AtomicLong used) {
        this.limit = limit;
        this.used = used;
    }

    /** The same bytes, for one user who wants to know its own part of them. */
    public Budget share() {
        return new Budget(limit, used);
    }

    /** Without those of other {@link #share}s. */
    public long drawnHere() {
        return drawnHere.get();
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
        drawnHere.addAndGet(bytes);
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
        drawnHere.addAndGet(bytes);
        return true;
    }
}
