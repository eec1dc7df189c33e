package io.pgbraid.executor.join;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.memory.Partitions;
import io.pgbraid.executor.memory.Reservation;
import io.pgbraid.executor.memory.Spool;
import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.executor.pipeline.Phased;
import io.pgbraid.executor.pipeline.Sources;
import org.jspecify.annotations.Nullable;

/**
 * Builds a table of the right rows and probes it with the left. If they do not fit, both sides are split on disk by the
 * hash of their keys and joined part by part. Rows that no hash can split go to a {@link BlockJoin}.
 */
public final class HashJoin extends Phased {
    private static final int DEEPEST_SPLIT = 4;

    private final JoinSpec spec;
    private final Operator left;
    private final int depth;
    private final Outcomes.RightSide wholeRight;
    private final Reservation memory;
    private JoinTable table;
    private @Nullable Partitions parts;
    private @Nullable Spool blocks;

    public HashJoin(JoinSpec spec, Operator left, Operator right) {
        this(spec, left, right, 0, new Outcomes.RightSide());
    }

    private HashJoin(JoinSpec spec, Operator left, Operator right, int depth, Outcomes.RightSide wholeRight) {
        super(right);
        this.spec = spec;
        this.left = own(left);
        this.depth = depth;
        this.wholeRight = wholeRight;
        memory = own(spec.workspace().reserve());
        table = new JoinTable(spec);
    }

    @Override
    protected Batch accept(Batch batch) {
        if (spec.nullAware()) {
            wholeRight.observe(batch.select(spec.right().keys()));
        }
        if (parts != null) {
            parts.add(batch);
        } else if (blocks != null) {
            blocks.add(batch);
        } else if (!table.tryAdd(batch, memory)) {
            spillTable();
            accept(batch);
        }
        return Batch.EMPTY;
    }

    private void spillTable() {
        if (spec.right().keys().isEmpty() || depth >= DEEPEST_SPLIT) {
            blocks = own(spec.workspace().diskSpool());
        } else {
            parts = own(new Partitions(spec.workspace(), spec.right().keys(), depth));
        }
        Batch rows = table.rows();
        table = new JoinTable(spec);
        rows.forEachPiece(Batch.TARGET_BYTES, this::accept);
        memory.close();
    }

    @Override
    protected Operator finish() {
        if (parts != null) {
            return joinParts(parts);
        }
        if (blocks != null) {
            Spool rightRows = blocks;
            Spool leftRows = own(spec.workspace().diskSpool());
            return Phased.of(left, leftRows::add, () -> new BlockJoin(spec, leftRows, rightRows, wholeRight));
        }
        if (table.rows().isEmpty() && spec.isEmptyWithoutRightRows()) {
            return Sources.empty();
        }
        return new Probe(spec, table, left, new Probe.Pass(batch -> new Outcomes(), true, wholeRight));
    }

    private Operator joinParts(Partitions rightParts) {
        Partitions leftParts = own(new Partitions(spec.workspace(), spec.left().keys(), depth));
        long total = rightParts.parts().stream().mapToLong(Spool::rows).sum();
        return Phased.of(
                left,
                leftParts::add,
                () -> Sources.chain(Partitions.COUNT, i -> {
                    Spool rightRows = rightParts.parts().get(i);
                    int nextDepth = rightRows.rows() == total ? DEEPEST_SPLIT : depth + 1;
                    Operator leftRows = Sources.drain(leftParts.parts().get(i));
                    return new HashJoin(spec, leftRows, Sources.drain(rightRows), nextDepth, wholeRight);
                }));
    }
}
