package io.pgbraid.metadata.value;

import java.util.List;
import java.util.Locale;
import java.util.Optional;

/** Reads PostgreSQL's spellings of a Boolean setting, which may be cut short. */
public final class Booleans {
    private Booleans() {}

    public static Optional<Boolean> parse(String value) {
        String lower = value.toLowerCase(Locale.ROOT);
        if (lower.isEmpty()) {
            return Optional.empty();
        }
        if ("true".startsWith(lower) || "yes".startsWith(lower) || lower.equals("on") || lower.equals("1")) {
            return Optional.of(true);
        }
        boolean off = "false".startsWith(lower)
                || "no".startsWith(lower)
                || List.of("of", "off", "0").contains(lower);
        return off ? Optional.of(false) : Optional.empty();
    }
}
