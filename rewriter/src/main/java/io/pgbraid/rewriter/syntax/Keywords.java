package io.pgbraid.rewriter.syntax;

import java.util.List;
import java.util.Set;

/** PostgreSQL's classes of keyword, as far as they decide how a statement is read. */
public final class Keywords {
    public static final List<String> ISOLATION_LEVELS =
            List.of("serializable", "repeatable read", "read committed", "read uncommitted");

    private static final Set<String> RESERVED = words("""
            all analyse analyze and any array as asc asymmetric both case cast check collate column constraint create
            current_catalog current_date current_role current_time current_timestamp current_user default deferrable
            desc distinct do else end except false fetch for foreign from grant group having in initially intersect
            into lateral leading limit localtime localtimestamp not null offset on only or order placing primary
            references returning select session_user some symmetric table then to trailing true union unique user
            using variadic when where window with""");

    private static final Set<String> FUNCTION_OR_TYPE_ONLY = words("""
            authorization binary collation concurrently cross current_schema freeze full ilike inner is isnull join
            left like natural notnull outer overlaps right similar tablesample verbose""");

    private static final Set<String> VALUE_FUNCTIONS = words("""
            current_catalog current_date current_role current_schema current_time current_timestamp current_user
            localtime localtimestamp session_user system_user user""");

    private static final Set<String> AFTER_QUERY = words(") union intersect except order limit offset fetch for");

    private static final Set<String> AFTER_SELECT_LIST = words("from into where group having window on returning with");

    private Keywords() {}

    static Set<String> words(String text) {
        return Set.of(text.split("\\s+"));
    }

    static boolean isReserved(String word) {
        return RESERVED.contains(word) || FUNCTION_OR_TYPE_ONLY.contains(word);
    }

    /** Whether a table or column of this name must be quoted. */
    public static boolean needsQuotes(String name) {
        return isReserved(name) || isValueFunction(name);
    }

    static boolean mayNameFunction(String word) {
        return !RESERVED.contains(word);
    }

    static boolean isValueFunction(String word) {
        return VALUE_FUNCTIONS.contains(word);
    }

    static boolean continuesQuery(String word) {
        return AFTER_QUERY.contains(word);
    }

    static boolean endsSelectList(String word) {
        return AFTER_QUERY.contains(word) || AFTER_SELECT_LIST.contains(word);
    }
}
