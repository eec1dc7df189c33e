package io.pgbraid.coordinator.copy;

import java.io.ByteArrayOutputStream;
import java.nio.ByteBuffer;
import java.nio.charset.Charset;
import java.util.Arrays;
import java.util.List;

/** Spells the rows of a query as COPY TO does. Cells and rows are in the client's encoding. */
final class RowEncoder {
    private final CopyFormat format;
    private final byte[] nullMarker;
    private final boolean[] leads;
    private final List<Boolean> forcedQuotes;
    private final ByteArrayOutputStream out = new ByteArrayOutputStream();

    /** @param format with the client's encoding */
    RowEncoder(CopyFormat format, Charset charset, List<Boolean> forcedQuotes) {
        this.format = format;
        this.nullMarker = format.nullMarker().getBytes(charset);
        this.leads = format.leadBytes();
        this.forcedQuotes = forcedQuotes;
    }

    /** A null cell is SQL NULL. */
    byte[] encode(byte[][] cells) {
        out.reset();
        if (format.isBinary()) {
            out.writeBytes(ByteBuffer.allocate(Short.BYTES)
                    .putShort((short) cells.length)
                    .array());
        }
        for (int column = 0; column < cells.length; column++) {
            byte[] cell = cells[column];
            if (format.isBinary()) {
                out.writeBytes(ByteBuffer.allocate(Integer.BYTES)
                        .putInt(cell == null ? -1 : cell.length)
                        .array());
                out.writeBytes(cell == null ? new byte[0] : cell);
                continue;
            }
            if (column > 0) {
                out.write(format.delimiter());
            }
            if (cell == null) {
                out.writeBytes(nullMarker);
            } else if (!format.isCsv()) {
                writeEscaped(cell);
            } else if (forcedQuotes.get(column) || needsQuotes(cell, cells.length == 1)) {
                writeQuoted(cell);
            } else {
                out.writeBytes(cell);
            }
        }
        if (!format.isBinary()) {
            out.write('\n');
        }
        return out.toByteArray();
    }

    private int width(byte[] cell, int at) {
        return leads[cell[at] & 0xFF] && at + 1 < cell.length ? 2 : 1;
    }

    private void writeEscaped(byte[] cell) {
        for (int at = 0; at < cell.length; at += width(cell, at)) {
            int control = "\b\f\n\r\t\u000B".indexOf(cell[at]);
            if (control >= 0 || cell[at] == '\\' || cell[at] == format.delimiter()) {
                out.write('\\');
                out.write(control >= 0 ? "bfnrtv".charAt(control) : cell[at]);
            } else {
                out.write(cell, at, width(cell, at));
            }
        }
    }

    private boolean needsQuotes(byte[] cell, boolean alone) {
        for (int at = 0; at < cell.length; at += width(cell, at)) {
            if (cell[at] == format.delimiter() || cell[at] == format.quote() || cell[at] == '\n' || cell[at] == '\r') {
                return true;
            }
        }
        return Arrays.equals(cell, nullMarker) || (alone && Arrays.equals(cell, new byte[] {'\\', '.'}));
    }

    private void writeQuoted(byte[] cell) {
        out.write(format.quote());
        for (int at = 0; at < cell.length; at += width(cell, at)) {
            if (cell[at] == format.quote() || cell[at] == format.escape()) {
                out.write(format.escape());
            }
            out.write(cell, at, width(cell, at));
        }
        out.write(format.quote());
    }
}
