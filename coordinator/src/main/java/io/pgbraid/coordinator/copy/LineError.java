package io.pgbraid.coordinator.copy;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Relation;
import java.util.Comparator;
import java.util.Objects;
import java.util.OptionalLong;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * A failure of COPY FROM, told in the user's terms.
 *
 * @param line the user's; {@link #NO_LINE} for a failure that belongs to none, such as that of a foreign key
 */
record LineError(PgException error, long line) {
    static final long NO_LINE = Long.MAX_VALUE;

    /** The earliest first. A node that was only stopped because another had failed comes last. */
    static final Comparator<LineError> ORDER = Comparator.<LineError, Boolean>comparing(
                    failure -> failure.error().sqlState().equals(SqlState.QUERY_CANCELED))
            .thenComparingLong(LineError::line);

    static LineError at(long line, Relation table, PgException error) {
        return new LineError(error.with('W', "COPY " + table.name() + ", line " + line), line);
    }

    /**
     * Rewrites a node's context, as in {@code COPY orders, line 7: "1,2"}, where the word for line may be in any
     * language.
     *
     * @param addedFields matches the fields that the proxy put in front of each row
     */
    static LineError translate(PgException error, Relation table, LineMap lines, String addedFields) {
        String context = error.fields().getOrDefault('W', "");
        Matcher place = Pattern.compile(
                        "^(COPY " + Pattern.quote(table.name()) + ")(, \\D+)(\\d{1,18})(?:(: \")" + addedFields + ")?",
                        Pattern.MULTILINE)
                .matcher(context);
        if (!place.find()) {
            return new LineError(error, NO_LINE);
        }
        OptionalLong line = lines.userLine(Long.parseLong(place.group(3)));
        String translated = context.substring(0, place.end(1))
                + (line.isPresent() ? place.group(2) + line.getAsLong() : "")
                + Objects.requireNonNullElse(place.group(4), "")
                + context.substring(place.end());
        return new LineError(error.with('W', translated), line.orElse(0));
    }
}
