package io.pgbraid.rewriter.effect;

import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.regex.Pattern;

/** The effects of PostgreSQL's own functions and keywords. */
public final class BuiltInEffects {
    private static final Set<String> TIME_FUNCTIONS = Set.of("now", "transaction_timestamp");
    private static final List<String> TIME_KEYWORDS =
            List.of("current_timestamp", "current_date", "current_time", "localtimestamp", "localtime");

    private static final List<String> BEFORE_STATEMENT =
            List.of(";", "begin", "atomic", "then", "else", "loop", "do", "instead");

    /** Those of pg_catalog and of the contributed extensions that run a query given as text. */
    private static final Pattern RUNS_QUERY =
            Pattern.compile("(query|table|cursor|schema|database)_to_xml.*|ts_stat|crosstab\\d?|connectby");

    private static final Pattern LOGICAL_SLOT =
            Pattern.compile("pg_(create|copy)_logical_replication_slot|pg_logical_slot_(get|peek)_(binary_)?changes");

    /** A slot may be temporary, and then belongs to its backend. */
    private static final Pattern LEAVES_STATE = Pattern.compile(
            "setseed|pg_backup_start|pg_replication_origin_session_setup|pg_(create|copy)_\\w+_replication_slot");

    /** The volatile ones that do no harm when every node calls them. */
    private static final Pattern REPEATABLE =
            Pattern.compile("pg_reload_conf|set_config|pg_sleep.*|clock_timestamp|timeofday");

    /** A call, also within a string, as opposed to a name in GRANT ... ON FUNCTION. */
    private static final Pattern CALL =
            Pattern.compile("(function\\s++(?:pg_catalog\\.)?)?\\b(pg_\\w++)\\s*+\\(", Pattern.CASE_INSENSITIVE);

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
            case "pg_notify" -> effects.add(cause, Effect.NEEDS_HOME, Effect.NOTIFIES, Effect.WRITES);
            default -> {
                if (isTimeFunction(name)) {
                    effects.add(cause, Effect.TRANSACTION_TIME);
                } else if (name.startsWith("pg_advisory_") || name.startsWith("pg_try_advisory_")) {
                    effects.add(
                            cause,
                            Effect.NEEDS_HOME,
                            name.contains("_xact_") ? Effect.NEEDS_HOME : Effect.SESSION_LOCKS);
                } else if (name.startsWith("lo_") || name.equals("loread") || name.equals("lowrite")) {
                    effects.add(cause, Effect.NEEDS_HOME, Effect.WRITES);
                } else if (RUNS_QUERY.matcher(name).matches()) {
                    effects.add(
                            cause + ", which runs a query that pgbraid cannot see",
                            Effect.HIDDEN_SHARDS,
                            Effect.UNSEEN_CODE);
                }
            }
        }
        return effects;
    }

    static boolean isRepeatable(String volatileFunction) {
        return REPEATABLE.matcher(volatileFunction).matches();
    }

    /** The calls for a whole server that show in the strings from which this code builds its statements. */
    static Effects ofServerCallsIn(String source) {
        Effects all = new Effects();
        CALL.matcher(source)
                .results()
                .filter(call -> call.group(1) == null)
                .forEach(call -> all.addAll(ofFunction(call.group(2).toLowerCase(Locale.ROOT))));
        return new Effects().keeping(all, Effect.RELOADS).keeping(all, Effect.LOGICAL_SLOT);
    }

    /** A function of schema pgbraid that a rewritten statement calls. */
    static Effects ofOwnFunction(String name) {
        return switch (name) {
            case "currval", "lastval" -> new Effects().add("calls " + name, Effect.NEEDS_HOME);
            case "next_identity" ->
                new Effects().add("fills an identity column", Effect.NEEDS_HOME, Effect.DRAWS_SEQUENCES);
            default -> new Effects();
        };
    }

    /** What the words at this token do, whichever relations and functions they are used with. */
    static void addKeyword(SqlText text, int token, Effects effects) {
        if (isTimeKeyword(text, token)) {
            effects.add("reads the time", Effect.TRANSACTION_TIME);
        } else if (text.is(token, "for")
                && (text.is(token + 1, "update")
                        || text.is(token + 1, "share")
                        || text.matches(token + 1, "no", "key")
                        || text.matches(token + 1, "key", "share"))) {
            effects.add("locks rows", Effect.WRITES);
        } else if (startsStatement(text, token)) {
            addSessionCommand(text, token, effects);
        }
    }

    /** None of these words is reserved, so what follows must fit too. */
    private static void addSessionCommand(SqlText text, int token, Effects effects) {
        boolean oneOperand = token + 2 == text.size() || text.is(token + 2, ";");
        if (text.is(token, "load") && text.kind(token + 1) == TokenKind.STRING) {
            effects.add("loads a library", Effect.LEAVES_STATE, Effect.SETS_OPTION);
        } else if ((text.is(token, "listen") || text.is(token, "unlisten"))
                && oneOperand
                && !text.is(token + 1, "end")) {
            effects.add("uses LISTEN", Effect.NEEDS_HOME, Effect.SESSION_LOCKS, Effect.NOTIFIES);
        } else if (text.is(token, "prepare") && (text.is(token + 2, "as") || text.is(token + 2, "("))) {
            effects.add("prepares a statement", Effect.LEAVES_STATE);
        }
    }

    /** Whether CREATE or INTO at this token is followed by a word that makes its relation temporary. */
    public static boolean createsTemporary(SqlText text, int token) {
        int at = text.matches(token + 1, "or", "replace") ? token + 3 : token + 1;
        at += text.is(at, "local") || text.is(at, "global") ? 1 : 0;
        return text.is(at, "temp") || text.is(at, "temporary");
    }

    static boolean startsStatement(SqlText text, int token) {
        return token == 0 || BEFORE_STATEMENT.stream().anyMatch(word -> text.is(token - 1, word));
    }
}
