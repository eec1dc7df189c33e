package io.pgbraid.executor.order;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.Rows;
import io.pgbraid.executor.pipeline.Driver;
import java.util.function.IntBinaryOperator;

/**
 * A stable sort of row numbers. Each travels with an abbreviation of its first key, so that most comparisons read
 * memory in order and never touch the rows.
 */
final class MergeSort {
    private final IntBinaryOperator tieBreaker;
    private final Driver driver;

    private record Entries(long[] keys, int[] rows) {}

    private MergeSort(IntBinaryOperator tieBreaker, Driver driver) {
        this.tieBreaker = tieBreaker;
        this.driver = driver;
    }

    /** @param tieBreaker compares two rows whose abbreviations are equal */
    static int[] sort(long[] abbreviations, IntBinaryOperator tieBreaker, Driver driver) {
        int[] rows = Rows.range(0, abbreviations.length);
        Entries scratch = new Entries(abbreviations.clone(), rows.clone());
        new MergeSort(tieBreaker, driver).sort(scratch, new Entries(abbreviations, rows), 0, rows.length);
        return rows;
    }

    /** Both hold the same entries at first, and swap roles at each level. */
    private void sort(Entries source, Entries target, int from, int to) {
        if (to - from < 2) {
            return;
        }
        if (to - from > Batch.MAX_ROWS) {
            driver.checkStopped();
        }
        int middle = (from + to) >>> 1;
        sort(target, source, from, middle);
        sort(target, source, middle, to);
        boolean isMerged = isInOrder(source, middle - 1, middle);
        int left = from;
        int right = middle;
        for (int i = from; i < to; i++) {
            boolean takesLeft = right == to || (left < middle && (isMerged || isInOrder(source, left, right)));
            int taken = takesLeft ? left++ : right++;
            target.keys[i] = source.keys[taken];
            target.rows[i] = source.rows[taken];
        }
    }

    private boolean isInOrder(Entries entries, int left, int right) {
        return entries.keys[left] == entries.keys[right]
                ? tieBreaker.applyAsInt(entries.rows[left], entries.rows[right]) <= 0
                : entries.keys[left] < entries.keys[right];
    }
}
