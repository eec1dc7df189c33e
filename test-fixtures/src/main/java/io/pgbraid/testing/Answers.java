package io.pgbraid.testing;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;

import java.nio.ByteBuffer;
import java.util.HexFormat;
import java.util.List;
import java.util.Locale;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Says when the proxy's answer counts as the plain server's. */
public final class Answers {
    private static final int FIRST_USER_OID = 16384;
    private static final int FLOAT8 = 701;
    private static final Pattern ORDERED = Pattern.compile(
            "\\bORDER\\s+BY\\b|^\\s*FETCH\\b|^\\s*INSERT\\b.*\\bVALUES\\b", Pattern.CASE_INSENSITIVE | Pattern.DOTALL);

    private Answers() {}

    /** Compares SQLSTATE, constraint name, transaction status, columns, command tags and rows. */
    public static void assertSame(String sql, Response plain, Response proxy) {
        assertThat(proxy.sqlState())
                .as("SQLSTATE of %s%nproxy: %s%nplain: %s%n", sql, proxy.error(), plain.error())
                .isEqualTo(plain.sqlState());
        assertThat(proxy.error().get('n'))
                .as("constraint of %s", sql)
                .isEqualTo(plain.error().get('n'));
        assertThat(proxy.status()).as("transaction status after %s", sql).isEqualTo(plain.status());
        if (plain.sqlState() == null) {
            assertThat(shape(proxy)).as("columns of %s", sql).isEqualTo(shape(plain));
            assertSameRows(sql, rows(plain, isOrdered(sql)), rows(proxy, isOrdered(sql)));
            assertThat(proxy.tags()).as("tags of %s", sql).isEqualTo(plain.tags());
        }
    }

    /** Shows only the first difference, since results can be long. */
    private static void assertSameRows(String sql, List<String> plain, List<String> proxy) {
        for (int row = 0; row < Math.max(plain.size(), proxy.size()); row++) {
            assertThat(row < proxy.size() ? proxy.get(row) : "no row")
                    .as("row %d (proxy has %d, plain %d) of %s", row + 1, proxy.size(), plain.size(), sql)
                    .isEqualTo(row < plain.size() ? plain.get(row) : "no row");
        }
    }

    private static boolean isOrdered(String sql) {
        String outer = sql.replaceAll("'[^']*'", "");
        for (String before = ""; !outer.equals(before); outer = outer.replaceAll("\\([^()]*\\)", "")) {
            before = outer;
        }
        return ORDERED.matcher(outer).find();
    }

    /** Each server numbers user-defined types in its own way. */
    private static List<String> shape(Response reply) {
        return reply.columns().stream()
                .map(column -> column.name() + " " + Math.min(column.type(), FIRST_USER_OID))
                .toList();
    }

    private static List<String> rows(Response reply, boolean ordered) {
        List<Response.Column> columns = reply.columns();
        Stream<String> rows = reply.rows(ISO_8859_1).stream()
                .map(row -> IntStream.range(0, row.size())
                        .mapToObj(index -> cell(row.get(index), index < columns.size() ? columns.get(index) : null))
                        .collect(Collectors.joining(" | ")));
        return (ordered ? rows : rows.sorted()).toList();
    }

    /** Floats keep 12 digits, because their sums depend on the order of addition. */
    private static String cell(@Nullable String bytes, Response.@Nullable Column column) {
        if (bytes == null) {
            return "NULL";
        }
        boolean binary = column != null && column.binary();
        if (column != null && column.type() == FLOAT8) {
            double value = binary ? ByteBuffer.wrap(bytes.getBytes(ISO_8859_1)).getDouble() : Double.parseDouble(bytes);
            return String.format(Locale.ROOT, "%.12g", value);
        }
        return binary ? HexFormat.of().formatHex(bytes.getBytes(ISO_8859_1)) : "'" + bytes.replace("'", "''") + "'";
    }
}
