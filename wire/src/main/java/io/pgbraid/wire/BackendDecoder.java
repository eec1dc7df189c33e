package io.pgbraid.wire;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.netty.buffer.ByteBuf;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.value.ResultColumn;
import java.nio.charset.Charset;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** Reads the bodies of those messages from a node that the proxy must understand. */
public final class BackendDecoder {
    private BackendDecoder() {}

    /** The body of the whole message that lies at this index. */
    public static ByteBuf body(ByteBuf bytes, int index, int size) {
        return bytes.slice(index + Inbox.HEADER_BYTES, size - Inbox.HEADER_BYTES);
    }

    /** An ErrorResponse or NoticeResponse. */
    public static PgException report(ByteBuf body, Charset charset) {
        Map<Character, String> fields = new LinkedHashMap<>();
        for (byte code = body.readByte(); code != 0; code = body.readByte()) {
            fields.put((char) code, Fields.readString(body, charset));
        }
        return new PgException(fields);
    }

    public static String tag(ByteBuf body) {
        return Fields.readString(body, ISO_8859_1);
    }

    public static List<Integer> parameterTypes(ByteBuf body) {
        return Fields.readTypes(body);
    }

    public static List<ResultColumn> columns(ByteBuf body, Charset charset) {
        int count = body.readUnsignedShort();
        List<ResultColumn> columns = new ArrayList<>(count);
        for (int i = 0; i < count; i++) {
            columns.add(new ResultColumn(
                    Fields.readString(body, charset),
                    body.readInt(),
                    body.readShort(),
                    body.readInt(),
                    body.readShort(),
                    body.readInt()));
            body.skipBytes(Short.BYTES);
        }
        return List.copyOf(columns);
    }

    /** A null cell is SQL NULL. */
    public static String[] textRow(ByteBuf body, Charset charset) {
        String[] row = new String[body.readUnsignedShort()];
        for (int i = 0; i < row.length; i++) {
            byte[] value = Fields.readValue(body);
            if (value != null) {
                row[i] = new String(value, charset);
            }
        }
        return row;
    }

    /** The number that ends the tag of a CommandComplete message, or 0. */
    public static long taggedRows(ByteBuf bytes, int index, int size) {
        long rows = 0;
        for (int at = index + Inbox.HEADER_BYTES; at < index + size - 1; at++) {
            int digit = bytes.getByte(at) - '0';
            rows = digit >= 0 && digit <= 9 ? rows * 10 + digit : 0;
        }
        return rows;
    }
}
