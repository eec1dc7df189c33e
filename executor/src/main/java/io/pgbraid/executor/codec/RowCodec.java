package io.pgbraid.executor.codec;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.ByteSink;
import io.pgbraid.executor.data.Vector;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.Shipment;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;

/** Reads and writes the DataRow messages of a {@link RowChunk}. */
public final class RowCodec {

    private final List<ColumnType> types;
    private final WireForm[] forms;

    public RowCodec(List<ColumnType> types) {
        this.types = types;
        forms = types.stream().map(WireForm::of).toArray(WireForm[]::new);
    }

    /** The formats to ask of a node, so that {@link #decode} can read its answer. */
    public ResultFormats formats() {
        List<Boolean> binary = types.stream().map(Shipment::isBinary).toList();
        return binary.isEmpty() ? ResultFormats.TEXT : new ResultFormats(binary);
    }

    public Batch decode(List<RowChunk> chunks) {
        int rows = chunks.stream().mapToInt(RowChunk::rows).sum();
        Vector[] columns = new Vector[forms.length];
        Arrays.setAll(columns, i -> Vector.of(types.get(i), rows));
        if (chunks.size() > 1 || chunks.get(0).data().length > Batch.TARGET_BYTES) {
            presize(chunks, columns);
        }
        for (RowChunk chunk : chunks) {
            ByteBuffer in = ByteBuffer.wrap(chunk.data());
            int position = 0;
            for (int row = 0; row < chunk.rows(); row++) {
                decodeRow(in, position + RowChunk.HEADER_BYTES, columns);
                position += 1 + in.getInt(position + 1);
            }
        }
        return new Batch(rows, columns);
    }

    /** A large column that grew value by value would take more than twice its size at the last step. */
    private static void presize(List<RowChunk> chunks, Vector[] columns) {
        long[] lengths = new long[columns.length];
        for (RowChunk chunk : chunks) {
            ByteBuffer in = ByteBuffer.wrap(chunk.data());
            for (int start = 0; start < in.limit(); start += 1 + in.getInt(start + 1)) {
                int count = Math.min(columns.length, in.getShort(start + RowChunk.HEADER_BYTES));
                int position = start + RowChunk.HEADER_BYTES + Short.BYTES;
                for (int i = 0; i < count; i++) {
                    int length = Math.max(0, in.getInt(position));
                    lengths[i] += length;
                    position += Integer.BYTES + length;
                }
            }
        }
        for (int i = 0; i < columns.length; i++) {
            columns[i].presize(lengths[i]);
        }
    }

    /** Columns beyond the expected ones are ignored, since SQL for no columns often selects a constant. */
    private void decodeRow(ByteBuffer in, int start, Vector[] columns) {
        if (in.getShort(start) < columns.length) {
            throw new IllegalStateException("a node returned fewer columns than the plan expects");
        }
        int position = start + Short.BYTES;
        for (int i = 0; i < columns.length; i++) {
            int length = in.getInt(position);
            position += Integer.BYTES;
            if (length < 0) {
                columns[i].appendNull();
            } else {
                forms[i].read(in, position, length, columns[i]);
                position += length;
            }
        }
    }

    public static RowChunk encode(Batch batch, List<ValueWriter> writers) {
        long size = batch.rows() * (8 + 12L * batch.width());
        for (int i = 0; i < batch.width(); i++) {
            size += batch.column(i).totalLength();
        }
        ByteSink out = new ByteSink(Math.toIntExact(size));
        for (int row = 0; row < batch.rows(); row++) {
            out.putByte('D');
            int start = out.skipInt();
            out.putShort(batch.width());
            for (int i = 0; i < batch.width(); i++) {
                writers.get(i).writeCell(batch.column(i), row, out);
            }
            out.setInt(start, out.size() - start);
        }
        return new RowChunk(out.toArray(), batch.rows(), null);
    }
}
