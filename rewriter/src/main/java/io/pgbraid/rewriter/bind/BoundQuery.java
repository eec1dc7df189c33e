package io.pgbraid.rewriter.bind;

import io.pgbraid.rewriter.algebra.Relations;
import java.util.List;
import java.util.Map;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rex.RexNode;

/**
 * A query as algebra.
 *
 * @param untyped by column, the literals that count as text only until a set operation gives them another type
 */
record BoundQuery(RelNode relation, List<String> names, Map<Integer, RexNode> untyped) {
    BoundQuery(RelNode relation, List<String> names) {
        this(relation, names, Map.of());
    }

    List<Field> fields() {
        return Field.zip(names, Relations.columns(relation));
    }
}
