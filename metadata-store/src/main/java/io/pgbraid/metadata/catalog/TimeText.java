package io.pgbraid.metadata.catalog;

import java.time.DateTimeException;
import java.time.Duration;
import java.time.LocalDate;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * Reads dates and times in the ISO form, which means the same under every setting. Their keys count as PostgreSQL does:
 * days or microseconds since 2000, with the extremes of int and long for the infinities.
 */
final class TimeText {
    private static final Pattern ISO = Pattern.compile("(?<year>[1-9]\\d{4,6}|\\d{4})-(?<month>\\d\\d)-(?<day>\\d\\d)"
            + "(?:[ T](?<hour>[01]\\d|2[0-3]):(?<minute>[0-5]\\d)(?::(?<second>[0-5]\\d)(?:\\.(?<fraction>\\d{1,6})0{0,3})?)?)?"
            + "(?<zone>(?<=:\\d\\d|\\.\\d{1,9})Z|(?: |(?<=:\\d\\d|\\.\\d{1,9}))(?<sign>[+-])(?<zoneHour>\\d\\d)"
            + "(?::(?<zoneMinute>\\d\\d)(?::(?<zoneSecond>\\d\\d))?)?)?(?<era> BC)?");
    private static final long EPOCH_DAY = LocalDate.of(2000, 1, 1).toEpochDay();
    private static final int FRACTION_DIGITS = 6;

    private TimeText() {}

    /** Empty also for a timestamptz without an offset, whose meaning depends on the session. */
    static Optional<ShardKey> read(String text, KeyType type) {
        if (text.equals("infinity") || text.equals("-infinity")) {
            long largest = type == KeyType.DATE ? Integer.MAX_VALUE : Long.MAX_VALUE;
            return Optional.of(new ShardKey.Whole(text.startsWith("-") ? -largest - 1 : largest));
        }
        Matcher parts = ISO.matcher(text);
        if (!parts.matches() || (type == KeyType.TIMESTAMPTZ && parts.group("zone") == null)) {
            return Optional.empty();
        }
        try {
            int year = parts.group("era") == null ? number(parts, "year") : 1 - number(parts, "year");
            long days = LocalDate.of(year, number(parts, "month"), number(parts, "day"))
                            .toEpochDay()
                    - EPOCH_DAY;
            return Optional.of(new ShardKey.Whole(type == KeyType.DATE ? days : microseconds(days, parts, type)));
        } catch (DateTimeException | ArithmeticException impossible) {
            return Optional.empty();
        }
    }

    private static long microseconds(long days, Matcher parts, KeyType type) {
        long seconds = TimeUnit.DAYS.toSeconds(days) + seconds(parts, "hour", "minute", "second");
        if (type == KeyType.TIMESTAMPTZ) {
            seconds -=
                    ("-".equals(parts.group("sign")) ? -1 : 1) * seconds(parts, "zoneHour", "zoneMinute", "zoneSecond");
        }
        String fraction = Objects.requireNonNullElse(parts.group("fraction"), "");
        return Math.addExact(
                Math.multiplyExact(seconds, TimeUnit.SECONDS.toMicros(1)),
                Long.parseLong(fraction + "0".repeat(FRACTION_DIGITS - fraction.length())));
    }

    private static long seconds(Matcher parts, String hour, String minute, String second) {
        return Duration.ofHours(number(parts, hour))
                        .plusMinutes(number(parts, minute))
                        .toSeconds()
                + number(parts, second);
    }

    private static int number(Matcher parts, String name) {
        return parts.group(name) == null ? 0 : Integer.parseInt(parts.group(name));
    }
}
