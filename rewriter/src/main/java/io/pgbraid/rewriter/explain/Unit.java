package io.pgbraid.rewriter.explain;

import java.math.BigDecimal;
import java.math.RoundingMode;

/** How a number is rounded and spelled. JSON gets the bare number, and text gets it with its unit. */
enum Unit {
    COUNT,
    MILLISECONDS,
    BYTES;

    private static final long KILOBYTE = 1024;
    /** As in pg_size_pretty, a larger unit is used once there are ten of it. */
    private static final long SMALLEST_COUNT = 10;

    /** An estimate of a large cross join can be infinite, which JSON cannot say. It is cut to the largest long. */
    Number rounded(Number value) {
        return this == MILLISECONDS
                ? BigDecimal.valueOf(value.doubleValue()).setScale(3, RoundingMode.HALF_UP)
                : Long.valueOf(Math.round(value.doubleValue()));
    }

    String text(Number value) {
        Number rounded = rounded(value);
        return switch (this) {
            case COUNT -> rounded.toString();
            case MILLISECONDS -> rounded + " ms";
            case BYTES -> size(rounded.longValue());
        };
    }

    private static String size(long bytes) {
        if (bytes < SMALLEST_COUNT * KILOBYTE) {
            return bytes + " B";
        }
        long kilobytes = bytes / KILOBYTE;
        return kilobytes < SMALLEST_COUNT * KILOBYTE ? kilobytes + " kB" : kilobytes / KILOBYTE + " MB";
    }
}
