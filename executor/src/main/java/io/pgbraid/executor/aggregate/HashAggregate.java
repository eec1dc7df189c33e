package io.pgbraid.executor.aggregate;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.KeyTable;
import io.pgbraid.executor.data.Vector;
import io.pgbraid.executor.memory.Partitions;
import io.pgbraid.executor.memory.Reservation;
import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.executor.pipeline.Phased;
import io.pgbraid.executor.pipeline.Sources;
import java.util.Arrays;
import java.util.List;
import java.util.LongSummaryStatistics;
import org.jspecify.annotations.Nullable;

/**
 * Returns the keys and measures of each group. When memory runs out it keeps adding to the groups that it has, and
 * spills the rows of all others for a later pass. So no running state ever goes to disk.
 */
public final class HashAggregate extends Phased {
    private final GroupingKeys grouping;
    private final List<NativeMeasure> measures;
    private final Reservation memory;
    private KeyTable table;
    private List<Accumulator> accumulators;
    private @Nullable Partitions spilled;

    public HashAggregate(Operator input, GroupingKeys grouping, List<NativeMeasure> measures) {
        super(input);
        this.grouping = grouping;
        this.measures = measures;
        memory = own(grouping.workspace().reserve());
        table = grouping.newTable();
        accumulators =
                measures.stream().map(measure -> measure.accumulators().get()).toList();
        if (grouping.keys().isEmpty()) {
            table.add(new Batch(1));
            accumulators.forEach(accumulator -> accumulator.grow(1));
        }
    }

    @Override
    protected Batch accept(Batch batch) {
        Batch keys = batch.select(grouping.keys());
        if (spilled == null && !memory.tryResize(peakBytesWith(keys)) && table.size() > 0 && keys.width() > 0) {
            spilled = own(grouping.newPartitions());
        }
        int[] groups = spilled == null ? table.add(keys) : table.find(keys);
        for (int i = 0; i < measures.size(); i++) {
            accumulators.get(i).grow(table.size());
            measures.get(i).addAll(accumulators.get(i), groups, batch);
        }

        memory.require(bytes() + growingBytes(), "the groups of an aggregate");
        if (spilled != null) {
            spilled.add(batch.filter(row -> groups[row] == KeyTable.ABSENT));
        }
        return Batch.EMPTY;
    }

    /** Each state may have to grow by half, one at a time. */
    private long peakBytesWith(Batch keys) {
        LongSummaryStatistics states =
                accumulators.stream().mapToLong(Accumulator::bytes).summaryStatistics();
        return table.peakBytesWith(keys) + states.getSum() / 2 * 3 + Math.max(0, states.getMax()) + growingBytes();
    }

    private long growingBytes() {
        return accumulators.stream().mapToLong(Accumulator::growingBytes).sum();
    }

    private long bytes() {
        return table.bytes()
                + accumulators.stream().mapToLong(Accumulator::bytes).sum();
    }

    @Override
    protected Operator finish() {
        Operator results = Sources.holding(results(table.keys(), accumulators), memory);
        table = grouping.newTable();
        accumulators = List.of();
        return spilled == null
                ? results
                : Sources.concat(List.of(
                        results, grouping.revisit(spilled, (rows, part) -> new HashAggregate(rows, part, measures))));
    }

    private Operator results(Batch keys, List<Accumulator> states) {
        return Sources.ranges(keys.rows(), bytes() / Math.max(1, keys.rows()), (from, to) -> {
            Vector[] values = new Vector[measures.size()];
            Arrays.setAll(values, i -> measures.get(i).results(states.get(i), from, to));
            return keys.slice(from, to).with(values);
        });
    }
}
