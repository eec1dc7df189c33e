package io.pgbraid.operations.admin;

import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.Quoting;
import java.util.List;
import java.util.function.Function;
import java.util.stream.Collectors;

/**
 * One SHOW command.
 *
 * @param name the word after SHOW, in lower case
 * @param summary its line in SHOW HELP
 * @param adminOnly whether it needs the admin role
 * @param rows called on a worker thread; a cell is a value of its column's {@link Type}, or an Optional of one
 */
public record Report(
        String name,
        String summary,
        boolean adminOnly,
        List<Field> fields,
        Function<TaskContext, List<List<Object>>> rows) {
    /** The column types, which take a String, a Boolean, or any Number. */
    public enum Type {
        TEXT("text"),
        BOOLEAN("bool"),
        INTEGER("int4"),
        BIGINT("int8"),
        DOUBLE("float8"),
        /** Takes an Instant. */
        TIMESTAMP("timestamptz");

        private final String sqlName;

        Type(String sqlName) {
            this.sqlName = sqlName;
        }

        /** A column of this type. */
        public Field named(String name) {
            return new Field(name, this);
        }
    }

    /** One column. */
    public record Field(String name, Type type) {}

    /** A query with the same columns. */
    String describedAs() {
        return fields.stream()
                .map(field -> "NULL::pg_catalog." + field.type().sqlName + " AS " + Quoting.name(field.name()))
                .collect(Collectors.joining(", ", "SELECT ", ""));
    }
}
