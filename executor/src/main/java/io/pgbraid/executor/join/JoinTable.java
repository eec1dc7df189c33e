package io.pgbraid.executor.join;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.BatchBuilder;
import io.pgbraid.executor.data.KeyTable;
import io.pgbraid.executor.memory.Reservation;
import java.util.Arrays;
import java.util.BitSet;

/** Right rows of a join in memory, chained by key. */
final class JoinTable {
    static final int NONE = -1;

    private final JoinSpec spec;
    private final BatchBuilder rows;
    private final KeyTable keys;
    private final BitSet matched = new BitSet();

    /** Until {@link #link}, the number of each row's key. After it, the next row with the same key. */
    private int[] links = new int[0];

    private int[] heads = new int[0];

    JoinTable(JoinSpec spec) {
        this.spec = spec;
        rows = new BatchBuilder(spec.right().types());
        keys = new KeyTable(
                spec.right().keys().stream().map(spec.right().types()::get).toList());
    }

    private void add(Batch batch) {
        Batch kept = batch;
        if (spec.stopsAtFirstMatch() && spec.condition() == null) {
            boolean[] isNew = keys.addAndMarkNew(batch.select(spec.right().keys()));
            kept = batch.filter(row -> isNew[row]);
        }
        Batch keyColumns = kept.select(spec.right().keys());
        Batch strict = keyColumns.select(spec.strictKeys());
        int[] numbers = keys.add(keyColumns);
        int start = rows.rows();
        rows.add(kept);
        if (rows.rows() > links.length) {
            links = Arrays.copyOf(links, rows.rows() + rows.rows() / 2);
        }
        for (int row = 0; row < numbers.length; row++) {
            links[start + row] = strict.hasNull(row) ? NONE : numbers[row];
        }
    }

    /** Called once, after the last row. */
    void link() {
        heads = new int[keys.size()];
        Arrays.fill(heads, NONE);
        for (int row = rows.rows() - 1; row >= 0; row--) {
            int key = links[row];
            if (key != NONE) {
                links[row] = heads[key];
                heads[key] = row;
            }
        }
    }

    /** For each left row, the first row with its key, or {@link #NONE}. */
    int[] firstCandidates(Batch left) {
        int[] found = keys.find(left.select(spec.left().keys()));
        for (int row = 0; row < found.length; row++) {
            found[row] = found[row] == KeyTable.ABSENT ? NONE : heads[found[row]];
        }
        return found;
    }

    int nextCandidate(int row) {
        return links[row];
    }

    BitSet matched() {
        return matched;
    }

    Batch rows() {
        return rows.view();
    }

    /** The most that it holds while the batch is added. */
    private long peakBytesWith(Batch batch) {
        long count = (long) rows.rows() + batch.rows();
        long linked = links.length + (count > links.length ? count + count / 2 : 0);
        return rows.peakBytesWith(batch)
                + keys.peakBytesWith(batch.select(spec.right().keys()))
                + Integer.BYTES * (linked + keys.size() + batch.rows());
    }

    /** Adds the batch unless memory is short. The first is always added, so that a join makes progress. */
    boolean tryAdd(Batch batch, Reservation memory) {
        if (!memory.tryResize(peakBytesWith(batch)) && rows.rows() > 0) {
            return false;
        }
        add(batch);
        memory.require(bytes(), "one side of a join");
        return true;
    }

    private long bytes() {
        return rows.bytes() + keys.bytes() + (long) Integer.BYTES * (links.length + keys.size());
    }
}
