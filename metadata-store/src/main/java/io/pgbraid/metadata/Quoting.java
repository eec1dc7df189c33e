package io.pgbraid.metadata;

/** Spells names and strings for SQL. */
public final class Quoting {
    private Quoting() {}

    public static String name(String name) {
        return '"' + name.replace("\"", "\"\"") + '"';
    }

    public static String qualified(String schema, String name) {
        return name(schema) + '.' + name(name);
    }

    /** A literal that means the same whatever standard_conforming_strings is. */
    public static String literal(String value) {
        String quoted = '\'' + value.replace("'", "''") + '\'';
        return value.indexOf('\\') < 0 ? quoted : "E" + quoted.replace("\\", "\\\\");
    }
}
