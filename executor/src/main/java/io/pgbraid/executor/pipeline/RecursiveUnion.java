package io.pgbraid.executor.pipeline;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.memory.Spool;
import io.pgbraid.executor.memory.Workspace;
import java.util.function.Function;
import java.util.function.UnaryOperator;

/** Returns the rows of a seed, and then of one round after another, each reading the rows of the one before. */
public final class RecursiveUnion extends Operator {
    private final Function<Spool, Operator> nextRound;
    private final UnaryOperator<Operator> filter;
    private final Workspace workspace;
    private Operator round;
    private Spool previous;
    private Spool produced;

    /** @param filter applied to the seed and to every round */
    public RecursiveUnion(
            Operator seed, Function<Spool, Operator> nextRound, UnaryOperator<Operator> filter, Workspace workspace) {
        this.nextRound = nextRound;
        this.filter = filter;
        this.workspace = workspace;
        round = filter.apply(seed);
        previous = workspace.spool();
        produced = workspace.spool();
        own(() -> {
            round.close();
            previous.close();
            produced.close();
        });
    }

    @Override
    protected Batch step(Driver driver) {
        Batch batch = round.next(driver);
        if (batch != Batch.END || produced.rows() == 0) {
            produced.add(batch);
            driver.countInput(batch.rows());
            return batch;
        }
        previous.close();
        previous = produced;
        produced = workspace.spool();
        round = filter.apply(nextRound.apply(previous));
        return Batch.EMPTY;
    }
}
