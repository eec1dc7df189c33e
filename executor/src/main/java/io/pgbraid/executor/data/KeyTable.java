package io.pgbraid.executor.data;

import io.pgbraid.rewriter.physical.ColumnType;
import java.util.List;

/** Numbers distinct keys from 0, in the order of their first appearance. NULL is a key like any other. */
public final class KeyTable {
    public static final int ABSENT = -1;

    private final BatchBuilder keys;
    private final Batch stored;

    /** Open addressing. A slot holds the hash above the key's number plus one, so a miss reads no key. */
    private long[] slots = new long[16];

    public KeyTable(List<ColumnType> types) {
        keys = new BatchBuilder(types);
        stored = keys.view();
    }

    /** The number of each row's key, which is added if it is new. */
    public int[] add(Batch batch) {
        int[] numbers = batch.hashes(0);
        for (int row = 0; row < numbers.length; row++) {
            int hash = numbers[row];
            int slot = locate(batch, row, hash);
            if (slots[slot] == 0) {
                keys.add(batch, row);
                slots[slot] = (long) hash << Integer.SIZE | size();
            }
            numbers[row] = (int) slots[slot] - 1;
            if (size() > slots.length / 8 * 5) {
                grow();
            }
        }
        return numbers;
    }

    /** The number of each row's key, or {@link #ABSENT}. */
    public int[] find(Batch batch) {
        int[] numbers = batch.hashes(0);
        for (int row = 0; row < numbers.length; row++) {
            numbers[row] = (int) slots[locate(batch, row, numbers[row])] - 1;
        }
        return numbers;
    }

    /** Adds the keys, and tells for each row whether it is the first with its key. */
    public boolean[] addAndMarkNew(Batch batch) {
        int next = size();
        int[] numbers = add(batch);
        boolean[] isNew = new boolean[numbers.length];
        for (int row = 0; row < numbers.length; row++) {
            if (numbers[row] == next) {
                isNew[row] = true;
                next++;
            }
        }
        return isNew;
    }

    public int size() {
        return keys.rows();
    }

    /** One row for each key, by number. */
    public Batch keys() {
        return keys.view();
    }

    public long bytes() {
        return keys.bytes() + (long) slots.length * Long.BYTES;
    }

    /** The most that it holds while the batch is added, which is if all keys are new. */
    public long peakBytesWith(Batch batch) {
        long needed = slots.length;
        while (size() + batch.rows() > needed / 8 * 5) {
            needed *= 2;
        }
        return keys.peakBytesWith(batch) + Long.BYTES * (needed == slots.length ? needed : needed + needed / 2);
    }

    private int locate(Batch batch, int row, int hash) {
        int mask = slots.length - 1;
        for (int slot = hash & mask; ; slot = (slot + 1) & mask) {
            long entry = slots[slot];
            if (entry == 0 || ((int) (entry >> Integer.SIZE) == hash && batch.isSame(row, stored, (int) entry - 1))) {
                return slot;
            }
        }
    }

    private void grow() {
        long[] old = slots;
        slots = new long[old.length * 2];
        int mask = slots.length - 1;
        for (long entry : old) {
            if (entry != 0) {
                int slot = (int) (entry >> Integer.SIZE) & mask;
                while (slots[slot] != 0) {
                    slot = (slot + 1) & mask;
                }
                slots[slot] = entry;
            }
        }
    }
}
