package io.pgbraid.metadata.clone;

import io.pgbraid.metadata.Resources;
import io.pgbraid.metadata.store.ControlConnection;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;

/** A node's schema, as the statements that would rebuild it. Equal schemas have equal statements. */
public final class SchemaScript {
    private static final String SQL = Resources.text(SchemaScript.class, "schema.sql");
    private static final int SUMMARY_LENGTH = 200;

    private final Set<String> statements;

    private SchemaScript(Set<String> statements) {
        this.statements = statements;
    }

    /** @param database the name that the statements give the database */
    public static SchemaScript read(ControlConnection node, String database) {
        node.execute("SET jit = off");
        return new SchemaScript(node.query(SQL, database).stream()
                .map(row -> row[0])
                .collect(Collectors.toCollection(LinkedHashSet::new)));
    }

    /** In order. */
    public List<String> without(SchemaScript other) {
        return statements.stream()
                .filter(statement -> !other.statements.contains(statement))
                .toList();
    }

    /** False for the mention of an object that this class cannot rebuild. */
    static boolean isRunnable(String statement) {
        return !statement.startsWith("--");
    }

    /** On one short line. */
    public static String summary(String statement) {
        String line = statement.replaceFirst("^-- ", "").replaceAll("\\s+", " ");
        return line.length() > SUMMARY_LENGTH ? line.substring(0, SUMMARY_LENGTH) + "..." : line;
    }
}
