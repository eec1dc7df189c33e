package io.pgbraid.coordinator.copy;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.pgbraid.coordinator.schema.RelativeTimes;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import java.util.List;
import java.util.stream.IntStream;

/** Keeps input such as 'now' out of a reference table, whose copies would each get another value for it. */
final class RelativeTimeGuard {
    private final Relation table;
    private final FieldReader fields;
    private final int[] positions;

    RelativeTimeGuard(Relation table, List<String> columns, CopyFormat format, Catalog catalog) {
        this.table = table;
        this.fields = new FieldReader(format);
        this.positions = IntStream.range(0, table.isReference() && !format.isBinary() ? columns.size() : 0)
                .filter(position -> table.column(columns.get(position))
                        .filter(column -> RelativeTimes.areReadBy(column.type(), catalog))
                        .isPresent())
                .toArray();
    }

    void check(Row row) {
        for (int position : positions) {
            int start = fields.start(row, position);
            if (start >= 0
                    && RelativeTimes.appearIn(
                            new String(row.data(), start, fields.end(row, start) - start, ISO_8859_1))) {
                throw LineError.at(
                                row.line(),
                                table,
                                PgException.refusal(
                                        "COPY cannot load a time such as now or today into a reference table",
                                        "Write the time out, or leave the column to a default."))
                        .error();
            }
        }
    }
}
