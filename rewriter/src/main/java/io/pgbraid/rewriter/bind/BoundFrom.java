package io.pgbraid.rewriter.bind;

import io.pgbraid.rewriter.algebra.Ordered;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.SortKey;
import java.util.List;
import org.apache.calcite.rel.RelNode;

/**
 * One or more entries of a FROM clause as algebra, with the names that they bring into scope.
 *
 * @param order the order that PostgreSQL gives a lateral join of a sorted subquery. The relation does not keep it.
 */
record BoundFrom(RelNode relation, Namespace names, List<SortKey> order) {
    BoundFrom(RelNode relation, Namespace names) {
        this(relation, names, List.of());
    }

    int width() {
        return Relations.width(relation);
    }

    /** The same entries with their order made known, which may append the sort keys as columns. */
    BoundFrom withOrder() {
        if (!order.isEmpty()) {
            return this;
        }
        Ordered ordered = Ordered.of(relation);
        return new BoundFrom(ordered.relation(), names, ordered.keys());
    }

    /** The order of a nested loop with these rows outside and the others inside. */
    List<SortKey> orderWith(BoundFrom inner) {
        return PlanNode.concat(
                order,
                inner.order.stream().map(key -> key.on(key.column() + width())).toList());
    }
}
