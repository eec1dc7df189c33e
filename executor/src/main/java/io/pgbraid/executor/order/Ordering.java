package io.pgbraid.executor.order;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.Vector;
import io.pgbraid.executor.pipeline.Driver;
import io.pgbraid.executor.remote.Ranking;
import io.pgbraid.executor.remote.Remote;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.SortKey;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** Compares rows by sort keys. Keys with no native order are first replaced by ranks from the home node. */
public final class Ordering {
    private final List<SortKey> keys;
    private final List<ColumnType> types;
    private final Remote remote;
    private final Map<Integer, Ranking> rankings = new HashMap<>();
    private final int[] signs;
    private final int[] nullSigns;

    /** @param types of all columns */
    public Ordering(List<SortKey> keys, List<ColumnType> types, Remote remote) {
        this.keys = keys;
        this.types = types;
        this.remote = remote;
        signs = keys.stream().mapToInt(key -> key.descending() ? -1 : 1).toArray();
        nullSigns = keys.stream().mapToInt(key -> key.nullsFirst() ? -1 : 1).toArray();
    }

    public boolean isNative() {
        return keys.stream().allMatch(key -> types.get(key.column()).hasNativeOrder());
    }

    /** The most bytes of rows whose keys can be compared at once. */
    long capacity() {
        return isNative() ? Integer.MAX_VALUE / 2 : remote.shipLimit() / 4;
    }

    /** What it takes to compare rows of so many bytes. A ranking copies their keys. */
    long footprint(long bytes) {
        return isNative() ? bytes : 3 * bytes;
    }

    /** The keys of each batch for {@link #compare}, or null if the driver must wait and then ask again. */
    @Nullable
    List<Batch> keysOf(Driver driver, List<Batch> batches) {
        boolean ready = true;
        for (int i = 0; i < keys.size(); i++) {
            int column = keys.get(i).column();
            if (!types.get(column).hasNativeOrder()) {
                ready &= rankings.computeIfAbsent(i, absent -> rank(batches, column))
                        .isReady(driver);
            }
        }
        if (!ready) {
            return null;
        }
        List<Batch> result = batches.stream().map(this::comparable).toList();
        rankings.clear();
        return result;
    }

    private Ranking rank(List<Batch> batches, int column) {
        Ranking ranking = new Ranking(remote, types.get(column));
        batches.forEach(batch -> ranking.add(batch, column));
        return ranking;
    }

    private Batch comparable(Batch batch) {
        Vector[] columns = new Vector[keys.size()];
        for (int i = 0; i < columns.length; i++) {
            Ranking ranking = rankings.get(i);
            int column = keys.get(i).column();
            columns[i] = ranking == null ? batch.column(column) : ranking.ranks(batch, column);
        }
        return new Batch(batch.rows(), columns);
    }

    int compare(Batch leftKeys, int leftRow, Batch rightKeys, int rightRow) {
        for (int i = 0; i < signs.length; i++) {
            Vector left = leftKeys.column(i);
            Vector right = rightKeys.column(i);
            int order = left.isNull(leftRow) || right.isNull(rightRow)
                    ? nullSigns[i] * Boolean.compare(left.isNull(leftRow), right.isNull(rightRow))
                    : signs[i] * left.compare(leftRow, right, rightRow);
            if (order != 0) {
                return order;
            }
        }
        return 0;
    }

    /** The row numbers in order. Equal rows keep their order. */
    int[] sort(Driver driver, Batch keyColumns) {
        long[] abbreviations = new long[keyColumns.rows()];
        if (keyColumns.width() > 0) {
            Vector first = keyColumns.column(0);
            long[] ascending = first.abbreviations();
            long ofNull = nullSigns[0] < 0 ? Long.MIN_VALUE : Long.MAX_VALUE;
            Arrays.setAll(
                    abbreviations, row -> first.isNull(row) ? ofNull : signs[0] < 0 ? ~ascending[row] : ascending[row]);
        }
        return MergeSort.sort(abbreviations, (left, right) -> compare(keyColumns, left, keyColumns, right), driver);
    }
}
