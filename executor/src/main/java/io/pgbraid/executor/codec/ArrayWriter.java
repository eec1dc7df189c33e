package io.pgbraid.executor.codec;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.ByteSink;
import io.pgbraid.executor.data.BytesVector;
import io.pgbraid.executor.data.Vector;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.Shipment;
import java.util.List;
import java.util.stream.IntStream;

/**
 * Collects rows as the parameters of a {@link Shipment}: one binary array for each column.
 *
 * <pre>
 * int32 dimensions | int32 flags | int32 element OID | int32 length | int32 lower bound | cells
 * </pre>
 */
public final class ArrayWriter {
    private static final int LENGTH_POSITION = 12;
    private static final int CELL_BYTES = Integer.BYTES + Long.BYTES;

    private final List<ColumnType> sent;
    private final List<WireForm> forms;
    private List<ByteSink> arrays;
    private int rows;
    private long finishedBytes;
    private List<Parameter> parameters = List.of();

    public ArrayWriter(List<ColumnType> types) {
        sent = types.isEmpty() ? List.of(ColumnType.BOOLEAN) : types;
        forms = sent.stream().map(WireForm::of).toList();
        arrays = sent.stream().map(ArrayWriter::begin).toList();
    }

    private static ByteSink begin(ColumnType type) {
        ByteSink out = new ByteSink(256);
        out.putInt(1);
        out.putInt(0);
        out.putInt(Shipment.isBinary(type) ? type.oid() : ColumnType.TEXT.oid());
        out.skipInt();
        out.putInt(1);
        return out;
    }

    /** About the bytes that these rows take in arrays. */
    public static long estimate(Batch batch) {
        long bytes = 0;
        for (int i = 0; i < batch.width(); i++) {
            bytes += estimate(batch.column(i));
        }
        return bytes;
    }

    private static long estimate(Vector column) {
        return column.totalLength()
                + (long) column.size() * (column instanceof BytesVector ? Integer.BYTES : CELL_BYTES);
    }

    public void add(Batch batch) {
        for (int i = 0; i < arrays.size(); i++) {
            if (batch.width() > 0) {
                arrays.get(i).expect(estimate(batch.column(i)));
            }
            for (int row = 0; row < batch.rows(); row++) {
                if (batch.width() == 0) {
                    arrays.get(i).putInt(-1);
                } else {
                    forms.get(i).writeCell(batch.column(i), row, arrays.get(i));
                }
            }
        }
        rows += batch.rows();
    }

    public int rows() {
        return rows;
    }

    public long bytes() {
        return finishedBytes + arrays.stream().mapToLong(ByteSink::size).sum();
    }

    /** Call it after the last row. All nodes that get these rows share one copy. */
    public List<Parameter> parameters() {
        if (parameters.isEmpty()) {
            arrays.forEach(array -> array.setInt(LENGTH_POSITION, rows));
            parameters = IntStream.range(0, sent.size())
                    .mapToObj(i -> new Parameter(
                            Shipment.arrayOid(sent.get(i)), true, arrays.get(i).toArray()))
                    .toList();
            finishedBytes = bytes();
            arrays = List.of();
        }
        return parameters;
    }
}
