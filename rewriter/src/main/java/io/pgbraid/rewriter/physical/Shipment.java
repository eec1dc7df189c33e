package io.pgbraid.rewriter.physical;

import java.util.List;
import java.util.Map;
import java.util.StringJoiner;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * Rows that travel to nodes as one array parameter for each column, so they need no scratch table and no right to write.
 * The arrays are bound after the target's own parameters, shipment by shipment.
 */
public final class Shipment {
    /** Opaque types whose text would depend on settings. */
    private static final Map<Integer, Element> OPAQUE_IN_BINARY = Stream.of(
                    new Element(600, 1017, "point"),
                    new Element(601, 1018, "lseg"),
                    new Element(602, 1019, "path"),
                    new Element(603, 1020, "box"),
                    new Element(604, 1027, "polygon"),
                    new Element(628, 629, "line"),
                    new Element(718, 719, "circle"),
                    new Element(1186, 1187, "interval"),
                    new Element(3910, 3911, "tstzrange"))
            .collect(Collectors.toMap(Element::oid, element -> element));

    private static final Element TEXT = new Element(NativeType.TEXT.oid(), NativeType.TEXT.arrayOid(), "text");

    private record Element(int oid, int arrayOid, String name) {}

    private Shipment() {}

    /** Whether values of a type travel in their binary form. All others travel as text. */
    public static boolean isBinary(ColumnType type) {
        return type.nativeType() != null || OPAQUE_IN_BINARY.containsKey(type.oid());
    }

    /** Whether an input's rows can go from node to node, because nodes compute them and their text loses nothing. */
    public static boolean canBypassProxy(PlanNode input) {
        boolean unorderedOnNodes =
                (input instanceof PlanNode.Gather gather && gather.order().isEmpty())
                        || (input instanceof PlanNode.Ship ship && ship.order().isEmpty());
        return unorderedOnNodes
                && !input.columns().isEmpty()
                && input.columns().stream().allMatch(type -> type.nativeType() != null);
    }

    /** The inputs of all shipments in a plan. */
    public static Stream<PlanNode> inputsIn(PlanNode plan) {
        return Stream.concat(
                plan instanceof PlanNode.Ship ? plan.inputs().stream() : Stream.of(),
                plan.inputs().stream().flatMap(Shipment::inputsIn));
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
        String element = known != null
                ? known.type().name()
                : "pg_catalog."
                        + OPAQUE_IN_BINARY.getOrDefault(type.oid(), TEXT).name();
        return "$" + parameter + "::" + element + "[]";
    }

    /** The type of that parameter. */
    public static int arrayOid(ColumnType type) {
        NativeType known = type.nativeType();
        return known != null
                ? known.arrayOid()
                : OPAQUE_IN_BINARY.getOrDefault(type.oid(), TEXT).arrayOid();
    }
}
