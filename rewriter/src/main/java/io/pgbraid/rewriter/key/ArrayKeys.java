package io.pgbraid.rewriter.key;

import io.pgbraid.metadata.catalog.KeyType;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.ShardKey;
import io.pgbraid.metadata.value.Parameter;
import java.nio.BufferUnderflowException;
import java.nio.ByteBuffer;
import java.nio.charset.Charset;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Reads the keys in an array of one dimension. Anything unusual is left to a node. */
final class ArrayKeys {
    private static final Map<Integer, KeyType> ELEMENT_TYPES = Map.of(
            1005, KeyType.SMALLINT,
            1007, KeyType.INTEGER,
            1016, KeyType.BIGINT,
            1009, KeyType.TEXT,
            1015, KeyType.VARCHAR,
            1014, KeyType.CHAR,
            2951, KeyType.UUID);

    /** A quoted element, or a bare one without inner blanks, and the mark after it. */
    private static final Pattern ELEMENT = Pattern.compile(
            "\\s*+(?:\"((?:[^\"\\\\]++|\\\\.)*+)\"|([^\\s\"\\\\{},]++))\\s*+(?:,|(}\\z))", Pattern.DOTALL);

    private static final Pattern ESCAPE = Pattern.compile("\\\\(.)", Pattern.DOTALL);

    private ArrayKeys() {}

    static Optional<List<ShardKey>> ofParameter(Parameter parameter, Placement.Sharded table, Charset charset) {
        byte[] value = parameter.value();
        if (value == null) {
            return Optional.of(List.of());
        }
        if (parameter.binary()) {
            return ofBinary(ByteBuffer.wrap(value), table, charset);
        }
        KeyType element = parameter.type() == 0 ? table.keyType() : ELEMENT_TYPES.get(parameter.type());
        String text = new String(value, charset);
        return element != null && element.hashesLike(table.keyType()) && text.indexOf('\uFFFD') < 0
                ? ofText(text, table)
                : Optional.empty();
    }

    static Optional<List<ShardKey>> ofText(String text, Placement.Sharded table) {
        if (text.equals("{}")) {
            return Optional.of(List.of());
        }
        if (!text.startsWith("{")) {
            return Optional.empty();
        }
        List<ShardKey> keys = new ArrayList<>();
        Matcher element = ELEMENT.matcher(text);
        for (int at = 1; element.region(at, text.length()).lookingAt(); at = element.end()) {
            Optional<ShardKey> key = keyOf(element, table);
            if (key.isEmpty()) {
                break;
            }
            keys.add(key.get());
            if (element.group(3) != null) {
                return Optional.of(keys);
            }
        }
        return Optional.empty();
    }

    private static Optional<ShardKey> keyOf(Matcher element, Placement.Sharded table) {
        String bare = element.group(2);
        if (bare == null) {
            return table.keyOfText(ESCAPE.matcher(element.group(1)).replaceAll("$1"));
        }
        if (!bare.equalsIgnoreCase("null")) {
            return table.keyOfText(bare);
        }
        // With array_nulls off it is a word.
        return table.keyType().isString() ? Optional.empty() : Optional.of(ShardKey.NULL);
    }

    /** int32 dimensions | int32 flags | int32 element type | int32 length | int32 lower bound | sized elements. */
    private static Optional<List<ShardKey>> ofBinary(ByteBuffer in, Placement.Sharded table, Charset charset) {
        try {
            int dimensions = in.getInt();
            in.getInt();
            int type = in.getInt();
            if (dimensions != 1) {
                return dimensions == 0 ? Optional.of(List.of()) : Optional.empty();
            }
            in.getLong();
            List<ShardKey> keys = new ArrayList<>();
            while (in.hasRemaining()) {
                int size = in.getInt();
                byte[] value = size < 0 ? null : new byte[Math.min(size, in.remaining())];
                if (value != null) {
                    in.get(value);
                }
                Optional<ShardKey> key = table.keyOf(type, true, value, charset);
                if (key.isEmpty()) {
                    return Optional.empty();
                }
                keys.add(key.get());
            }
            return Optional.of(keys);
        } catch (BufferUnderflowException malformed) {
            return Optional.empty();
        }
    }
}
