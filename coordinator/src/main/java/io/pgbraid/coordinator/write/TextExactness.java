package io.pgbraid.coordinator.write;

import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.PgException;
import java.util.Set;

/** Values pass between nodes as text, which some settings can make inexact. */
final class TextExactness {
    private static final Set<Integer> FLOAT_TYPES = Set.of(700, 701, 1021, 1022);
    private static final Set<Integer> INSTANT_TYPES = Set.of(1184, 1185, 3910, 4534);

    private TextExactness() {}

    static void require(int type, TaskContext context) {
        if (context.setting("array_nulls")
                .filter(value -> value.matches("(?i)\\W*(of|[fn0]).*"))
                .isPresent()) {
            throw refusal("rows", "array_nulls to on");
        }
        if (FLOAT_TYPES.contains(type)
                && context.setting("extra_float_digits")
                        .filter(digits -> digits.matches("\\W*0+\\W*|.*-.*"))
                        .isPresent()) {
            throw refusal("floating-point numbers", "extra_float_digits to 1 or more");
        }
        // The other styles print a zone's abbreviation, which may be read as another zone's.
        if (INSTANT_TYPES.contains(type)
                && context.setting("DateStyle")
                        .filter(style -> !style.startsWith("ISO"))
                        .isPresent()
                && context.setting("TimeZone")
                        .filter(zone -> zone.endsWith("UTC"))
                        .isEmpty()) {
            throw refusal("times with a zone", "DateStyle to ISO");
        }
    }

    private static PgException refusal(String values, String remedy) {
        return PgException.refusal(
                values + " cannot pass between nodes exactly under this session's settings", "Set " + remedy + ".");
    }
}
