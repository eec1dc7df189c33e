package io.pgbraid.wire;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.netty.buffer.ByteBuf;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.util.LinkedHashMap;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * The first thing that a client sends. Unlike later messages it has no type byte.
 *
 * <pre>
 * int32 length, itself included | int32 protocol version or request code | body
 * </pre>
 */
public sealed interface StartupPacket {
    int PROTOCOL_3_0 = 3 << 16;
    int CANCEL_REQUEST = 80_877_102;
    int SSL_REQUEST = 80_877_103;
    int GSS_REQUEST = 80_877_104;

    /** PostgreSQL's own limit. */
    int MAX_BYTES = 10_000;

    record Login(int minorVersion, Map<String, String> parameters) implements StartupPacket {}

    record Cancel(int processId, int secret) implements StartupPacket {}

    record SslRequest() implements StartupPacket {}

    record GssRequest() implements StartupPacket {}

    /** Consumes the packet, or returns null until all of it has arrived. */
    static @Nullable StartupPacket read(ByteBuf in) {
        if (in.readableBytes() < Integer.BYTES) {
            return null;
        }
        int length = in.getInt(in.readerIndex());
        if (length < 2 * Integer.BYTES || length > MAX_BYTES) {
            throw Fields.violation("invalid length of startup packet");
        }
        if (in.readableBytes() < length) {
            return null;
        }
        ByteBuf body = in.readSlice(length).skipBytes(Integer.BYTES);
        int code = body.readInt();
        return switch (code) {
            case SSL_REQUEST -> new SslRequest();
            case GSS_REQUEST -> new GssRequest();
            case CANCEL_REQUEST -> cancel(body);
            default -> login(code >>> 16, code & 0xFFFF, body);
        };
    }

    private static Cancel cancel(ByteBuf body) {
        if (body.readableBytes() != 2 * Integer.BYTES) {
            throw Fields.violation("invalid length of cancel request packet");
        }
        return new Cancel(body.readInt(), body.readInt());
    }

    private static Login login(int major, int minor, ByteBuf body) {
        if (major != 3) {
            throw new PgException(
                    SqlState.FEATURE_NOT_SUPPORTED,
                    "unsupported frontend protocol " + major + "." + minor + ": server supports 3.0 to 3.0");
        }
        Map<String, String> parameters = new LinkedHashMap<>();
        for (String name = Fields.readString(body, UTF_8); !name.isEmpty(); name = Fields.readString(body, UTF_8)) {
            parameters.put(name, Fields.readString(body, UTF_8));
        }
        return new Login(minor, parameters);
    }
}
