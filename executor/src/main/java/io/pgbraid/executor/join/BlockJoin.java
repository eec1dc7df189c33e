package io.pgbraid.executor.join;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.memory.Reservation;
import io.pgbraid.executor.memory.Spool;
import io.pgbraid.executor.pipeline.Driver;
import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.executor.pipeline.Sources;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Joins two spools in bounded memory: all left rows pass each block of right rows, and keep two bits in between. */
final class BlockJoin extends Operator {
    private static final int OUTCOME_BYTES = 128;

    private final JoinSpec spec;
    private final Spool left;
    private final Spool right;
    private final Outcomes.RightSide wholeRight;
    private final Reservation memory;
    private final Reservation outcomeMemory;
    private final List<Outcomes> outcomes = new ArrayList<>();
    private JoinTable block;
    private int position;
    private @Nullable Operator probe;

    BlockJoin(JoinSpec spec, Spool left, Spool right, Outcomes.RightSide wholeRight) {
        this.spec = spec;
        this.left = left;
        this.right = right;
        this.wholeRight = wholeRight;
        memory = own(spec.workspace().reserve());
        outcomeMemory = own(spec.workspace().reserve());

        block = new JoinTable(spec);
    }

    @Override
    protected Batch step(Driver driver) {
        if (outcomes.size() < left.batches()) {
            outcomeMemory.require((long) OUTCOME_BYTES * left.batches() + left.rows() / 4, "the state of a join");
            Stream.generate(Outcomes::new).limit(left.batches()).forEach(outcomes::add);
        }
        if (probe == null) {
            boolean isAdded = block.tryAdd(right.get(position), memory);
            position += isAdded ? 1 : 0;
            boolean isLast = position == right.batches();
            if (!isAdded || isLast) {
                probe = new Probe(spec, block, Sources.replay(left), new Probe.Pass(outcomes::get, isLast, wholeRight));
            }
            return Batch.EMPTY;
        }
        Batch batch = probe.next(driver);
        if (batch == Batch.END && position < right.batches()) {
            probe = null;
            block = new JoinTable(spec);
            memory.close();
            return Batch.EMPTY;
        }
        return batch;
    }
}
