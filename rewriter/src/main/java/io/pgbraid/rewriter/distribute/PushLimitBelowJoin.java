package io.pgbraid.rewriter.distribute;

import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Gather;
import io.pgbraid.rewriter.algebra.PgJoin;
import io.pgbraid.rewriter.algebra.PgLimit;
import io.pgbraid.rewriter.algebra.PgSort;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.physical.JoinKind;
import io.pgbraid.rewriter.physical.SortKey;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.IntStream;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rel.core.Project;
import org.apache.calcite.rex.RexNode;

/**
 * A left join returns at least one row for each left row. So if ORDER BY reads only the left side, a LIMIT above the
 * join needs only the first offset + count left rows.
 */
final class PushLimitBelowJoin extends GatherRule<PgLimit> {
    private static final Set<JoinKind> KEEPING = Set.of(JoinKind.LEFT, JoinKind.SINGLE, JoinKind.MARK);

    PushLimitBelowJoin() {
        super(PgLimit.class);
    }

    @Override
    Optional<RelNode> rewrite(PgLimit limit) {
        if (limit.count().equals(PgLimit.NONE) || !limit.ties().isEmpty()) {
            return Optional.empty();
        }
        RelNode input = Relations.unwrapped(limit.input());
        List<SortKey> order = input instanceof PgSort sort ? sort.keys() : List.of();
        RelNode rows = input instanceof PgSort sort ? sort.input() : input;
        List<RexNode> outputs = Relations.projection(rows);
        List<RexNode> keys =
                order.stream().map(key -> outputs.get(key.column())).toList();
        if (!(Relations.belowProjection(rows) instanceof PgJoin join)
                || !KEEPING.contains(join.kind())
                || Expressions.columns(keys).length() > Relations.width(join.left())
                || !Expressions.canInline(keys)
                || isLimited(join.left())) {
            return Optional.empty();
        }
        int width = Relations.width(join.left());
        List<SortKey> appended = IntStream.range(0, order.size())
                .mapToObj(key -> order.get(key).on(width + key))
                .toList();
        RelNode first = new PgLimit(
                PgSort.of(Relations.append(join.left(), keys), appended), PgLimit.NONE, limit.reach(), List.of());
        RelNode joined = Relations.withInputs(join, List.of(Relations.keepFirst(first, width), join.right()));
        return Optional.of(Relations.withInputs(limit, List.of(PgSort.of(Relations.project(joined, outputs), order))));
    }

    private static boolean isLimited(RelNode relation) {
        if (relation instanceof Gather gather) {
            return isLimited(gather.fragment());
        }
        return relation instanceof PgLimit || (relation instanceof Project project && isLimited(project.getInput()));
    }
}
