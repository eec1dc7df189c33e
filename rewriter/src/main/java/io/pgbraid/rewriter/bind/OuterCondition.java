package io.pgbraid.rewriter.bind;

import io.pgbraid.rewriter.algebra.Declined;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Form;
import io.pgbraid.rewriter.algebra.PgJoin;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.physical.JoinKind;
import java.util.HashMap;
import java.util.Map;
import java.util.stream.IntStream;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rex.RexInputRef;
import org.apache.calcite.rex.RexNode;

/**
 * Binds the ON condition of an outer join. Each subquery in it is computed as a further column of the one side that it
 * reads.
 */
final class OuterCondition {
    private final SelectRows left;
    private final SelectRows right;
    private final int leftWidth;
    private final int width;
    private final RexNode condition;

    OuterCondition(RelNode first, RelNode second, RexNode on) {
        left = new SelectRows(first);
        right = new SelectRows(second);
        leftWidth = Relations.width(first);
        width = leftWidth + Relations.width(second);
        Map<RexNode, RexNode> ofLeft = new HashMap<>();
        Map<RexNode, RexNode> ofRight = new HashMap<>();
        for (RexNode subquery : Expressions.outermost(on, part -> Expressions.form(part) instanceof Form.Subquery)) {
            if (Expressions.readsOnly(subquery, 0, leftWidth)) {
                ofLeft.put(subquery, left.withoutSubqueries(subquery));
            } else if (Expressions.readsOnly(subquery, leftWidth, width)) {
                ofRight.put(subquery, right.withoutSubqueries(Expressions.shift(subquery, -leftWidth)));
            } else {
                throw new Declined("a subquery that reads both sides of an outer join in its condition");
            }
        }
        condition = Expressions.replace(on, part -> {
            RexNode added = ofRight.get(part);
            if (added != null) {
                return Expressions.shift(added, Relations.width(left.relation()));
            }
            return part instanceof RexInputRef ? Expressions.renumber(part, this::position) : ofLeft.get(part);
        });
    }

    private int position(int column) {
        return column < leftWidth ? column : column - leftWidth + Relations.width(left.relation());
    }

    boolean addsColumns() {
        return Relations.width(left.relation()) + Relations.width(right.relation()) > width;
    }

    PgJoin join(JoinKind kind) {
        return new PgJoin(kind, left.relation(), right.relation(), condition);
    }

    RelNode originalColumns(RelNode joined) {
        return Relations.project(
                joined,
                IntStream.range(0, width)
                        .mapToObj(column -> Relations.column(joined, position(column)))
                        .toList());
    }
}
