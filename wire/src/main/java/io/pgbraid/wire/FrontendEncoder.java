package io.pgbraid.wire;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.wire.FrontendMessage.Target;
import java.nio.charset.Charset;
import java.util.List;
import java.util.Map;

/** Writes the messages that a node reads. */
public final class FrontendEncoder {
    private FrontendEncoder() {}

    public static void startup(
            Outbox outbox, Map<String, String> parameters, Map<String, String> settings, Charset serverCharset) {
        ByteBuf out = outbox.buffer();
        int start = out.writerIndex();
        out.writeInt(0).writeInt(StartupPacket.PROTOCOL_3_0);
        parameters.forEach((name, value) -> {
            Fields.writeString(out, name, UTF_8);
            Fields.writeString(out, value, UTF_8);
        });
        settings.forEach((name, value) -> {
            Fields.writeString(out, name, serverCharset);
            Fields.writeString(out, value, serverCharset);
        });
        out.writeByte(0).setInt(start, out.writerIndex() - start);
    }

    public static ByteBuf sslRequest() {
        return Unpooled.copyInt(2 * Integer.BYTES, StartupPacket.SSL_REQUEST);
    }

    public static ByteBuf cancelRequest(int processId, int secret) {
        return Unpooled.copyInt(4 * Integer.BYTES, StartupPacket.CANCEL_REQUEST, processId, secret);
    }

    public static void query(Outbox outbox, byte[] sql) {
        outbox.begin('Q').writeBytes(sql).writeByte(0);
        outbox.end();
    }

    public static void parse(Outbox outbox, String name, byte[] sql, List<Integer> parameterTypes) {
        ByteBuf out = outbox.begin('P');
        Fields.writeString(out, name, ISO_8859_1);
        Fields.writeTypes(out.writeBytes(sql).writeByte(0), parameterTypes);
        outbox.end();
    }

    public static void bind(
            Outbox outbox, String portal, String statement, List<Parameter> parameters, ResultFormats formats) {
        ByteBuf out = outbox.begin('B');
        Fields.writeString(out, portal, ISO_8859_1);
        Fields.writeString(out, statement, ISO_8859_1);
        out.writeShort(parameters.size());
        for (Parameter parameter : parameters) {
            out.writeShort(parameter.binary() ? 1 : 0);
        }
        out.writeShort(parameters.size());
        for (Parameter parameter : parameters) {
            Fields.writeValue(out, parameter.value());
        }
        out.writeShort(formats.binary().size());
        for (boolean binary : formats.binary()) {
            out.writeShort(binary ? 1 : 0);
        }
        outbox.end();
    }

    public static void describe(Outbox outbox, Target target, String name) {
        Fields.writeString(outbox.begin('D').writeByte(target.code()), name, ISO_8859_1);
        outbox.end();
    }

    public static void execute(Outbox outbox, String portal, int rowLimit) {
        ByteBuf out = outbox.begin('E');
        Fields.writeString(out, portal, ISO_8859_1);
        out.writeInt(rowLimit);
        outbox.end();
    }

    public static void close(Outbox outbox, Target target, String name) {
        Fields.writeString(outbox.begin('C').writeByte(target.code()), name, ISO_8859_1);
        outbox.end();
    }
}
