package io.pgbraid.rewriter.budget;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.time.Duration;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.LongSupplier;
import java.util.function.Supplier;

/**
 * The memory that the statements of all sessions may hold: their messages, text, tokens, trees and plans. The last part of it
 * is kept from long statements, so that those can never crowd out short ones. Thread-safe.
 */
public final class StatementBudget {
    private final LongSupplier limit;
    private final Supplier<Duration> parseTime;
    private final AtomicLong used = new AtomicLong();

    /** How full the budget may get. */
    enum Tier {
        LONG(85),
        /** A short statement of a session that holds much already, as prepared statements or portals. */
        HOARDED(93),
        SHORT(100);

        private final int percent;

        Tier(int percent) {
            this.percent = percent;
        }
    }

    /** @param parseTime the processor time for each stage of one statement */
    public StatementBudget(LongSupplier limit, Supplier<Duration> parseTime) {
        this.limit = limit;
        this.parseTime = parseTime;
    }

    public long usedBytes() {
        return used.get();
    }

    public long limitBytes() {
        return limit.getAsLong();
    }

    Duration parseTime() {
        return parseTime.get();
    }

    /** Throws if so much would not fit even if no other session held anything. */
    void requireRoomFor(long total, Tier tier) {
        if (total > ceiling(tier)) {
            throw new PgException(SqlState.PROGRAM_LIMIT_EXCEEDED, "the statement is too large for the proxy's memory")
                    .withDetail("With its session's prepared statements and portals, it needs over "
                            + (ceiling(tier) >> 10) + " kB.")
                    .withHint("Split it up, send rows with COPY, or raise statement_memory.");
        }
    }

    void take(long bytes, Tier tier) {
        long ceiling = ceiling(tier);
        if (used.getAndUpdate(before -> before + bytes > ceiling ? before : before + bytes) + bytes > ceiling) {
            throw crowded();
        }
    }

    static PgException crowded() {
        return new PgException(SqlState.PROGRAM_LIMIT_EXCEEDED, "the proxy has no memory left for this statement")
                .withDetail("Other statements, running or prepared, hold the rest.")
                .withHint("Try again, close prepared statements, or raise statement_memory.");
    }

    /** With no check. A negative number gives memory back. */
    void add(long bytes) {
        used.addAndGet(bytes);
    }

    private long ceiling(Tier tier) {
        return limit.getAsLong() / 100 * tier.percent;
    }
}
