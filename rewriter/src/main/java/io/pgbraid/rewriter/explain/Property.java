package io.pgbraid.rewriter.explain;

import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;

/** A fact about a whole plan or fragment. In text it is a line such as {@code Route: executor}, and in JSON a key. */
public final class Property {
    private static final double NANOSECONDS_PER_MILLISECOND = 1e6;

    private final String name;
    private final String text;
    private final Object json;

    private Property(String name, String text, Object json) {
        this.name = name;
        this.text = text;
        this.json = json;
    }

    public static Property of(String name, String value) {
        return new Property(name, value, value);
    }

    public static Property count(String name, long value) {
        return measured(name, Unit.COUNT, value);
    }

    public static Property bytes(String name, long value) {
        return measured(name, Unit.BYTES, value);
    }

    public static Property time(String name, Duration value) {
        return measured(name, Unit.MILLISECONDS, milliseconds(value));
    }

    /** Bytes in both directions. */
    public static Property traffic(String name, long in, long out) {
        Map<String, Long> json = new LinkedHashMap<>();
        json.put("Bytes In", in);
        json.put("Bytes Out", out);
        return new Property(name, Unit.BYTES.text(in) + " in, " + Unit.BYTES.text(out) + " out", json);
    }

    /** @param items strings or numbers */
    public static Property list(String name, List<?> items) {
        String text = items.stream().map(String::valueOf).collect(Collectors.joining(", "));
        return new Property(name, items.isEmpty() ? "none" : text, List.copyOf(items));
    }

    /** The value that {@link Figure#ACTUAL_TIME} takes. */
    public static double milliseconds(Duration time) {
        return time.toNanos() / NANOSECONDS_PER_MILLISECOND;
    }

    private static Property measured(String name, Unit unit, Number value) {
        return new Property(name, unit.text(value), unit.rounded(value));
    }

    String name() {
        return name;
    }

    Object json() {
        return json;
    }

    /** The line of the text format. */
    public String line() {
        return name + ": " + text;
    }
}
