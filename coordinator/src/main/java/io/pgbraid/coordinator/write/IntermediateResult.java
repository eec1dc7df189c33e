package io.pgbraid.coordinator.write;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.BytesVector;
import io.pgbraid.executor.memory.Reservation;
import io.pgbraid.executor.memory.Resource;
import io.pgbraid.executor.memory.Spool;
import io.pgbraid.executor.memory.Workspace;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.write.Lines;
import io.pgbraid.rewriter.writeplan.StatementBuilder;
import java.nio.ByteBuffer;
import java.nio.charset.Charset;
import java.util.Iterator;
import java.util.stream.IntStream;

/**
 * {@link Lines} in their order: one batch in memory, and the earlier ones in the executor's spill space. Add all lines
 * first, then read them as often as needed.
 */
final class IntermediateResult implements Resource {
    private static final int BATCH_BYTES = 1 << 20;

    /** When memory is short. Results of this size are handled by workers, which may wait for the disk. */
    private static final int SMALLEST_BATCH_BYTES = 256 * 1024;

    private static final int ARRAY_HEADER_BYTES = 20;

    /** A batch is copied when it goes to disk or to a node. */
    private static final int COPIES = 2;

    private final Charset charset;
    private final Reservation memory;

    /** Memory is left to the query that produces the lines, since reading a file back in order is cheap. */
    private final Spool earlier;

    private BytesVector latest = new BytesVector(0, false);
    private long latestBytes;
    private long reservedFor;
    private boolean lacksMemory;

    IntermediateResult(Workspace workspace, Charset charset) {
        this.charset = charset;
        this.memory = workspace.reserve();
        this.earlier = workspace.diskSpool();
    }

    void add(String line) {
        if (latestBytes >= BATCH_BYTES || (lacksMemory && latestBytes >= SMALLEST_BATCH_BYTES)) {
            earlier.add(new Batch(latest.size(), latest));
            latest = latest.fresh(0);
            latestBytes = 0;
        }
        byte[] bytes = line.getBytes(charset);
        latest.appendBytes(bytes, 0, bytes.length);
        latestBytes += Integer.BYTES + bytes.length;
        if (latest.bytes() != reservedFor) {
            reservedFor = latest.bytes();
            lacksMemory = !memory.tryResize(COPIES * reservedFor);
            memory.require(COPIES * reservedFor, "the rows of a write");
        }
    }

    long rows() {
        return earlier.rows() + latest.size();
    }

    /** At least one, which may be empty. */
    int batches() {
        return earlier.batches() + 1;
    }

    /** A batch as a binary {@code text[]}: dimensions, flags, element type, length, lower bound, elements. */
    Parameter array(int batch) {
        BytesVector lines = batch(batch);
        int size = lines.size();
        ByteBuffer array = ByteBuffer.allocate(ARRAY_HEADER_BYTES + size * Integer.BYTES + lines.start(size));
        array.putInt(1).putInt(0).putInt(StatementBuilder.TEXT).putInt(size).putInt(1);
        for (int row = 0; row < size; row++) {
            array.putInt(lines.length(row)).put(lines.data(), lines.start(row), lines.length(row));
        }
        return new Parameter(StatementBuilder.TEXT_ARRAY, true, array.array());
    }

    Iterator<String> lines(int batch) {
        BytesVector lines = batch(batch);
        return IntStream.range(0, lines.size())
                .mapToObj(row -> lines.getString(row, charset))
                .iterator();
    }

    private BytesVector batch(int index) {
        return index == earlier.batches()
                ? latest
                : (BytesVector) earlier.get(index).column(0);
    }

    @Override
    public void close() {
        latest = latest.fresh(0);
        memory.close();
        earlier.close();
    }
}
