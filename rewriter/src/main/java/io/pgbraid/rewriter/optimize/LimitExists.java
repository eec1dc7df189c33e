package io.pgbraid.rewriter.optimize;

import io.pgbraid.rewriter.algebra.PgJoin;
import io.pgbraid.rewriter.algebra.PgLimit;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.Scalars;
import java.util.List;
import java.util.function.UnaryOperator;
import org.apache.calcite.rel.RelNode;

/** One row answers {@code SELECT EXISTS (...)}, so no node need return more. */
public final class LimitExists {
    private LimitExists() {}

    /** Only a join whose other side reads no table is changed, since a LIMIT could keep any other from the nodes. */
    public static RelNode apply(RelNode relation) {
        RelNode inner = Relations.mapInputs(relation, LimitExists::apply);
        return inner instanceof PgJoin join
                        && asksForAnyRow(join)
                        && Relations.isTableFree(join.left())
                        && !Relations.isTableFree(join.right())
                        && !(Relations.belowProjection(join.right()) instanceof PgLimit)
                ? join.with(join.left(), firstRow(join.right()), UnaryOperator.identity())
                : inner;
    }

    static boolean asksForAnyRow(PgJoin join) {
        return !PgJoin.returnsRight(join.kind())
                && Relations.expressions(join).stream().allMatch(Scalars.ALWAYS::equals);
    }

    static RelNode firstRow(RelNode relation) {
        return new PgLimit(relation, PgLimit.NONE, Scalars.bigint(1), List.of());
    }
}
