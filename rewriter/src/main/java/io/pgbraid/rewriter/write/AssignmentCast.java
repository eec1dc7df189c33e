package io.pgbraid.rewriter.write;

import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.UserType;

/**
 * The SQL around an expression that gives it a column's type, where the value is computed apart from the statement
 * that stores it. An explicit cast would cut a long element of an array or field of a row, where storing it fails.
 */
public record AssignmentCast(String before, String after) {
    private static final int INTERVAL = 1186;

    public static AssignmentCast to(Column column, Catalog catalog) {
        String type = Lines.typeName(column.type(), catalog);
        boolean hasParts = catalog.type(Lines.baseType(column.type(), catalog))
                .filter(own -> own.kind() == UserType.Kind.ARRAY || own.kind() == UserType.Kind.COMPOSITE)
                .isPresent();
        return hasParts
                ? new AssignmentCast("pgbraid.assigned(", ", " + Lines.cast("NULL", type) + ")")
                : new AssignmentCast("CAST(", " AS " + (isInterval(column, catalog) ? column.typeName() : type) + ")");
    }

    /** The value of an untyped literal in the column, from an expression for the literal's text. */
    public static String ofLiteral(String text, Column column, Catalog catalog) {
        // A cast from text would apply the interval's fields only after reading it.
        return isInterval(column, catalog)
                ? ("(SELECT value FROM pg_catalog.json_to_record(pg_catalog.json_build_object('value', %s))"
                                + " AS literal (value %s))")
                        .formatted(text, column.typeName())
                : Lines.cast(text, Lines.typeName(column.type(), catalog));
    }

    /** Only an interval reads a literal by its column's modifier: {@code '5'} is five hours in an interval hour. */
    private static boolean isInterval(Column column, Catalog catalog) {
        return Lines.baseType(column.type(), catalog) == INTERVAL;
    }

    public String of(String expression) {
        return before + expression + after;
    }
}
