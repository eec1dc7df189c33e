package io.pgbraid.operations.admin;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.metadata.value.ResultColumn;
import io.pgbraid.metadata.value.ResultFormats;
import java.nio.charset.Charset;
import java.util.List;
import java.util.function.Consumer;
import java.util.function.Function;

/**
 * One SHOW command.
 *
 * @param name the word after SHOW, in lower case
 * @param summary its line in SHOW HELP
 * @param adminOnly whether it needs the admin role
 * @param rows called on a worker thread; a cell is a value of its column's {@link Type}, or an Optional of one
 */
public record Report(
        String name,
        String summary,
        boolean adminOnly,
        List<Field> fields,
        Function<Request, List<List<Object>>> rows) {

    /**
     * What a report knows of the session that asks.
     *
     * @param warnings reach the client before the rows
     */
    public record Request(Catalog catalog, Consumer<PgException> warnings) {}
    /** The column types, which take a String, a Boolean, or any Number. */
    public enum Type {
        TEXT(25, -1),
        BOOLEAN(16, 1),
        INTEGER(23, 4),
        BIGINT(20, 8),
        DOUBLE(701, 8),
        /** Takes an Instant. */
        TIMESTAMP(1184, 8);

        private final int oid;
        private final int size;

        Type(int oid, int size) {
            this.oid = oid;
            this.size = size;
        }

        /** A column of this type. */
        public Field named(String name) {
            return new Field(name, this);
        }
    }

    /** One column. */
    public record Field(String name, Type type) {}

    public Description description() {
        return new Description(
                List.of(),
                fields.stream()
                        .map(field -> new ResultColumn(field.name(), 0, 0, field.type().oid, field.type().size, -1))
                        .toList(),
                true);
    }

    /** Blocks. The cells are in the formats and the encoding that the client asked for. */
    public List<byte[][]> encodedRows(Request request, ResultFormats formats, Charset charset) {
        return ReportEncoder.encode(fields, rows.apply(request), formats, charset);
    }
}
