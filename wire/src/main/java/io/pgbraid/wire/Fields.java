package io.pgbraid.wire;

import io.netty.buffer.ByteBuf;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.nio.charset.Charset;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Reads and writes the fields that messages are made of. */
public final class Fields {
    private Fields() {}

    public static byte[] readTerminated(ByteBuf in) {
        int length = in.bytesBefore((byte) 0);
        if (length < 0) {
            throw violation("invalid string in message");
        }
        byte[] value = readBytes(in, length);
        in.skipBytes(1);
        return value;
    }

    public static String readString(ByteBuf in, Charset charset) {
        if (in.isReadable() && in.getByte(in.readerIndex()) == 0) {
            in.skipBytes(1);
            return "";
        }
        return new String(readTerminated(in), charset);
    }

    /** Checks the length before it allocates. */
    public static byte[] readBytes(ByteBuf in, int length) {
        if (length < 0 || length > in.readableBytes()) {
            throw violation("insufficient data left in message");
        }
        byte[] value = new byte[length];
        in.readBytes(value);
        return value;
    }

    /** A length of -1 stands for NULL. */
    public static byte @Nullable [] readValue(ByteBuf in) {
        int length = in.readInt();
        return length == -1 ? null : readBytes(in, length);
    }

    public static void writeValue(ByteBuf out, byte @Nullable [] value) {
        if (value == null) {
            out.writeInt(-1);
        } else {
            out.writeInt(value.length).writeBytes(value);
        }
    }

    public static void writeString(ByteBuf out, String value, Charset charset) {
        out.writeCharSequence(value, charset);
        out.writeByte(0);
    }

    static List<Integer> readTypes(ByteBuf in) {
        int count = in.readUnsignedShort();
        List<Integer> types = new ArrayList<>();
        for (int i = 0; i < count; i++) {
            types.add(in.readInt());
        }
        return List.copyOf(types);
    }

    static void writeTypes(ByteBuf out, List<Integer> types) {
        out.writeShort(types.size());
        types.forEach(out::writeInt);
    }

    public static PgException violation(String message) {
        return new PgException(SqlState.PROTOCOL_VIOLATION, message);
    }
}
