package io.pgbraid.coordinator.copy;

import java.io.ByteArrayOutputStream;
import java.nio.ByteBuffer;

/** Finds the fields of a row, and takes the quotes or escapes off one. */
final class FieldReader {
    private final CopyFormat format;
    private final boolean[] leads;

    FieldReader(CopyFormat format) {
        this.format = format;
        this.leads = format.leadBytes();
    }

    /** Where a field begins, or -1 if the row has too few. A binary field begins with its size. */
    int start(Row row, int field) {
        int at = row.from() + (format.isBinary() ? Short.BYTES : 0);
        for (int skipped = 0; skipped < field && at <= row.fieldsEnd(); skipped++) {
            at = end(row, at) + (format.isBinary() ? 0 : 1);
        }
        return at <= row.fieldsEnd() && (!format.isBinary() || end(row, at) <= row.fieldsEnd()) ? at : -1;
    }

    /** For a binary field that is cut short, a position beyond the row. */
    int end(Row row, int start) {
        byte[] data = row.data();
        int limit = row.fieldsEnd();
        if (format.isBinary()) {
            long size = limit - start < Integer.BYTES
                    ? limit
                    : Math.max(0, ByteBuffer.wrap(data).getInt(start));
            return (int) Math.min(start + Integer.BYTES + size, limit + 1L);
        }
        boolean quoted = false;
        int at = start;
        for (; at < limit && (quoted || data[at] != format.delimiter()); at++) {
            if (!format.isCsv()) {
                at += data[at] == '\\' ? 1 : 0;
            } else if (quoted && isEscapedInCsv(data, at, limit)) {
                at++;
            } else if (data[at] == format.quote()) {
                quoted = !quoted;
            }
            at += at < limit && leads[data[at] & 0xFF] ? 1 : 0;
        }
        return Math.min(at, limit);
    }

    private boolean isEscapedInCsv(byte[] data, int at, int limit) {
        return data[at] == format.escape()
                && at + 1 < limit
                && (data[at + 1] == format.quote() || data[at + 1] == format.escape());
    }

    /** The value of a text or CSV field that is already in the server's encoding. */
    byte[] value(byte[] field) {
        byte special = format.isCsv() ? format.quote() : (byte) '\\';
        for (byte character : field) {
            if (character == special) {
                return format.isCsv() ? unquote(field) : unescape(field);
            }
        }
        return field;
    }

    private byte[] unquote(byte[] field) {
        ByteArrayOutputStream value = new ByteArrayOutputStream(field.length);
        boolean quoted = false;
        for (int at = 0; at < field.length; at++) {
            if (quoted && isEscapedInCsv(field, at, field.length)) {
                value.write(field[++at]);
            } else if (field[at] == format.quote()) {
                quoted = !quoted;
            } else {
                value.write(field[at]);
            }
        }
        return value.toByteArray();
    }

    private static byte[] unescape(byte[] field) {
        ByteArrayOutputStream value = new ByteArrayOutputStream(field.length);
        for (int at = 0; at < field.length; at++) {
            if (field[at] != '\\') {
                value.write(field[at]);
            } else if (at + 1 < field.length) {
                at = readEscape(field, at + 1, value);
            }
        }
        return value.toByteArray();
    }

    /** Returns the position of the escape's last byte. */
    private static int readEscape(byte[] field, int at, ByteArrayOutputStream value) {
        int radix = field[at] == 'x' ? 16 : 8;
        int first = radix == 16 ? at + 1 : at;
        int end = first;
        int code = 0;
        while (end < Math.min(field.length, at + 3) && field[end] > 0 && Character.digit(field[end], radix) >= 0) {
            code = code * radix + Character.digit(field[end++], radix);
        }
        int control = "bfnrtv".indexOf(field[at]);
        value.write(end > first ? code : control < 0 ? field[at] : "\b\f\n\r\t\u000B".charAt(control));
        return end > first ? end - 1 : at;
    }
}
