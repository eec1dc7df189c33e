package io.pgbraid.rewriter.effect;

import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.lex.SqlText;
import java.util.function.BiFunction;
import java.util.stream.IntStream;
import java.util.stream.Stream;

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
            case "reassign", "import", "security" -> {
                if (Stream.of("owned", "foreign", "label").anyMatch(word -> text.is(token + 1, word))) {
                    effects.add("changes the schema", Effect.WRITES, Effect.CHANGES_SCHEMA);
                }
            }
            default -> {}
        }
    }

    /**
     * Those that only the body of a routine or a DO block can have.
     *
     * @param reader gives the effects of code in a language
     */
    static Effects ofBody(String language, SqlText text, BiFunction<String, String, Effects> reader) {
        Effects effects = new Effects();
        for (int token = 0; token < text.size(); token++) {
            boolean starts = BuiltInEffects.startsStatement(text, token);
            if (DynamicSql.startsAt(text, token)
                    && DynamicSql.textAfter(text, token).isEmpty()) {
                effects.add("runs dynamic SQL", Effect.MAY_CHANGE_SCHEMA);
                if (!DynamicSql.isEvidentlyNoDdl(text, token)) {
                    effects.add("runs dynamic SQL that may be DDL", Effect.UNKNOWN_COMMAND);
                }
            } else if (starts && text.is(token, "do")) {
                effects.addAll(ofNestedBlock(text, token, reader));
            } else if (starts && endsTransaction(text, token)) {
                effects.add("ends its transaction", Effect.ENDS_TRANSACTIONS);
            } else if (makesTable(language, text, token)) {
                effects.add("may create a table", Effect.WRITES, Effect.MAY_CHANGE_SCHEMA, Effect.UNKNOWN_COMMAND);
            }
        }
        return effects;
    }

    private static Effects ofNestedBlock(SqlText text, int token, BiFunction<String, String, Effects> reader) {
        int body = text.is(token + 1, "language") ? token + 3 : token + 1;
        int named = text.is(body + 1, "language") ? body + 2 : body - 1;
        String language = named == token ? "plpgsql" : text.string(named).orElse(text.name(named));
        return text.string(body).map(code -> reader.apply(language, code)).orElseGet(Effects::new);
    }

    private static boolean endsTransaction(SqlText text, int token) {
        return (text.is(token, "commit") || text.is(token, "rollback"))
                && (text.is(token + 1, ";") || text.is(token + 1, "and"));
    }

    /** SELECT INTO does so in SQL, though not in PL/pgSQL. EXPLAIN ANALYZE runs a CREATE TABLE AS. */
    private static boolean makesTable(String language, SqlText text, int token) {
        if (text.is(token, "into")) {
            return language.equals("sql") && !text.is(token - 1, "insert") && !text.is(token - 1, "merge");
        }
        return text.is(token, "explain")
                && IntStream.range(token, text.size())
                        .takeWhile(at -> !text.is(at, ";"))
                        .anyMatch(at -> text.is(at, "create"));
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
                && !isKnown(text.name(at), names.catalog());
    }

    /** ALTER TABLE also takes an index. */
    private static boolean isKnown(String name, Catalog catalog) {
        return !catalog.relationsNamed(name).isEmpty()
                || catalog.relations().stream()
                        .flatMap(table -> table.indexes().stream())
                        .anyMatch(index -> index.name().equals(name));
    }
}
