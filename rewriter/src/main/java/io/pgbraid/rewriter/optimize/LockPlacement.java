package io.pgbraid.rewriter.optimize;

import io.pgbraid.rewriter.algebra.Apply;
import io.pgbraid.rewriter.algebra.Declined;
import io.pgbraid.rewriter.algebra.PgAggregate;
import io.pgbraid.rewriter.algebra.PgJoin;
import io.pgbraid.rewriter.algebra.PgLimit;
import io.pgbraid.rewriter.algebra.PgLock;
import io.pgbraid.rewriter.algebra.PgSort;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.JoinKind;
import java.util.function.UnaryOperator;
import org.apache.calcite.rel.RelNode;

/**
 * Replaces each {@link PgLock} with {@link LockRows}, and declines a query that would lock other rows than PostgreSQL
 * does. It runs before subqueries become joins, while the tree still shows what a recheck must compute again.
 */
public final class LockPlacement {
    /** How much of some rows is read. */
    private enum Reading {
        WHOLE,
        /** As many as a LIMIT asks for. */
        COUNTED,
        /** As many as a join needs to fill a LIMIT, which depends on how it joins. */
        UNCOUNTED
    }

    private final UnaryOperator<RelNode> planner;

    /** @param planner takes a recheck through the later stages */
    public LockPlacement(UnaryOperator<RelNode> planner) {
        this.planner = planner;
    }

    /** Conditions go down first, since PostgreSQL does not lock the rows of a subquery that its reader filters out. */
    public RelNode apply(RelNode query) {
        RelNode placed =
                PgLock.occursIn(query) ? place(ColumnPruning.apply(FilterPushdown.apply(query)), Reading.WHOLE) : query;
        if (PgLock.awaitsLock(placed)) {
            throw new Declined("a locking clause over a view that groups or combines rows");
        }
        return placed;
    }

    private RelNode place(RelNode relation, Reading reading) {
        if (!PgLock.occursIn(relation)) {
            return relation;
        } else if (relation instanceof PgLock lock) {
            return lock(lock, reading);
        } else if (relation instanceof PgJoin join) {
            return join(join, reading);
        } else if (relation instanceof Apply apply) {
            return new Apply(join(apply.join(), reading), apply.arguments());
        }
        return Relations.mapInputs(relation, input -> place(input, below(relation, reading)));
    }

    private static Reading below(RelNode relation, Reading reading) {
        if (relation instanceof PgLimit limit) {
            return limit.count().equals(PgLimit.NONE) ? reading : counted(limit);
        }
        return relation instanceof PgSort || relation instanceof PgAggregate ? Reading.WHOLE : reading;
    }

    /** The executor reads all rows to compare ties of other types. */
    private static Reading counted(PgLimit limit) {
        return limit.ties().stream().map(Relations.types(limit)::get).allMatch(ColumnType::hasNativeEquality)
                ? Reading.COUNTED
                : Reading.UNCOUNTED;
    }

    private PgJoin join(PgJoin join, Reading reading) {
        Reading sides = reading == Reading.WHOLE ? reading : Reading.UNCOUNTED;
        RelNode right = LimitExists.asksForAnyRow(join) && PgLock.occursIn(join.right())
                ? LimitExists.firstRow(join.right())
                : join.right();
        return join.with(
                place(join.left(), sides),
                place(right, join.kind() == JoinKind.SINGLE ? Reading.WHOLE : sides),
                UnaryOperator.identity());
    }

    private RelNode lock(PgLock lock, Reading reading) {
        if (Relations.isCorrelated(lock) || Relations.variesByRound(lock)) {
            throw new Declined("a locking clause in a subquery that runs once for each outer row");
        }
        if (reading == Reading.UNCOUNTED) {
            throw new Declined("a LIMIT that stands apart from the locking clause whose rows it cuts off");
        }
        return Candidates.of(place(lock.input(), Reading.WHOLE)).locked(reading == Reading.COUNTED, planner);
    }
}
