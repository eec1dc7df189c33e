package io.pgbraid.executor.remote;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.Vector;
import io.pgbraid.executor.memory.Reservation;
import io.pgbraid.executor.memory.Spool;
import io.pgbraid.executor.pipeline.Driver;
import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.executor.pipeline.Sources;
import io.pgbraid.rewriter.physical.ColumnType;
import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;

/**
 * Appends to its inputs a rank for each of some key columns, so that hashing the ranks groups and joins as the node's
 * equality would. Ranks must agree over all rows, so it first reads every input to the end. One pipeline reads all its
 * outputs.
 */
public final class RankedKeys {
    private final List<Input> inputs;
    private final List<Ranking> rankings;
    private final List<Spool> spools;
    private final Reservation memory;
    private int reading;
    private int openOutputs;

    /** The columns at one position have the same type in every input. */
    public record Input(Operator rows, List<Integer> columns) {}

    private RankedKeys(Remote remote, List<Input> inputs, List<ColumnType> keyTypes) {
        this.inputs = inputs;
        rankings = keyTypes.stream().map(type -> new Ranking(remote, type)).toList();
        spools = inputs.stream().map(input -> remote.workspace().spool()).toList();
        memory = remote.workspace().reserve();
        openOutputs = inputs.size();
    }

    /** One operator for each input, with its rows in their order. */
    public static List<Operator> of(Remote remote, List<Input> inputs, List<ColumnType> keyTypes) {
        RankedKeys shared = new RankedKeys(remote, inputs, keyTypes);
        return IntStream.range(0, inputs.size())
                .<Operator>mapToObj(side -> shared.new Output(side))
                .toList();
    }

    private Batch readInput(Driver driver) {
        Input input = inputs.get(reading);
        Batch batch = input.rows().next(driver);
        if (batch == Batch.END) {
            reading++;
        } else if (batch != Batch.WAIT) {
            spools.get(reading).add(batch);
            memory.resize(
                    IntStream.range(0, rankings.size())
                            .mapToLong(i -> rankings.get(i)
                                    .peakBytesWith(batch, input.columns().get(i)))
                            .sum(),
                    "keys that a node must compare");
            for (int i = 0; i < rankings.size(); i++) {
                rankings.get(i).add(batch, input.columns().get(i));
            }
        }
        return batch == Batch.WAIT ? batch : Batch.EMPTY;
    }

    private void release() {
        if (--openOutputs == 0) {
            inputs.forEach(input -> input.rows().close());
            spools.forEach(Spool::close);
            memory.close();
        }
    }

    private final class Output extends Operator {
        private final List<Integer> columns;
        private final Operator replay;

        Output(int side) {
            columns = inputs.get(side).columns();
            replay = Sources.replay(spools.get(side));
            own(RankedKeys.this::release);
        }

        @Override
        protected Batch step(Driver driver) {
            if (reading < inputs.size()) {
                return readInput(driver);
            }
            if (!rankings.stream().allMatch(ranking -> ranking.isReady(driver))) {
                return Batch.WAIT;
            }
            Batch batch = replay.next(driver);
            if (batch.isEmpty()) {
                return batch;
            }
            Vector[] ranks = new Vector[rankings.size()];
            Arrays.setAll(ranks, i -> rankings.get(i).ranks(batch, columns.get(i)));
            return batch.with(ranks);
        }
    }
}
