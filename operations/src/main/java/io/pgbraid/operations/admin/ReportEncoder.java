package io.pgbraid.operations.admin;

import io.pgbraid.metadata.value.ResultFormats;
import java.math.BigDecimal;
import java.nio.ByteBuffer;
import java.nio.charset.Charset;
import java.time.Instant;
import java.time.ZoneOffset;
import java.time.format.DateTimeFormatter;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Optional;

/** Encodes a report's rows in the proxy, so that SHOW answers while nodes are down or their pools are full. */
final class ReportEncoder {
    private static final Instant POSTGRES_EPOCH = Instant.parse("2000-01-01T00:00:00Z");
    private static final DateTimeFormatter TIME = DateTimeFormatter.ofPattern(
                    "uuuu-MM-dd HH:mm:ss.SSSSSSx", Locale.ROOT)
            .withZone(ZoneOffset.UTC);

    private ReportEncoder() {}

    static List<byte[][]> encode(
            List<Report.Field> fields, List<List<Object>> rows, ResultFormats formats, Charset charset) {
        List<byte[][]> encoded = new ArrayList<>();
        for (List<Object> row : rows) {
            byte[][] cells = new byte[fields.size()][];
            for (int column = 0; column < cells.length; column++) {
                Object cell = row.get(column) instanceof Optional<?> nullable ? nullable.orElse(null) : row.get(column);
                Report.Type type = fields.get(column).type();
                if (cell != null) {
                    cells[column] = formats.isBinary(column)
                            ? binary(type, cell, charset)
                            : text(type, cell).getBytes(charset);
                }
            }
            encoded.add(cells);
        }
        return encoded;
    }

    private static String text(Report.Type type, Object cell) {
        return switch (type) {
            case TEXT -> cell.toString();
            case BOOLEAN -> (Boolean) cell ? "t" : "f";
            case INTEGER, BIGINT -> Long.toString(((Number) cell).longValue());
            case DOUBLE -> {
                double value = ((Number) cell).doubleValue();
                yield Double.isFinite(value)
                        ? BigDecimal.valueOf(value).stripTrailingZeros().toPlainString()
                        : Double.toString(value);
            }
            case TIMESTAMP -> TIME.format((Instant) cell);
        };
    }

    private static byte[] binary(Report.Type type, Object cell, Charset charset) {
        return switch (type) {
            case TEXT -> cell.toString().getBytes(charset);
            case BOOLEAN -> new byte[] {(byte) ((Boolean) cell ? 1 : 0)};
            case INTEGER ->
                ByteBuffer.allocate(Integer.BYTES)
                        .putInt(((Number) cell).intValue())
                        .array();
            case BIGINT -> eightBytes(((Number) cell).longValue());
            case DOUBLE -> eightBytes(Double.doubleToLongBits(((Number) cell).doubleValue()));
            case TIMESTAMP -> eightBytes(ChronoUnit.MICROS.between(POSTGRES_EPOCH, (Instant) cell));
        };
    }

    private static byte[] eightBytes(long value) {
        return ByteBuffer.allocate(Long.BYTES).putLong(value).array();
    }
}
