package io.pgbraid.rewriter.effect;

import java.util.Locale;
import java.util.regex.Pattern;

/**
 * Code that has no tree: dynamic SQL whose text is computed, other languages, and what does not parse. It counts as
 * reaching every table. A few effects would refuse too much if all such code had them, so those are added where its
 * source spells them out.
 */
final class UnreadableCode {
    /** A call, also within a string, as opposed to a name in GRANT ... ON FUNCTION. */
    private static final Pattern SERVER_CALL =
            Pattern.compile("(function\\s++(?:pg_catalog\\.)?)?\\b(pg_\\w++)\\s*+\\(", Pattern.CASE_INSENSITIVE);

    private static final Pattern CUSTOM_SETTING = Pattern.compile(
            "(?:set_config\\s*\\(\\s*'+|\\b(?:re)?set\\s+(?:local\\s+|session\\s+)?\"?)(\\w+(?:\"?\\.\"?\\w+)+)",
            Pattern.CASE_INSENSITIVE);
    private static final Pattern COMPUTED_NAME =
            Pattern.compile("set_config\\s*\\((?!\\s*'+[^']*'+\\s*(?:::\\s*text\\s*)?,)", Pattern.CASE_INSENSITIVE);
    private static final Pattern SEARCH_PATH =
            Pattern.compile("search_path|set\\s+(local\\s+|session\\s+)?schema\\s+'", Pattern.CASE_INSENSITIVE);

    private UnreadableCode() {}

    static void add(String cause, String source, Uses uses) {
        uses.add(cause, Effect.HIDDEN_SHARDS, Effect.MAY_CHANGE_SCHEMA, Effect.WRITES, Effect.LEAVES_STATE);
        addSource(source, uses);
    }

    /** @param source that of the code which builds the statements */
    static void addDynamicSql(String source, Uses uses) {
        uses.add("runs dynamic SQL", Effect.HIDDEN_SHARDS, Effect.MAY_CHANGE_SCHEMA, Effect.WRITES);
        addSource(source, uses);
    }

    private static void addSource(String source, Uses uses) {
        uses.add("runs code that pgbraid cannot read", Effect.UNSEEN_CODE);
        SERVER_CALL
                .matcher(source)
                .results()
                .filter(call -> call.group(1) == null)
                .map(call -> BuiltInEffects.ofFunction(call.group(2).toLowerCase(Locale.ROOT)))
                .forEach(call -> uses.own().keeping(call, Effect.RELOADS).keeping(call, Effect.LOGICAL_SLOT));
        addSettings(source, uses);
    }

    private static void addSettings(String source, Uses uses) {
        CUSTOM_SETTING
                .matcher(source)
                .results()
                .forEach(name -> uses.addSetting(name.group(1).replace("\"", "")));
        if (COMPUTED_NAME.matcher(source).find()) {
            uses.addComputedSetting();
        }
        if (SEARCH_PATH.matcher(source).find()) {
            uses.addSetting("search_path");
        }
    }
}
