package io.pgbraid.coordinator.schema;

import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import java.util.regex.Pattern;
import java.util.stream.IntStream;

/** Input such as 'now' and 'today', which each node would read by its own clock. */
public final class RelativeTimes {
    private static final Pattern WORD =
            Pattern.compile("\\b(now|today|tomorrow|yesterday)\\b", Pattern.CASE_INSENSITIVE);
    private static final Pattern TIME_TYPE = Pattern.compile("pg_catalog\\.\"_?(date|time|ts(tz)?(multi)?range).*");

    private RelativeTimes() {}

    public static boolean appearIn(String text) {
        return WORD.matcher(text).find();
    }

    static boolean areLiteralsOf(SqlText text) {
        return IntStream.range(0, text.size())
                .anyMatch(token -> text.kind(token) == TokenKind.STRING
                        && text.string(token).filter(RelativeTimes::isOne).isPresent());
    }

    static boolean isOne(String text) {
        return WORD.matcher(text.strip()).matches();
    }

    /** Whether values of the type are dates or times, or arrays, ranges or domains of them. */
    public static boolean areReadBy(int type, Catalog catalog) {
        return catalog.type(type)
                .map(own -> areReadBy(own.underlyingType(), catalog))
                .orElseGet(() -> catalog.typeName(type)
                        .filter(TIME_TYPE.asMatchPredicate())
                        .isPresent());
    }
}
