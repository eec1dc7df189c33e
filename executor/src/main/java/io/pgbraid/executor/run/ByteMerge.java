package io.pgbraid.executor.run;

import io.pgbraid.executor.codec.ClientFormat;
import io.pgbraid.executor.codec.ValueWriter;
import io.pgbraid.executor.codec.WireForm;
import io.pgbraid.executor.data.ByteSink;
import io.pgbraid.executor.data.LongVector;
import io.pgbraid.executor.data.Rows;
import io.pgbraid.executor.data.Vector;
import io.pgbraid.executor.expression.Literals;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.NativeType;
import io.pgbraid.rewriter.physical.NodeSource;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.Scalar;
import io.pgbraid.rewriter.physical.SortKey;
import java.nio.ByteBuffer;
import java.nio.charset.Charset;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * Finishes a plan that only unites its nodes' rows, with or without an order and a LIMIT, when those rows are few and
 * have all arrived. It builds no operators, and decodes only the sort keys. Immutable.
 */
public final class ByteMerge {

    private static final int FIRST_CELL = RowChunk.HEADER_BYTES + Short.BYTES;

    private final PlanNode.Gather gather;
    private final PlanNode.@Nullable Limit limit;
    private final List<Output> outputs;
    private final ResultFormats nodeFormats;
    private final boolean keepsRows;

    /**
     * One of the client's columns.
     *
     * @param key its place among the sort keys, or -1
     * @param writer null if the node's bytes are what the client wants
     */
    private record Output(int column, int key, @Nullable ValueWriter writer) {}

    /** The rows to return, as positions from zero. */
    public record Range(long start, long end) {}

    private ByteMerge(
            PlanNode.Gather gather, PlanNode.@Nullable Limit limit, List<Output> outputs, List<Boolean> binary) {
        this.gather = gather;
        this.limit = limit;
        this.outputs = outputs;
        nodeFormats = new ResultFormats(binary);
        keepsRows = !outputs.isEmpty()
                && outputs.size() == binary.size()
                && IntStream.range(0, outputs.size())
                        .allMatch(index -> outputs.get(index).column() == index
                                && outputs.get(index).writer() == null);
    }

    /** Empty if the plan needs the operators. */
    public static Optional<ByteMerge> of(PlanNode root, ResultFormats formats, ClientFormat client) {
        List<Integer> picked = Rows.firstColumns(root.columns().size());
        PlanNode.Limit limit = null;
        PlanNode node = root;
        while (node instanceof PlanNode.Unary unary) {
            if (node instanceof PlanNode.Project project
                    && project.expressions().stream().allMatch(Scalar.Column.class::isInstance)) {
                picked = picked.stream()
                        .map(column -> ((Scalar.Column) project.expressions().get(column)).index())
                        .toList();
            } else if (node instanceof PlanNode.Limit only
                    && limit == null
                    && only.ties().isEmpty()) {
                limit = only;
            } else {
                return Optional.empty();
            }
            node = unary.input();
        }
        return node instanceof PlanNode.Gather gather ? of(gather, limit, picked, formats, client) : Optional.empty();
    }

    private static Optional<ByteMerge> of(
            PlanNode.Gather gather,
            PlanNode.@Nullable Limit limit,
            List<Integer> picked,
            ResultFormats formats,
            ClientFormat client) {
        List<ColumnType> types = gather.columns();
        List<Integer> keys = SortKey.columns(gather.order());
        if (!keys.stream().map(types::get).allMatch(ColumnType::hasNativeOrder)) {
            return Optional.empty();
        }
        List<Boolean> binary = IntStream.range(0, types.size())
                .mapToObj(column ->
                        keys.contains(column) || (picked.contains(column) && formats.isBinary(picked.indexOf(column))))
                .toList();
        List<Output> outputs = new ArrayList<>();
        for (int column : picked) {
            boolean wanted = formats.isBinary(outputs.size());
            boolean asSent = binary.get(column) == wanted;
            Optional<ValueWriter> writer =
                    asSent || !keys.contains(column) ? Optional.empty() : client.writer(types.get(column), wanted);
            if (asSent ? !ClientFormat.isPortable(types.get(column), wanted) : writer.isEmpty()) {
                return Optional.empty();
            }
            outputs.add(new Output(column, keys.indexOf(column), writer.orElse(null)));
        }
        return Optional.of(new ByteMerge(gather, limit, outputs, binary));
    }

    public NodeSource source() {
        return gather.source();
    }

    /** The formats to ask of the nodes. */
    public ResultFormats nodeFormats() {
        return nodeFormats;
    }

    /** Whether only a parameter tells how many rows are wanted. */
    public boolean hasBoundLimit() {
        return limit != null && limit.count().flatten().anyMatch(Scalar.Bound.class::isInstance);
    }

