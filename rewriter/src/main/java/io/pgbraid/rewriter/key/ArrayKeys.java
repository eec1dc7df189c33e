package io.pgbraid.rewriter.key;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.KeyType;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.ShardKey;
import io.pgbraid.metadata.value.Parameter;
import java.io.ByteArrayOutputStream;
import java.nio.BufferUnderflowException;
import java.nio.ByteBuffer;
import java.nio.charset.Charset;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** Reads the keys in an array of one dimension, and divides it among their nodes. Anything unusual is left to a node. */
public final class ArrayKeys {
    private static final Map<Integer, KeyType> ELEMENT_TYPES = Map.of(
            1005, KeyType.SMALLINT,
            1007, KeyType.INTEGER,
            1016, KeyType.BIGINT,
            1009, KeyType.TEXT,
            1015, KeyType.VARCHAR,
            1014, KeyType.CHAR,
            2951, KeyType.UUID);

    private static final Pattern ESCAPE = Pattern.compile("\\\\(.)", Pattern.DOTALL);

    /** int32 dimensions | int32 flags | int32 element type | int32 length | int32 lower bound. Sized elements follow. */
    private static final int HEADER_BYTES = 20;

    private static final int LENGTH_OFFSET = 12;

    /** Takes each element, with its place in the text or the bytes. */
    private interface Elements {
        void add(ShardKey key, int from, int to);

        /** If so, the rest is not read, and the array counts as unusual. */
        default boolean isFull() {
            return false;
        }
    }

    /** Keys take many times the memory of their text. */
    private record Collected(List<ShardKey> keys) implements Elements {
        private static final long MOST = Runtime.getRuntime().maxMemory() / 1024;

        @Override
        public void add(ShardKey key, int from, int to) {
            keys.add(key);
        }

        @Override
        public boolean isFull() {
            return keys.size() >= MOST;
        }
    }

    private ArrayKeys() {}

    /** The OID of the array type, if keys can be read from it. */
    public static Optional<Integer> arrayOf(KeyType element) {
        return ELEMENT_TYPES.entrySet().stream()
                .filter(type -> type.getValue() == element)
                .map(Map.Entry::getKey)
                .findFirst();
    }

    /** Whether the elements of this array type hash like the table's key. */
    public static boolean holdsKeysOf(int arrayType, Placement.Sharded table) {
        KeyType element = ELEMENT_TYPES.get(arrayType);
        return element != null && element.hashesLike(table.keyType());
    }

    static Optional<List<ShardKey>> ofParameter(Parameter parameter, Placement.Sharded table, Charset charset) {
        byte[] value = parameter.value();
        if (value == null) {
            return Optional.of(List.of());
        }
        if (!parameter.binary()) {
            return textOf(parameter.type(), value, table, charset).flatMap(text -> ofText(text, table));
        }
        List<ShardKey> keys = new ArrayList<>();
        return readBinary(value, table, charset, new Collected(keys)) ? Optional.of(keys) : Optional.empty();
    }

    static Optional<List<ShardKey>> ofText(String text, Placement.Sharded table) {
        List<ShardKey> keys = new ArrayList<>();
        return readText(text, table, new Collected(keys)) ? Optional.of(keys) : Optional.empty();
    }

    /** For each node that owns an element, an array of its own, spelled as they were. Empty if the array is unusual. */
    public static Map<NodeId, Parameter> divide(Parameter array, Placement.Sharded table, Charset charset) {
        byte[] value = array.value();
        Map<NodeId, Parameter> parts = new HashMap<>();
        if (value != null && array.binary()) {
            divideBinary(value, table, charset)
                    .forEach((node, part) -> parts.put(node, new Parameter(array.type(), true, part)));
        } else if (value != null) {
            textOf(array.type(), value, table, charset)
                    .ifPresent(text -> divideText(text, table)
                            .forEach((node, part) ->
                                    parts.put(node, new Parameter(array.type(), false, part.getBytes(charset)))));
        }
        return parts;
    }

    /** The same for an array's text. */
    public static Map<NodeId, String> divideText(String text, Placement.Sharded table) {
        Map<NodeId, StringBuilder> lists = new HashMap<>();
        Map<NodeId, String> parts = new HashMap<>();
        if (readText(
                text,
                table,
                (key, from, to) -> lists.computeIfAbsent(table.nodeOf(key), node -> new StringBuilder())
                        .append(',')
                        .append(text, from, to))) {
            lists.forEach((node, list) -> parts.put(node, "{" + list.substring(1) + "}"));
        }
        return parts;
    }

