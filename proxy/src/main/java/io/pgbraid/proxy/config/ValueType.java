package io.pgbraid.proxy.config;

import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.function.Function;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * How values of one type are read and shown. Sizes and times take PostgreSQL's units.
 *
 * @param expected completes the sentence "the value must be ..."
 * @param parser gives nothing for text that is no such value
 */
public record ValueType<T>(String expected, Function<String, Optional<T>> parser, Function<T, String> printer) {
    static final String PATH = "a path";

    private static final Pattern AMOUNT = Pattern.compile("(\\d{1,18})\\s*([A-Za-z]*)");
    private static final Map<String, Long> BYTES =
            Map.of("B", 1L, "kB", 1L << 10, "MB", 1L << 20, "GB", 1L << 30, "TB", 1L << 40);
    private static final Map<String, Long> MILLISECONDS = Map.of("ms", 1L, "s", 1000L, "min", 60_000L, "h", 3_600_000L);
    private static final Map<String, Boolean> SWITCH =
            Map.of("on", true, "true", true, "yes", true, "off", false, "false", false, "no", false);
    private static final long LONGEST_MILLISECONDS = Duration.ofDays(365).toMillis();

    static ValueType<String> text() {
        return new ValueType<>("some text", text -> Optional.of(text).filter(value -> !value.isBlank()), text -> text);
    }

    static ValueType<List<String>> names() {
        return new ValueType<>(
                "names with commas between them",
                text -> Optional.of(Stream.of(text.split(","))
                        .map(String::strip)
                        .filter(name -> !name.isEmpty())
                        .toList()),
                names -> String.join(", ", names));
    }

    static ValueType<Boolean> onOrOff() {
        return new ValueType<>(
                "on or off",
                text -> Optional.ofNullable(SWITCH.get(text.toLowerCase(Locale.ROOT))),
                value -> value ? "on" : "off");
    }

    static ValueType<Integer> integer(int least, int most) {
        return new ValueType<>(
                "a whole number from %d to %d".formatted(least, most),
                text -> Optional.of(text)
                        .filter(digits -> digits.matches("-?\\d{1,9}"))
                        .map(Integer::valueOf)
                        .filter(value -> value >= least && value <= most),
                Object::toString);
    }

    static ValueType<Long> bytes(long least, long most) {
        return new ValueType<>(
                "a size from %s to %s, with unit B, kB, MB, GB or TB"
                        .formatted(print(least, BYTES), print(most, BYTES)),
                text -> amount(text, BYTES).filter(value -> value >= least && value <= most),
                value -> print(value, BYTES));
    }

    static ValueType<Duration> duration(long leastMilliseconds) {
        return new ValueType<>(
                "a time from %s to a year, with unit ms, s, min or h".formatted(print(leastMilliseconds, MILLISECONDS)),
                text -> amount(text, MILLISECONDS)
                        .filter(value -> value >= leastMilliseconds && value <= LONGEST_MILLISECONDS)
                        .map(Duration::ofMillis),
                value -> print(value.toMillis(), MILLISECONDS));
    }

    /** Empty text stands for no path. */
    static ValueType<Optional<Path>> optionalPath() {
        return new ValueType<>(
                PATH,
                text -> text.isEmpty()
                        ? Optional.of(Optional.empty())
                        : toPath(text).map(Optional::of),
                value -> value.map(Path::toString).orElse(""));
    }

    static ValueType<Path> path() {
        return new ValueType<>(PATH, text -> text.isEmpty() ? Optional.empty() : toPath(text), Path::toString);
    }

    static <E extends Enum<E>> ValueType<E> oneOf(Class<E> type) {
        Function<E, String> printer = value -> value.name().toLowerCase(Locale.ROOT);
        List<E> values = List.of(type.getEnumConstants());
        return new ValueType<>(
                values.stream().map(printer).collect(Collectors.joining(" or ")),
                text -> values.stream()
                        .filter(value -> value.name().equalsIgnoreCase(text))
                        .findFirst(),
                printer);
    }

    private static Optional<Path> toPath(String text) {
        try {
            return Optional.of(Path.of(text));
        } catch (InvalidPathException invalid) {
            return Optional.empty();
        }
    }

    /** Only zero may go without a unit, since a bare number is too easily misread. */
    private static Optional<Long> amount(String text, Map<String, Long> units) {
        Matcher matcher = AMOUNT.matcher(text);
        if (!matcher.matches()) {
            return Optional.empty();
        }
        long count = Long.parseLong(matcher.group(1));
        if (count == 0 && matcher.group(2).isEmpty()) {
            return Optional.of(0L);
        }
        return units.entrySet().stream()
                .filter(unit -> unit.getKey().equalsIgnoreCase(matcher.group(2)))
                .filter(unit -> count <= Long.MAX_VALUE / unit.getValue())
                .map(unit -> count * unit.getValue())
                .findFirst();
    }

    private static String print(long value, Map<String, Long> units) {
        return units.entrySet().stream()
                .filter(unit -> value != 0 && value % unit.getValue() == 0)
                .max(Map.Entry.comparingByValue())
                .map(unit -> value / unit.getValue() + unit.getKey())
                .orElse("0");
    }
}
