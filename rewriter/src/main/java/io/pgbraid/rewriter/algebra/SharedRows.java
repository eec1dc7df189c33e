package io.pgbraid.rewriter.algebra;

import java.util.List;
import org.apache.calcite.rel.RelNode;

/**
 * Rows that are computed once and read in several places, such as those of a materialized WITH query. No condition or
 * Gather moves through this operator.
 */
public final class SharedRows extends Operation {
    private final int number;

    public SharedRows(RelNode input) {
        this(input, input.getId());
    }

    private SharedRows(RelNode input, int number) {
        super(List.of(input), Relations.types(input));
        this.number = number;
    }

    public int number() {
        return number;
    }

    @Override
    Operation over(List<RelNode> others) {
        return new SharedRows(others.get(0), number);
    }
}
