package io.pgbraid.rewriter.effect;

import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import java.util.List;
import java.util.Set;
import java.util.regex.Pattern;

/** The effects of PostgreSQL's own functions and keywords. */
public final class BuiltInEffects {
    private static final Set<String> TIME_FUNCTIONS = Set.of("now", "transaction_timestamp");
    private static final List<String> TIME_KEYWORDS =
            List.of("current_timestamp", "current_date", "current_time", "localtimestamp", "localtime");

    /** Those of pg_catalog and of the contributed extensions that run a query given as text. */
    private static final Pattern RUNS_QUERY = Pattern.compile(
            "(query|table|cursor|schema|database)_to_xml.*|ts_stat[12]?|crosstab(\\d|_hash)?|connectby(_text.*)?");

    private static final Pattern LOGICAL_SLOT =
            Pattern.compile("pg_(create|copy)_logical_replication_slot|pg_logical_slot_(get|peek)_(binary_)?changes");

    /** A slot may be temporary, and then belongs to its backend. */
    private static final Pattern LEAVES_STATE = Pattern.compile(
            "setseed|pg_backup_start|pg_replication_origin_session_setup|pg_(create|copy)_\\w+_replication_slot");

    /** The volatile ones that do no harm when every node calls them. */
    private static final Pattern REPEATABLE =
            Pattern.compile("pg_reload_conf|set_config|pg_sleep.*|clock_timestamp|timeofday");

    private BuiltInEffects() {}

    public static boolean isTimeFunction(String name) {
        return TIME_FUNCTIONS.contains(name);
    }

    public static boolean isTimeKeyword(SqlText text, int token) {
        return text.kind(token) == TokenKind.WORD
                && TIME_KEYWORDS.stream().anyMatch(keyword -> text.is(token, keyword))
                && !text.is(token - 1, ".")
                && !text.is(token - 1, "as");
    }

    static boolean isTimeKeyword(String word) {
        return TIME_KEYWORDS.contains(word);
    }

    public static boolean needsHome(String function) {
        return ofFunction(function).has(Effect.NEEDS_HOME);
    }

    static Effects ofFunction(String name) {
        Effects effects = new Effects();
        String cause = "calls " + name;
        if (LOGICAL_SLOT.matcher(name).matches()) {
            effects.add(cause, Effect.LOGICAL_SLOT);
        }
        if (LEAVES_STATE.matcher(name).matches()) {
            effects.add(cause, Effect.LEAVES_STATE);
        }
        switch (name) {
            case "nextval", "setval" -> effects.add(cause, Effect.NEEDS_HOME, Effect.DRAWS_SEQUENCES);
            case "currval", "lastval" -> effects.add(cause, Effect.RECALLS_SEQUENCES);
            case "set_config" -> effects.add(cause, Effect.CHANGES_SETTINGS);
            case "pg_reload_conf" -> effects.add(cause, Effect.RELOADS);
            case "pg_listening_channels" -> effects.add(cause, Effect.NEEDS_HOME);
            case "pg_notify" -> effects.add(cause, Effect.NEEDS_HOME, Effect.NOTIFIES, Effect.WRITES);
            default -> {
                if (isTimeFunction(name)) {
                    effects.add(cause, Effect.TRANSACTION_TIME);
                } else if (name.startsWith("pg_advisory_") || name.startsWith("pg_try_advisory_")) {
                    effects.add(
                            cause,
                            Effect.NEEDS_HOME,
                            name.contains("_xact_")
                                    ? Effect.NEEDS_HOME
                                    : name.contains("_unlock") ? Effect.RELEASES_LOCKS : Effect.SESSION_LOCKS);
                } else if (name.startsWith("lo_") || name.equals("loread") || name.equals("lowrite")) {
                    effects.add(cause, Effect.NEEDS_HOME, Effect.WRITES);
                } else {
                    effects.addAll(ofSymbol(name));
                }
            }
        }
        return effects;
    }

    /** Those that a compiled function has under any name. */
    static Effects ofSymbol(String symbol) {
        return RUNS_QUERY.matcher(symbol).matches()
                ? new Effects()
                        .add(
                                "calls " + symbol + ", which runs a query that pgbraid cannot see",
                                Effect.HIDDEN_SHARDS,
                                Effect.UNSEEN_CODE)
                : new Effects();
    }

    static Effects ofVolatileFunction(String name) {
        Effects effects = new Effects().add("calls " + name, Effect.VOLATILE);
        return REPEATABLE.matcher(name).matches() ? effects : effects.add("calls " + name, Effect.UNREPEATABLE);
    }

    static Effects ofTemporaryFunction(String name) {
        return new Effects()
                .add(
                        "calls temporary function " + name + ", which pgbraid cannot read",
                        Effect.HIDDEN_SHARDS,
                        Effect.UNSEEN_CODE,
                        Effect.MAY_CHANGE_SCHEMA,
                        Effect.VOLATILE,
                        Effect.WRITES,
                        Effect.TEMPORARY);
    }

    /** A rule of that view calls set_config. */
    static Effects ofSettingsUpdate() {
        return new Effects().add("updates pg_settings", Effect.CHANGES_SETTINGS, Effect.HIDDEN_SETTINGS);
    }

    /** A function of schema pgbraid that a rewritten statement calls. */
    static Effects ofOwnFunction(String name) {
        return switch (name) {
            case "currval", "lastval" -> new Effects().add("calls " + name, Effect.NEEDS_HOME);
            case "hidden", "hidden_triggers", "client_names", "shown_checks", "has_only_hidden_triggers" ->
                new Effects().add("reads the system catalog", Effect.SYSTEM_CATALOG);
            case "next_identity" ->
                new Effects().add("fills an identity column", Effect.NEEDS_HOME, Effect.DRAWS_SEQUENCES);
            case "apply_changes", "copy_rows", "copy_as_owner", "copy_with_help", "note_uncaptured", "lock_copy" ->
                new Effects().add("changes one copy of a table", Effect.UNROUTABLE);
            default -> new Effects();
        };
    }

    /** Whether CREATE or INTO at this token is followed by a word that makes its relation temporary. */
    public static boolean createsTemporary(SqlText text, int token) {
        int at = text.matches(token + 1, "or", "replace") ? token + 3 : token + 1;
        at += text.is(at, "local") || text.is(at, "global") ? 1 : 0;
        return text.is(at, "temp") || text.is(at, "temporary");
    }
}
