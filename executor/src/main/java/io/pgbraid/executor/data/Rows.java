package io.pgbraid.executor.data;

import java.util.Arrays;
import java.util.List;
import java.util.function.IntPredicate;
import java.util.stream.IntStream;

/** Arrays of row numbers. */
public final class Rows {
    private Rows() {}

    public static int[] range(int from, int to) {
        int[] rows = new int[to - from];
        for (int i = 0; i < rows.length; i++) {
            rows[i] = from + i;
        }
        return rows;
    }

    public static int[] repeat(int value, int count) {
        int[] rows = new int[count];
        Arrays.fill(rows, value);
        return rows;
    }

    /** The numbers below the count that pass the test, which is called once for each, in order. */
    public static int[] where(int count, IntPredicate test) {
        int[] rows = new int[count];
        int kept = 0;
        for (int row = 0; row < count; row++) {
            if (test.test(row)) {
                rows[kept++] = row;
            }
        }
        return kept == count ? rows : Arrays.copyOf(rows, kept);
    }

    /** The elements at the given positions. */
    public static int[] pick(int[] rows, int[] positions) {
        int[] picked = new int[positions.length];
        for (int i = 0; i < picked.length; i++) {
            picked[i] = rows[positions[i]];
        }
        return picked;
    }

    /** The first columns of a batch, as a list. */
    public static List<Integer> firstColumns(int count) {
        return IntStream.range(0, count).boxed().toList();
    }
}
