package io.pgbraid.cluster.oid;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.UserType;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultColumn;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.wire.Inbox;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** The OIDs of one node, paired with the home node's. */
public final class OidMap {
    /** The home node's own, which changes nothing. */
    public static final OidMap HOME = new OidMap(Map.of(), Map.of(), null);

    private static final int FIRST_USER_OID = 16_384;
    private static final int RECORD = 2249;
    private static final int RECORD_ARRAY = 2287;

    private final Map<Integer, Integer> toHome = new HashMap<>();
    private final Map<Integer, Integer> toNode = new HashMap<>();
    private final @Nullable Catalog catalog;
    private final boolean complete;

    /** Each map gives the OID of an object by its name. */
    OidMap(Map<String, Integer> home, Map<String, Integer> node, @Nullable Catalog catalog) {
        this.catalog = catalog;
        this.complete = node.keySet().containsAll(home.keySet());
        home.forEach((name, homeOid) -> {
            Integer nodeOid = node.get(name);
            if (nodeOid != null) {
                toHome.put(nodeOid, homeOid);
                toNode.put(homeOid, nodeOid);
            }
        });
    }

    boolean isComplete() {
        return complete;
    }

    /** Whether a value of this type needs a map: for the type's OID, or for those inside its binary form. */
    public static boolean matters(int type) {
        return isUsers(type) || type == RECORD || type == RECORD_ARRAY;
    }

    /** Whether a user made the object. Built-in ones have the same OID everywhere. */
    public static boolean isUsers(int oid) {
        return Integer.compareUnsigned(oid, FIRST_USER_OID) >= 0;
    }

    private int toHome(int oid) {
        return isUsers(oid) ? toHome.getOrDefault(oid, oid) : oid;
    }

    public Description toHome(Description description) {
        List<ResultColumn> columns = description.columns().stream()
                .map(column -> new ResultColumn(
                        column.name(),
                        toHome(column.tableOid()),
                        column.columnNumber(),
                        toHome(column.type()),
                        column.typeSize(),
                        column.typeModifier()))
                .toList();
        return new Description(
                description.parameterTypes().stream().map(this::toHome).toList(), columns, description.returnsRows());
    }

    private int toNode(int oid) {
        return isUsers(oid) ? toNode.getOrDefault(oid, oid) : oid;
    }

    public List<Integer> typesForNode(List<Integer> types) {
        return this == HOME || types.isEmpty()
                ? types
                : types.stream().map(this::toNode).toList();
    }

    public List<Parameter> parametersForNode(List<Parameter> parameters) {
        for (Parameter parameter : parameters) {
            if (this != HOME && matters(parameter.type())) {
                return parameters.stream().map(this::parameterForNode).toList();
            }
        }
        return parameters;
    }

    private Parameter parameterForNode(Parameter parameter) {
        byte[] value = parameter.value();
        if (value != null && parameter.binary()) {
            value = value.clone();
            try {
                translate(Unpooled.wrappedBuffer(value), parameter.type(), false);
            } catch (IndexOutOfBoundsException | IllegalArgumentException malformed) {
                // The node has the right words for that.
                value = parameter.value();
            }
        }
        return new Parameter(toNode(parameter.type()), parameter.binary(), value);
    }

    /**
     * Rewrites the body of a RowDescription in place.
     *
     * <pre>
     * int16 columns | per column: name | int32 table | int16 number | int32 type | int16 size | int32 typmod | int16 format
     * </pre>
     */
    public void translateDescription(ByteBuf body) {
        for (int columns = body.readUnsignedShort(); columns > 0; columns--) {
            int at = body.skipBytes(body.bytesBefore((byte) 0) + 1).readerIndex();
            body.setInt(at, toHome(body.getInt(at)))
                    .setInt(at + 6, toHome(body.getInt(at + 6)))
                    .skipBytes(18);
        }
    }

    /**
     * Rewrites a run of DataRow messages in place.
     *
     * @param binaryTypes the home node's type of each column, or 0 for one that needs nothing
     */
    public void translateRows(ByteBuf rows, int[] binaryTypes) {
        while (rows.isReadable()) {
            rows.skipBytes(Inbox.HEADER_BYTES + Short.BYTES);
            for (int type : binaryTypes) {
                translateCell(rows, type, true);
            }
        }
    }

    /** The argument for {@link #translateRows}, or null if the rows need nothing. */
    public int @Nullable [] binaryTypes(List<ResultColumn> columns, ResultFormats formats) {
        int[] types = null;
        for (int i = 0; i < columns.size() && this != HOME; i++) {
            if (matters(columns.get(i).type()) && formats.isBinary(i)) {
                types = types == null ? new int[columns.size()] : types;
                types[i] = columns.get(i).type();
            }
        }
        return types;
    }

    private void translateCell(ByteBuf in, int homeType, boolean towardHome) {
        int size = in.readInt();
        if (size >= 0) {
            translate(in.readSlice(size), homeType, towardHome);
        }
    }

    /**
     * Rewrites the OIDs within a binary value, in place.
     *
     * <pre>
     * array:  int32 dimensions | int32 flags | int32 element type | per dimension: int32 length, int32 lower bound | cells
     * record: int32 fields | per field: int32 type, cell
     * range:  flags byte | a cell for each finite bound
     * </pre>
     */
    private void translate(ByteBuf value, int homeType, boolean towardHome) {
        UserType type = catalog == null || !isUsers(homeType)
                ? null
                : catalog.type(homeType).orElse(null);
        UserType.Kind kind = type != null
                ? type.kind()
                : homeType == RECORD
                        ? UserType.Kind.COMPOSITE
                        : homeType == RECORD_ARRAY ? UserType.Kind.ARRAY : UserType.Kind.BASE;
        int inner = type == null ? 0 : type.underlyingType();
        switch (kind) {
            case ARRAY -> {
                int dimensions = value.readInt();
                int element = translateOid(value.skipBytes(Integer.BYTES), towardHome);
                translateCells(value.skipBytes(dimensions * 2 * Integer.BYTES), element, towardHome);
            }
            case COMPOSITE -> {
                for (int fields = value.readInt(); fields > 0; fields--) {
                    translateCell(value, translateOid(value, towardHome), towardHome);
                }
            }
            case DOMAIN -> translate(value, inner, towardHome);
            case RANGE -> translateCells(value.skipBytes(1), inner, towardHome);
            case MULTIRANGE -> translateCells(value.skipBytes(Integer.BYTES), inner, towardHome);
            case BASE, ENUM -> {}
        }
    }

    private void translateCells(ByteBuf cells, int homeType, boolean towardHome) {
        while (matters(homeType) && cells.isReadable()) {
            translateCell(cells, homeType, towardHome);
        }
    }

    /** Returns the home node's OID, whichever way it goes. */
    private int translateOid(ByteBuf value, boolean towardHome) {
        int given = value.readInt();
        int translated = towardHome ? toHome(given) : toNode(given);
        value.setInt(value.readerIndex() - Integer.BYTES, translated);
        return towardHome ? translated : given;
    }
}
