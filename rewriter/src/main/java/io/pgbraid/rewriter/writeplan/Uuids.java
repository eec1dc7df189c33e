package io.pgbraid.rewriter.writeplan;

import java.time.Instant;
import java.util.UUID;
import java.util.concurrent.atomic.AtomicLong;

/** Makes uuids as PostgreSQL does, with random bits from a secure generator. */
final class Uuids {
    private static final int FRACTION_BITS = 12;
    private static final long NANOS_PER_MILLI = 1_000_000;
    private static final long VERSION_7 = 0x7000;

    /** The time in the latest uuid of version 7, in 4096ths of a millisecond. It only rises, and so do the uuids. */
    private static final AtomicLong LATEST = new AtomicLong();

    private Uuids() {}

    static UUID next(Generated.Uuid kind) {
        UUID random = UUID.randomUUID();
        if (kind == Generated.Uuid.RANDOM) {
            return random;
        }
        Instant now = Instant.now();
        long fraction = (now.getNano() % NANOS_PER_MILLI << FRACTION_BITS) / NANOS_PER_MILLI;
        long time = LATEST.accumulateAndGet(
                now.toEpochMilli() << FRACTION_BITS | fraction, (latest, clock) -> Math.max(latest + 1, clock));
        // 48 bits of milliseconds, the version, and the fraction. The low half has the variant and 62 random bits.
        long high = time >>> FRACTION_BITS << Short.SIZE | VERSION_7 | time & ((1 << FRACTION_BITS) - 1);
        return new UUID(high, random.getLeastSignificantBits());
    }
}
