package io.pgbraid.wire;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.netty.buffer.ByteBuf;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.metadata.value.ResultColumn;
import io.pgbraid.metadata.value.ResultFormats;
import java.nio.charset.Charset;
import java.util.List;

/** Writes the messages that a client reads. */
public final class BackendEncoder {
    public static final char PARSE_COMPLETE = '1';
    public static final char BIND_COMPLETE = '2';
    public static final char CLOSE_COMPLETE = '3';
    public static final char NO_DATA = 'n';
    public static final char PORTAL_SUSPENDED = 's';
    public static final char EMPTY_QUERY = 'I';
    public static final char COPY_DONE = 'c';

    private BackendEncoder() {}

    public static void authentication(Outbox outbox, int code, byte[] data) {
        outbox.begin('R').writeInt(code).writeBytes(data);
        outbox.end();
    }

    public static void negotiateVersion(Outbox outbox, List<String> unknownOptions) {
        ByteBuf out = outbox.begin('v').writeInt(StartupPacket.PROTOCOL_3_0).writeInt(unknownOptions.size());
        unknownOptions.forEach(option -> Fields.writeString(out, option, UTF_8));
        outbox.end();
    }

    public static void backendKey(Outbox outbox, int processId, int secret) {
        outbox.begin('K').writeInt(processId).writeInt(secret);
        outbox.end();
    }

    public static void parameterStatus(Outbox outbox, String name, String value, Charset charset) {
        ByteBuf out = outbox.begin('S');
        Fields.writeString(out, name, charset);
        Fields.writeString(out, value, charset);
        outbox.end();
    }

    public static void readyForQuery(Outbox outbox, char status) {
        outbox.begin('Z').writeByte(status);
        outbox.end();
    }

    public static void commandComplete(Outbox outbox, String tag) {
        Fields.writeString(outbox.begin('C'), tag, ISO_8859_1);
        outbox.end();
    }

    public static void error(Outbox outbox, PgException error, Charset charset) {
        report(outbox, 'E', error, charset);
    }

    public static void notice(Outbox outbox, PgException notice, Charset charset) {
        report(outbox, 'N', notice, charset);
    }

    private static void report(Outbox outbox, char type, PgException report, Charset charset) {
        ByteBuf out = outbox.begin(type);
        // A NUL in quoted input would end its field early and shift the rest.
        report.fields()
                .forEach((code, value) -> Fields.writeString(out.writeByte(code), value.replace('\0', ' '), charset));
        out.writeByte(0);
        outbox.end();
    }

    public static void parameterDescription(Outbox outbox, List<Integer> types) {
        Fields.writeTypes(outbox.begin('t'), types);
        outbox.end();
    }

    /** A RowDescription, or NoData. */
    public static void rowDescription(Outbox outbox, Description description, ResultFormats formats, Charset charset) {
        if (!description.returnsRows()) {
            outbox.empty(NO_DATA);
            return;
        }
        ByteBuf out = outbox.begin('T').writeShort(description.columns().size());
        int index = 0;
        for (ResultColumn column : description.columns()) {
            Fields.writeString(out, column.name(), charset);
            out.writeInt(column.tableOid()).writeShort(column.columnNumber());
            out.writeInt(column.type()).writeShort(column.typeSize()).writeInt(column.typeModifier());
            out.writeShort(formats.isBinary(index++) ? 1 : 0);
        }
        outbox.end();
    }

    public static void copyIn(Outbox outbox, boolean binary, int columns) {
        copyResponse(outbox, 'G', binary, columns);
    }

    public static void copyOut(Outbox outbox, boolean binary, int columns) {
        copyResponse(outbox, 'H', binary, columns);
    }

    private static void copyResponse(Outbox outbox, char type, boolean binary, int columns) {
        ByteBuf out = outbox.begin(type).writeBoolean(binary).writeShort(columns);
        for (int i = 0; i < columns; i++) {
            out.writeShort(binary ? 1 : 0);
        }
        outbox.end();
    }
}
