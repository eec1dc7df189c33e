package io.pgbraid.executor.aggregate;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.KeyTable;
import io.pgbraid.executor.data.LongVector;
import io.pgbraid.executor.memory.Partitions;
import io.pgbraid.executor.memory.Reservation;
import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.executor.pipeline.Phased;
import io.pgbraid.executor.pipeline.Sources;
import org.jspecify.annotations.Nullable;

/**
 * Appends a boolean that is true for one row of each key. Rows pass at once, until memory runs out; from then on those
 * with new keys are spilled and come last.
 */
public final class MarkDistinct extends Phased {
    private final GroupingKeys grouping;
    private final Reservation memory;
    private KeyTable table;
    private @Nullable Partitions spilled;

    public MarkDistinct(Operator input, GroupingKeys grouping) {
        super(input);
        this.grouping = grouping;
        memory = own(grouping.workspace().reserve());
        table = grouping.newTable();
    }

    @Override
    protected Batch accept(Batch batch) {
        Batch keys = batch.select(grouping.keys());
        if (spilled == null && !memory.tryResize(table.peakBytesWith(keys)) && table.size() > 0) {
            spilled = own(grouping.newPartitions());
        }
        if (spilled != null) {
            int[] found = table.find(keys);
            spilled.add(batch.filter(row -> found[row] == KeyTable.ABSENT));
            Batch repeats = batch.filter(row -> found[row] != KeyTable.ABSENT);
            return repeats.with(LongVector.booleans(repeats.rows(), row -> false));
        }
        boolean[] isNew = table.addAndMarkNew(keys);
        memory.require(table.bytes(), "distinct rows");
        return batch.with(LongVector.booleans(isNew.length, row -> isNew[row]));
    }

    @Override
    protected Operator finish() {
        table = grouping.newTable();
        memory.close();
        return spilled == null ? Sources.empty() : grouping.revisit(spilled, MarkDistinct::new);
    }
}
