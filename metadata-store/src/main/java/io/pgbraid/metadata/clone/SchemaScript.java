package io.pgbraid.metadata.clone;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pgbraid.metadata.Resources;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.connect.ControlConnection;
import java.util.Base64;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * A node's schema, with its rights, settings and roles, as the statements that would rebuild it. Equal schemas have
 * equal statements. New nodes are built from it, and {@code verify()} and DDL in server-side code are judged by it.
 */
public final class SchemaScript {
    /** What {@code pgbraid.describe_schema} must be given, along with the name to print for the database. */
    public static final String QUERY = union("roles.sql", "schema.sql", "rights.sql");

    private static final String ROLES_QUERY = union("roles.sql");
    private static final int SUMMARY_LENGTH = 200;

    private final Map<String, Entry> entries = new LinkedHashMap<>();
    private final Set<String> subjects = new HashSet<>();

    /**
     * One statement. A row of the queries has these fields, and one without a text only says that its subjects exist.
     *
     * @param serverWide whether all databases of a server share what it sets
     * @param undo takes it back on a node that should not have it; such a statement reads the same in every version
     * @param subjects the roles and objects that it is about, where a node may have some that the cluster does not use
     * @param optional whether a node can do without it, if the control role may not run it
     * @param better a more faithful form that takes more rights, and is tried first
     */
    record Entry(
            boolean serverWide,
            String text,
            Optional<String> undo,
            List<String> subjects,
            boolean optional,
            Optional<String> better) {
        /** False for the mention of an object that cannot be rebuilt. */
        boolean isRunnable() {
            return !text.startsWith("--");
        }
    }

    private SchemaScript() {}

    private static String union(String... files) {
        return Stream.of(files)
                .map(file -> "(" + Resources.text(SchemaScript.class, file) + ")")
                .collect(Collectors.joining(" UNION ALL "));
    }

    /** @param database the name that the statements give the database */
    public static SchemaScript read(ControlConnection node, String database) {
        return parse(node.query("SELECT pgbraid.describe_schema(?, ?)", QUERY, database));
    }

    /** Only what is server-wide. */
    static SchemaScript readRoles(ControlConnection node) {
        return parse(node.query("SELECT pgbraid.describe_schema(?, '')", ROLES_QUERY));
    }

    /** From the rows of {@code pgbraid.describe_schema}. */
    public static SchemaScript parse(List<String[]> rows) {
        SchemaScript script = new SchemaScript();
        for (String[] row : rows) {
            TextArray fields =
                    TextArray.parse(new String(Base64.getMimeDecoder().decode(row[0]), UTF_8));
            script.subjects.addAll(fields.list(3));
            fields.optional(1)
                    .map(text -> new Entry(
                            fields.text(0).equals("server"),
                            text,
                            fields.optional(2),
                            fields.list(3),
                            fields.flag(4),
                            fields.optional(5)))
                    .ifPresent(entry -> script.entries.putIfAbsent(entry.text(), entry));
        }
        return script;
    }

    /** In order. A server may have roles for other databases, so one that the other lacks counts only where it is used. */
    public List<String> without(SchemaScript other) {
        return lackedBy(other)
                .filter(entry -> !entry.serverWide() || other.hasSubjectsOf(entry))
                .map(Entry::text)
                .toList();
    }

    /** All statements, or else those about the database alone. */
    public List<String> statements(boolean withServer) {
        return entries.values().stream()
                .filter(entry -> withServer || !entry.serverWide())
                .map(Entry::text)
                .toList();
    }

    Stream<Entry> lackedBy(SchemaScript other) {
        return entries.values().stream().filter(entry -> !other.entries.containsKey(entry.text()));
    }

    boolean hasSubjectsOf(Entry entry) {
        return subjects.containsAll(entry.subjects());
    }

    /** What a node with the other schema "lacks" and "has", each on one short line. */
    public List<String> differencesOf(SchemaScript other) {
        return Stream.concat(
                        without(other).stream().map(statement -> "lacks " + summary(statement)),
                        other.without(this).stream().map(statement -> "has " + summary(statement)))
                .toList();
    }

    /** On one short line. */
    public static String summary(String statement) {
        String line = statement.replaceFirst("^-- ", "").replaceAll("\\s+", " ");
        return line.length() > SUMMARY_LENGTH ? line.substring(0, SUMMARY_LENGTH) + "..." : line;
    }
}