    /** Empty if the operators must work out OFFSET or LIMIT, or report what is wrong with them. */
    public Optional<Range> range(List<Parameter> parameters, Charset charset) {
        long start = limit == null ? 0 : count(limit.offset(), 0, parameters, charset);
        long rows = limit == null ? Long.MAX_VALUE : count(limit.count(), Long.MAX_VALUE, parameters, charset);
        return start < 0 || rows < 0
                ? Optional.empty()
                : Optional.of(new Range(start, start + Math.min(rows, Long.MAX_VALUE - start)));
    }

    private static long count(Scalar scalar, long ifNull, List<Parameter> parameters, Charset charset) {
        NativeType type = scalar.type().nativeType();
        Optional<Vector> value = Optional.empty();
        if (type == null || !type.isInteger()) {
            return -1;
        } else if (scalar instanceof Scalar.Cast cast && type == NativeType.BIGINT) {
            return count(cast.operand(), ifNull, parameters, charset);
        } else if (scalar instanceof Scalar.Constant constant) {
            value = Literals.parse(constant.text(), constant.type(), charset);
        } else if (scalar instanceof Scalar.Bound bound) {
            value = Literals.decode(parameters.get(bound.index()), bound.type(), charset);
        }
        return value.map(known -> known.isNull(0) ? ifNull : ((LongVector) known).get(0))
                .orElse(-1L);
    }

    /** @param parts all rows of each node. Of equal rows, those of an earlier part come first. */
    public RowChunk merge(List<RowChunk> parts, Range range) {
        List<Head> heads = new ArrayList<>(parts.size());
        int bytes = 0;
        for (RowChunk part : parts) {
            if (part.rows() > 0) {
                heads.add(new Head(part));
                bytes += part.data().length;
            }
        }
        if (keepsRows && limit == null && heads.size() == 1) {
            return heads.get(0).part;
        }
        ByteSink out = new ByteSink(bytes);
        int rows = 0;
        for (long position = 0; position < range.end() && !heads.isEmpty(); position++) {
            Head first = heads.get(0);
            for (int other = 1; other < heads.size(); other++) {
                first = heads.get(other).precedes(first) ? heads.get(other) : first;
            }
            if (position >= range.start()) {
                first.write(out);
                rows++;
            }
            if (!first.advance()) {
                heads.remove(first);
            }
        }
        return new RowChunk(out.toArray(), rows, null);
    }

    /** The next row of one part. */
    private final class Head {
        private final RowChunk part;
        private final ByteBuffer in;
        private final Vector[] keys = new Vector[gather.order().size()];
        /** Where each cell starts, and then where the last one ends. */
        private final int[] cells = new int[gather.columns().size() + 1];

        private int start;
        private int row;

        Head(RowChunk part) {
            this.part = part;
            in = ByteBuffer.wrap(part.data());
            Arrays.setAll(
                    keys,
                    key -> Vector.of(
                            gather.columns().get(gather.order().get(key).column()), part.rows()));
            read();
        }

        private void read() {
            cells[0] = start + FIRST_CELL;
            for (int column = 1; column < cells.length; column++) {
                cells[column] = cells[column - 1] + Integer.BYTES + Math.max(0, in.getInt(cells[column - 1]));
            }
            for (int key = 0; key < keys.length; key++) {
                int column = gather.order().get(key).column();
                int length = in.getInt(cells[column]);
                if (length < 0) {
                    keys[key].appendNull();
                } else {
                    WireForm.of(gather.columns().get(column))
                            .read(in, cells[column] + Integer.BYTES, length, keys[key]);
                }
            }
        }

        boolean advance() {
            start += 1 + in.getInt(start + 1);
            if (++row == part.rows()) {
                return false;
            }
            read();
            return true;
        }

        boolean precedes(Head other) {
            for (int key = 0; key < keys.length; key++) {
                SortKey order = gather.order().get(key);
                boolean isNull = keys[key].isNull(row);
                boolean otherIsNull = other.keys[key].isNull(other.row);
                if (isNull != otherIsNull) {
                    return isNull == order.nullsFirst();
                }
                int sign = isNull ? 0 : keys[key].compare(row, other.keys[key], other.row);
                if (sign != 0) {
                    return (sign > 0) == order.descending();
                }
            }
            return false;
        }

        void write(ByteSink out) {
            if (keepsRows) {
                out.put(part.data(), start, cells[cells.length - 1] - start);
                return;
            }
            out.putByte('D');
            int length = out.skipInt();
            out.putShort(outputs.size());
            for (Output output : outputs) {
                ValueWriter writer = output.writer();
                if (writer == null) {
                    out.put(part.data(), cells[output.column()], cells[output.column() + 1] - cells[output.column()]);
                } else {
                    writer.writeCell(keys[output.key()], row, out);
                }
            }
            out.setInt(length, out.size() - length);
        }
    }
}
