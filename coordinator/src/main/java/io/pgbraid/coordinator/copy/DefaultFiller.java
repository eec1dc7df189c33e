package io.pgbraid.coordinator.copy;

import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.write.HomeDefaults;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Iterator;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * Writes into the rows those defaults that nodes must not each evaluate. The home node evaluates them for a batch of
 * rows and spells them in the rows' own format; omitted columns are put in front of the given ones.
 */
final class DefaultFiller {
    private final TaskContext context;
    private final Scope scope;
    private final CopyFormat format;
    private final FieldReader fields;
    private final Transcoder encodings;
    private final List<String> given;
    private final List<Column> omitted = new ArrayList<>();
    private final List<Column> marked = new ArrayList<>();
    private final byte[] defaultMarker;

    DefaultFiller(TaskContext context, Relation table, List<String> given, CopyFormat format, Transcoder encodings) {
        this.context = context;
        this.scope = context.scope();
        this.format = format;
        this.fields = new FieldReader(format);
        this.encodings = encodings;
        this.given = given;
        this.defaultMarker = encodings.toServer(format.defaultMarker().orElse(""));
        for (Column column : table.columns()) {
            boolean isGiven = given.contains(column.name());
            if ((!isGiven || format.defaultMarker().isPresent())
                    && (HomeDefaults.isFilledForCopy(table, column, scope) || differsByNode(table, column))) {
                (isGiven ? marked : omitted).add(column);
            }
        }
    }

    private boolean differsByNode(Relation table, Column column) {
        return table.isSharded()
                && !column.isComputed()
                && new EffectAnalyzer(scope).ofDefault(column).has(Effect.NODE_TIME);
    }

    /** What the defaults that are filled in do. */
    Effects effects() {
        return Stream.concat(omitted.stream(), marked.stream())
                .map(new EffectAnalyzer(scope)::ofDefault)
                .reduce(new Effects(), Effects::with);
    }

    /** If so, the home node's connection is needed while the data arrives. */
    boolean isActive() {
        return !omitted.isEmpty() || !marked.isEmpty();
    }

    int addedColumns() {
        return omitted.size();
    }

    /** The columns of a filled row. */
    List<String> columns() {
        return Stream.concat(omitted.stream().map(Column::name), given.stream()).toList();
    }

    /** Adds the names of the omitted columns, which HEADER MATCH expects. */
    Row fillHeader(Row header) {
        if (omitted.isEmpty() || format.isBinary()) {
            return header;
        }
        List<String> names =
                omitted.stream().map(column -> Quoting.literal(column.name())).toList();
        return prepend(header, evaluate(names, 1).get(0));
    }

    List<Row> fill(List<Row> rows) {
        if (!isActive() || rows.isEmpty()) {
            return rows;
        }
        List<Row> filled = new ArrayList<>(rows);
        marked.forEach(column -> replaceMarkers(column, filled));
        if (!omitted.isEmpty()) {
            Iterator<byte[]> values =
                    evaluate(expressions(omitted), rows.size()).iterator();
            filled.replaceAll(row -> prepend(row, values.next()));
        }
        return filled;
    }

    private void replaceMarkers(Column column, List<Row> rows) {
        int position = given.indexOf(column.name());
        int[] wanting = IntStream.range(0, rows.size())
                .filter(index -> isMarker(rows.get(index), position))
                .toArray();
        Iterator<byte[]> values =
                evaluate(expressions(List.of(column)), wanting.length).iterator();
        for (int index : wanting) {
            Row row = rows.get(index);
            int start = fields.start(row, position);
            rows.set(index, row.splice(start, fields.end(row, start), values.next()));
        }
    }

    private boolean isMarker(Row row, int position) {
        int start = fields.start(row, position);
        return start >= 0
                && Arrays.equals(
                        encodings.toServer(
                                Arrays.copyOfRange(row.data(), start, fields.end(row, start)), format.encoding()),
                        defaultMarker);
    }

    private Row prepend(Row row, byte[] values) {
        if (!format.isBinary()) {
            byte[] prefix = Arrays.copyOf(values, values.length + 1);
            prefix[values.length] = format.delimiter();
            return row.splice(row.from(), row.from(), prefix);
        }
        if (row.to() - row.from() < Short.BYTES) {
            return row;
        }
        ByteBuffer.wrap(values)
                .putShort(0, (short) (ByteBuffer.wrap(row.data()).getShort(row.from()) + omitted.size()));
        return row.splice(row.from(), row.from() + Short.BYTES, values);
    }

    private List<String> expressions(List<Column> columns) {
        return columns.stream().map(column -> HomeDefaults.value(column, scope)).toList();
    }

    /** Rows without their line ends. */
    private List<byte[]> evaluate(List<String> expressions, int count) {
        List<byte[]> values = new ArrayList<>(count);
        if (count > 0) {
            String sql = "COPY (" + HomeDefaults.query(expressions, count) + ") TO STDOUT " + format.outputOptions();
            NodeCursor cursor = context.nodes().openWrite(scope.catalog().home(), NodeQuery.of(sql));
            new CopyOutput(cursor, format.isBinary() ? CopyFormat.binaryHeader().length : 0)
                    .forEachRow(row -> values.add(format.isBinary() ? row : Arrays.copyOf(row, row.length - 1)));
        }
        return values;
    }
}
