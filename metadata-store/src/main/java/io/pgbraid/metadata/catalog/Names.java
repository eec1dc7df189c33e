package io.pgbraid.metadata.catalog;

/** Spells names for SQL. */
public final class Names {
    private Names() {}

    public static String quoted(String name) {
        return '"' + name.replace("\"", "\"\"") + '"';
    }

    public static String qualified(String schema, String name) {
        return quoted(schema) + '.' + quoted(name);
    }
}
