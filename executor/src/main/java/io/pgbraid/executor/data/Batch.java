package io.pgbraid.executor.data;

import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;
import java.util.function.Consumer;
import java.util.function.IntPredicate;
import java.util.function.IntUnaryOperator;
import java.util.stream.Stream;

/** Some rows, column by column. The three constants hold no rows, and are the signals between operators. */
public final class Batch {
    /** Work was done but gave no rows. */
    public static final Batch EMPTY = new Batch(0);
    /** Nothing can be done until the driver is woken. */
    public static final Batch WAIT = new Batch(0);
    /** There are no more rows. */
    public static final Batch END = new Batch(0);

    public static final int MAX_ROWS = 4096;
    public static final int TARGET_BYTES = 256 * 1024;

    /** A batch may be so many times its intended size before its rows are measured one by one. */
    private static final int TOLERANCE = 2;

    private final int rows;
    private final Vector[] columns;

    public Batch(int rows, Vector... columns) {
        this.rows = rows;
        this.columns = columns;
    }

    /** How many rows of this width make a batch of handy size. */
    public static int rowsOfWidth(long bytes) {
        return (int) Math.max(1, Math.min(MAX_ROWS, TARGET_BYTES / Math.max(1, bytes)));
    }

    public int rows() {
        return rows;
    }

    public boolean isEmpty() {
        return rows == 0;
    }

    public int width() {
        return columns.length;
    }

    public Vector column(int index) {
        return columns[index];
    }

    public LongVector longs(int index) {
        return (LongVector) columns[index];
    }

    public long bytes() {
        long bytes = 0;
        for (Vector column : columns) {
            bytes += column.bytes();
        }
        return bytes;
    }

    public long bytesPerRow() {
        return bytes() / Math.max(1, rows);
    }

    /** The bytes of one row's values of variable length. */
    public long length(int row) {
        long length = 0;
        for (Vector column : columns) {
            length += column.length(row);
        }
        return length;
    }

    /** No row's {@link #length} is greater. */
    public long longestRow() {
        long length = 0;
        for (Vector column : columns) {
            length += column.longest();
        }
        return length;
    }

    /** Whether so many of its rows could be far more than these bytes, although rows of average length are not. */
    public boolean mayOutgrow(int count, long bytes) {
        return longestRow() * count > TOLERANCE * bytes;
    }

    /**
     * How many of some rows make a batch of about so many bytes. At least one does.
     *
     * @param rowAt gives the rows, from 0 to before the count
     */
    public int fitting(IntUnaryOperator rowAt, int count, long bytes) {
        int most = (int) Math.min(Math.min(count, MAX_ROWS), Math.max(1, bytes / Math.max(1, bytesPerRow())));
        if (!mayOutgrow(most, bytes)) {
            return most;
        }
        int taken = 0;
        for (long sum = 0; taken < most && sum < bytes; taken++) {
            sum += length(rowAt.applyAsInt(taken));
        }
        return taken;
    }

    /** Cuts it into batches of about so many bytes. */
    public void forEachPiece(long bytes, Consumer<Batch> action) {
        for (int from = 0; from < rows; ) {
            int start = from;
            from += fitting(row -> start + row, rows - start, bytes);
            action.accept(slice(start, from));
        }
    }

    /** The given columns, not copied. */
    public Batch select(List<Integer> indexes) {
        Vector[] selected = new Vector[indexes.size()];
        Arrays.setAll(selected, i -> columns[indexes.get(i)]);
        return new Batch(rows, selected);
    }

    /** These columns and then more, not copied. */
    public Batch with(Vector... more) {
        Vector[] all = Arrays.copyOf(columns, columns.length + more.length);
        System.arraycopy(more, 0, all, columns.length, more.length);
        return new Batch(rows, all);
    }

    public Batch beside(Batch right) {
        return with(right.columns);
    }

    /** The given rows, where -1 gives a row of NULLs. */
    public Batch take(int[] positions) {
        Vector[] taken = new Vector[columns.length];
        Arrays.setAll(taken, i -> columns[i].take(positions));
        return new Batch(positions.length, taken);
    }

    public Batch slice(int from, int to) {
        return from == 0 && to == rows ? this : take(Rows.range(from, to));
    }

    public Batch filter(IntPredicate keeps) {
        int[] kept = Rows.where(rows, keeps);
        return kept.length == rows ? this : take(kept);
    }

    /** No rows, of the same types. */
    public Batch fresh() {
        Vector[] fresh = new Vector[columns.length];
        Arrays.setAll(fresh, i -> columns[i].fresh(0));
        return new Batch(0, fresh);
    }

    /** A form that only {@link #deserialize} knows. */
    public ByteBuffer serialize() {
        long size = Integer.BYTES;
        for (Vector column : columns) {
            size += column.serializedBytes();
        }
        ByteSink out = new ByteSink(Math.toIntExact(size));
        out.putInt(rows);
        for (Vector column : columns) {
            column.write(out);
        }
        return out.view();
    }

    /** Reads rows that have the types of these. */
    public Batch deserialize(ByteBuffer in) {
        int count = in.getInt();
        Vector[] read = new Vector[columns.length];
        for (int i = 0; i < read.length; i++) {
            read[i] = columns[i].fresh(count);
            read[i].read(in, count);
        }
        return new Batch(count, read);
    }

    public boolean hasNull(int row) {
        for (Vector column : columns) {
            if (column.isNull(row)) {
                return true;
            }
        }
        return false;
    }

    /** Whether two rows are equal in all columns, with NULL equal to NULL. */
    public boolean isSame(int row, Batch other, int otherRow) {
        for (int i = 0; i < columns.length; i++) {
            if (!columns[i].isSame(row, other.columns[i], otherRow)) {
                return false;
            }
        }
        return true;
    }

    /** A hash of each row. Different seeds give unrelated hashes, so that a partition can be split again. */
    public int[] hashes(int seed) {
        int[] hashes = new int[rows];
        Arrays.fill(hashes, seed);
        for (Vector column : columns) {
            for (int row = 0; row < rows; row++) {
                long hash = (column.isNull(row) ? -7 : column.hash(row)) + hashes[row] * 0x9E3779B97F4A7C15L;
                hash = (hash ^ (hash >>> 32)) * 0xD6E8FEB86659FD93L;
                hashes[row] = (int) (((hash ^ (hash >>> 32)) * 0xD6E8FEB86659FD93L) >>> 32);
            }
        }
        return hashes;
    }

    /** Splits the rows by the hash of some columns, keeping their order. */
    public List<Batch> partition(List<Integer> keys, int seed, int count) {
        int[] parts = select(keys).hashes(seed);
        int[] sizes = new int[count];
        for (int row = 0; row < rows; row++) {
            parts[row] = (int) ((Integer.toUnsignedLong(parts[row]) * count) >>> Integer.SIZE);
            sizes[parts[row]]++;
        }
        int[][] positions = new int[count][];
        Arrays.setAll(positions, part -> new int[sizes[part]]);
        for (int row = rows - 1; row >= 0; row--) {
            positions[parts[row]][--sizes[parts[row]]] = row;
        }
        return Stream.of(positions).map(this::take).toList();
    }
}
