package io.pgbraid.rewriter.writeplanning;

import io.pgbraid.metadata.PgException;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;
import java.util.function.Predicate;
import java.util.regex.Pattern;

/** Values pass between nodes as text. These are the settings of a session that can make that inexact. */
public record TextSettings(boolean readsNullsInArrays, boolean printsExactFloats, boolean printsExactZones) {
    private static final Set<Integer> FLOAT_TYPES = Set.of(700, 701, 1021, 1022);
    private static final Set<Integer> INSTANT_TYPES = Set.of(1184, 1185, 3910, 4534);
    private static final Predicate<String> OFF =
            Pattern.compile("(?i)\\W*(of|[fn0]).*").asMatchPredicate();
    private static final Predicate<String> BELOW_ONE =
            Pattern.compile("\\W*0+\\W*|.*-.*").asMatchPredicate();

    /** @param setting gives the value of a setting that nodes report or that the session has set */
    public static TextSettings of(Function<String, Optional<String>> setting) {
        return new TextSettings(
                setting.apply("array_nulls").filter(OFF).isEmpty(),
                setting.apply("extra_float_digits").filter(BELOW_ONE).isEmpty(),
                // The other styles print a zone's abbreviation, which may be read as another zone's.
                setting.apply("DateStyle")
                                .filter(style -> !style.startsWith("ISO"))
                                .isEmpty()
                        || setting.apply("TimeZone")
                                .filter(zone -> zone.endsWith("UTC"))
                                .isPresent());
    }

    /** Why values of this type cannot pass between nodes, if they cannot. */
    Optional<PgException> obstacle(int type) {
        if (!readsNullsInArrays) {
            return refusal("rows", "array_nulls to on");
        }
        if (FLOAT_TYPES.contains(type) && !printsExactFloats) {
            return refusal("floating-point numbers", "extra_float_digits to 1 or more");
        }
        return INSTANT_TYPES.contains(type) && !printsExactZones
                ? refusal("times with a zone", "DateStyle to ISO")
                : Optional.empty();
    }

    private static Optional<PgException> refusal(String values, String remedy) {
        return Optional.of(PgException.refusal(
                values + " cannot pass between nodes exactly under this session's settings", "Set " + remedy + "."));
    }
}
