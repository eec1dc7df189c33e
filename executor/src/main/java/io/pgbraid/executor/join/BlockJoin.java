package io.pgbraid.executor.join;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.memory.Reservation;
import io.pgbraid.executor.memory.Spool;
import io.pgbraid.executor.pipeline.Driver;
import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.executor.pipeline.Sources;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Joins two spools in bounded memory: all left rows pass each block of right rows, and keep two bits in between. */
final class BlockJoin extends Operator {
    private final JoinSpec spec;
    private final Spool left;
    private final Spool right;
    private final Outcomes.RightSide wholeRight;
    private final Reservation memory;
    private final List<Outcomes> outcomes;
    private JoinTable block;
    private int position;
    private @Nullable Operator probe;

    BlockJoin(JoinSpec spec, Spool left, Spool right, Outcomes.RightSide wholeRight) {
        this.spec = spec;
        this.left = left;
        this.right = right;
        this.wholeRight = wholeRight;
        memory = own(spec.workspace().reserve());
        outcomes = Stream.generate(Outcomes::new).limit(left.batches()).toList();
        block = new JoinTable(spec);
    }

    @Override
    protected Batch step(Driver driver) {
        if (probe == null) {
            block.add(right.get(position++));
            boolean isLast = position == right.batches();
            if (!memory.tryResize(block.bytes()) || isLast) {
                probe = new Probe(spec, block, Sources.replay(left), new Probe.Pass(outcomes::get, isLast, wholeRight));
            }
            return Batch.EMPTY;
        }
        Batch batch = probe.next(driver);
        if (batch == Batch.END && position < right.batches()) {
            probe = null;
            block = new JoinTable(spec);
            return Batch.EMPTY;
        }
        return batch;
    }
}
