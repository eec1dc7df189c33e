package io.pgbraid.rewriter.physical;

import java.util.List;
import java.util.Map;
import java.util.StringJoiner;

/**
 * Rows that travel to nodes as one array parameter for each column, so they need no scratch table and no right to write.
 * The arrays are bound after the target's own parameters, shipment by shipment.
 */
public final class Shipment {
    /** Opaque types whose text would depend on settings. */
    private static final Map<Integer, String> OPAQUE_IN_BINARY = Map.of(
            600,
            "point",
            601,
            "lseg",
            602,
            "path",
            603,
            "box",
            604,
            "polygon",
            628,
            "line",
            718,
            "circle",
            1186,
            "interval",
            3910,
            "tstzrange");

    private Shipment() {}

    /** Whether values of a type travel in their binary form. All others travel as text. */
    public static boolean isBinary(ColumnType type) {
        return type.nativeType() != null || OPAQUE_IN_BINARY.containsKey(type.oid());
    }

    /** How many parameters rows of these columns take. Rows of no columns still need one, to be counted. */
    public static int parameterCount(List<ColumnType> columns) {
        return Math.max(1, columns.size());
    }

    /** A SELECT that yields the rows in order, with columns c0, c1 and so on, from {@code $firstParameter} on. */
    public static String select(List<ColumnType> columns, int firstParameter) {
        if (columns.isEmpty()) {
            return "SELECT FROM pg_catalog.unnest(" + array(ColumnType.BOOLEAN, firstParameter) + ")";
        }
        StringJoiner sql = new StringJoiner(", ", "SELECT ", "");
        for (int i = 0; i < columns.size(); i++) {
            ColumnType type = columns.get(i);
            Collation collation = type.collation();
            sql.add("pg_catalog.unnest(" + array(type, firstParameter + i) + ")::" + type.name()
                    + (collation == null ? "" : " COLLATE " + collation.name()) + " AS c" + i);
        }
        return sql.toString();
    }

    /** The parameter that holds one column. For a {@link NativeType} it can stand in {@code key = ANY (...)}. */
    public static String array(ColumnType type, int parameter) {
        NativeType known = type.nativeType();
        String element =
                known != null ? known.type().name() : "pg_catalog." + OPAQUE_IN_BINARY.getOrDefault(type.oid(), "text");
        return "$" + parameter + "::" + element + "[]";
    }
}
