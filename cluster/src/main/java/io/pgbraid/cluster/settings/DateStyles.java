package io.pgbraid.cluster.settings;

import java.util.Optional;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;

/** DateStyle has two parts, an output style and a field order. A value that names one of them keeps the other. */
public final class DateStyles {
    public static final String NAME = "datestyle";

    private static final Pattern STYLE =
            Pattern.compile("\\b(iso|sql|postgres\\w*|german)\\b", Pattern.CASE_INSENSITIVE);
    private static final Pattern ORDER =
            Pattern.compile("\\b(ymd|dmy|mdy|us|(non)?euro\\w*)\\b", Pattern.CASE_INSENSITIVE);

    private DateStyles() {}

    /** The later setting with the part that it keeps from the earlier one. Any other value is left to the node. */
    static Setting after(Setting earlier, Setting later) {
        String value = later.value().strip();
        if (STYLE.matcher(value).matches() && orderOf(value).isEmpty()) {
            return orderOf(earlier.value())
                    .map(order -> Setting.of(NAME, value + ", " + order))
                    .orElse(later);
        }
        return ORDER.matcher(value).matches()
                ? find(STYLE, earlier.value())
                        .map(style -> Setting.of(NAME, style + ", " + value))
                        .orElse(later)
                : later;
    }

    /** The style German brings an order with it. */
    private static Optional<String> orderOf(String value) {
        return find(ORDER, value)
                .or(() -> find(STYLE, value).filter("german"::equalsIgnoreCase).map(style -> "DMY"));
    }

    private static Optional<String> find(Pattern part, String value) {
        return part.matcher(value).results().map(MatchResult::group).findFirst();
    }
}
