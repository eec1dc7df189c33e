package io.pgbraid.executor.codec;

import java.math.BigDecimal;
import java.time.LocalDate;
import java.time.LocalTime;

/** Dates as days and timestamps as microseconds since the year 2000, with the extreme values for the infinities. */
public final class Dates {
    private static final long EPOCH_DAY = LocalDate.of(2000, 1, 1).toEpochDay();
    private static final long MICROS_PER_SECOND = 1_000_000;
    private static final long MICROS_PER_DAY = 86_400 * MICROS_PER_SECOND;

    private Dates() {}

    public static boolean isInfinite(long days) {
        return days == Integer.MAX_VALUE || days == Integer.MIN_VALUE;
    }

    public static long days(LocalDate date) {
        return date.toEpochDay() - EPOCH_DAY;
    }

    /** Negative before Christ; there is no year 0. */
    public static int year(long days) {
        int year = LocalDate.ofEpochDay(days + EPOCH_DAY).getYear();
        return year > 0 ? year : year - 1;
    }

    static String formatDate(long days) {
        return isInfinite(days) ? infinity(days) : format(days, "");
    }

    /** @param zone what follows the time */
    static String formatTimestamp(long micros, String zone) {
        if (micros == Long.MAX_VALUE || micros == Long.MIN_VALUE) {
            return infinity(micros);
        }
        long ofDay = Math.floorMod(micros, MICROS_PER_DAY);
        LocalTime time = LocalTime.ofSecondOfDay(ofDay / MICROS_PER_SECOND);
        String fraction = BigDecimal.valueOf(ofDay % MICROS_PER_SECOND, 6)
                .stripTrailingZeros()
                .toPlainString()
                .substring(1);
        String clock = pad(time.getHour(), 2) + ":" + pad(time.getMinute(), 2) + ":" + pad(time.getSecond(), 2);
        return format(Math.floorDiv(micros, MICROS_PER_DAY), " " + clock + fraction + zone);
    }

    private static String format(long days, String time) {
        LocalDate date = LocalDate.ofEpochDay(days + EPOCH_DAY);
        int year = year(days);
        return pad(Math.abs(year), 4) + "-" + pad(date.getMonthValue(), 2) + "-" + pad(date.getDayOfMonth(), 2) + time
                + (year < 0 ? " BC" : "");
    }

    private static String infinity(long sign) {
        return sign > 0 ? "infinity" : "-infinity";
    }

    private static String pad(int value, int width) {
        String digits = Integer.toString(value);
        return "0".repeat(Math.max(0, width - digits.length())) + digits;
    }
}