    private static Map<NodeId, byte[]> divideBinary(byte[] value, Placement.Sharded table, Charset charset) {
        Map<NodeId, ByteArrayOutputStream> lists = new HashMap<>();
        Map<NodeId, Integer> lengths = new HashMap<>();
        Map<NodeId, byte[]> parts = new HashMap<>();
        boolean readable = readBinary(value, table, charset, (key, from, to) -> {
            NodeId node = table.nodeOf(key);
            lists.computeIfAbsent(node, first -> new ByteArrayOutputStream()).write(value, from, to - from);
            lengths.merge(node, 1, Integer::sum);
        });
        if (readable) {
            lists.forEach((node, list) -> parts.put(
                    node,
                    ByteBuffer.allocate(HEADER_BYTES + list.size())
                            .put(value, 0, HEADER_BYTES)
                            .put(list.toByteArray())
                            .putInt(LENGTH_OFFSET, lengths.getOrDefault(node, 0))
                            .array()));
        }
        return parts;
    }

    private static Optional<String> textOf(int type, byte[] value, Placement.Sharded table, Charset charset) {
        return type != 0 && !holdsKeysOf(type, table)
                ? Optional.empty()
                : Optional.of(new String(value, charset)).filter(text -> text.indexOf('\uFFFD') < 0);
    }

    /** Each element is quoted, or bare without inner blanks. */
    private static boolean readText(String text, Placement.Sharded table, Elements elements) {
        if (!text.startsWith("{") || !text.endsWith("}")) {
            return false;
        }
        int last = text.length() - 1;
        for (int mark = 0; mark < last && last > 1; ) {
            int from = afterBlanks(text, mark + 1);
            int to = text.charAt(from) == '"' ? afterQuoted(text, from) : afterBare(text, from);
            if (to == from || to > last || elements.isFull()) {
                return false;
            }
            mark = afterBlanks(text, to);
            ShardKey key = keyOf(text.substring(from, to), table);
            if (key == null || (mark < last && text.charAt(mark) != ',')) {
                return false;
            }
            elements.add(key, from, to);
        }
        return true;
    }

    private static int afterBlanks(String text, int from) {
        int at = from;
        while (text.charAt(at) == ' '
                || text.charAt(at) == '\n'
                || text.charAt(at) == '\t'
                || text.charAt(at) == '\r') {
            at++;
        }
        return at;
    }

    private static int afterQuoted(String text, int from) {
        int at = from + 1;
        while (at < text.length() && text.charAt(at) != '"') {
            at += text.charAt(at) == '\\' ? 2 : 1;
        }
        return at + 1;
    }

    private static int afterBare(String text, int from) {
        int at = from;
        for (char next = text.charAt(at);
                next > ' ' && next != ',' && next != '}' && next != '{' && next != '"' && next != '\\'; ) {
            next = text.charAt(++at);
        }
        return at;
    }

    private static @Nullable ShardKey keyOf(String element, Placement.Sharded table) {
        if (element.charAt(0) == '"') {
            String inside = element.substring(1, element.length() - 1);
            return table.keyOfText(
                            inside.indexOf('\\') < 0
                                    ? inside
                                    : ESCAPE.matcher(inside).replaceAll("$1"))
                    .orElse(null);
        }
        if (!element.equalsIgnoreCase("null")) {
            return table.keyOfText(element).orElse(null);
        }
        // With array_nulls off it is a word.
        return table.keyType().isString() ? null : ShardKey.NULL;
    }

    private static boolean readBinary(byte[] array, Placement.Sharded table, Charset charset, Elements elements) {
        ByteBuffer in = ByteBuffer.wrap(array);
        try {
            int dimensions = in.getInt();
            in.getInt();
            int type = in.getInt();
            if (dimensions != 1) {
                return dimensions == 0;
            }
            int left = in.getInt();
            in.getInt();
            for (; in.hasRemaining(); left--) {
                int from = in.position();
                int size = in.getInt();
                if (size > in.remaining() || elements.isFull()) {
                    return false;
                }
                byte[] value = size < 0 ? null : new byte[size];
                if (value != null) {
                    in.get(value);
                }
                Optional<ShardKey> key = table.keyOf(type, true, value, charset);
                if (key.isEmpty()) {
                    return false;
                }
                elements.add(key.get(), from, in.position());
            }
            return left == 0;
        } catch (BufferUnderflowException malformed) {
            return false;
        }
    }
}
