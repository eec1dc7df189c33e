package io.pgbraid.rewriter.effect;

import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.value.Scope;

/** The effects of the commands in server-side code that are neither queries nor writes. */
final class Commands {
    private Commands() {}

    /** Adds those of the statement that starts at this token, if one does. */
    static void add(SqlText text, int token, Scope names, Effects effects) {
        if (!BuiltInEffects.startsStatement(text, token)) {
            return;
        }
        switch (text.name(token)) {
            case "notify" -> effects.add("uses NOTIFY", Effect.NEEDS_HOME, Effect.NOTIFIES, Effect.WRITES);
            case "set", "reset" -> effects.add("changes a setting", Effect.CHANGES_SETTINGS);
            case "create", "alter", "drop", "grant", "revoke" -> {
                boolean temporary =
                        BuiltInEffects.createsTemporary(text, token) || isAboutUnknownTable(text, token, names);
                effects.add(
                        "changes the schema",
                        Effect.WRITES,
                        temporary ? Effect.CHANGES_TEMPORARY_OBJECTS : Effect.CHANGES_SCHEMA);
            }
            default -> {}
        }
    }

    /** Code drops, alters and indexes the temporary tables that it made, and the catalog has all others. */
    private static boolean isAboutUnknownTable(SqlText text, int token, Scope names) {
        int at = token + 2;
        if (text.matches(token, "create", "index") || text.matches(token, "create", "unique", "index")) {
            while (at < text.size() && !text.is(at - 1, "on")) {
                at++;
            }
        } else if (text.is(token, "create") || !text.is(token + 1, "table")) {
            return false;
        }
        at += text.matches(at, "if", "exists") ? 2 : 0;
        if (text.name(at).equals("pg_temp")) {
            return !text.is(at + 3, ",");
        }
        return !text.is(at, "only")
                && !text.is(at + 1, ".")
                && !text.is(at + 1, ",")
                && names.catalog().relationsNamed(text.name(at)).isEmpty();
    }
}
