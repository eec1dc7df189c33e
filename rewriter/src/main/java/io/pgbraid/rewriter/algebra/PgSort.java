package io.pgbraid.rewriter.algebra;

import io.pgbraid.rewriter.physical.SortKey;
import java.util.List;
import org.apache.calcite.rel.RelNode;

/** ORDER BY. The order lasts through filters, projections and limits. */
public final class PgSort extends Operation {
    private final List<SortKey> keys;

    private PgSort(RelNode input, List<SortKey> keys) {
        super(List.of(input), Relations.types(input));
        this.keys = List.copyOf(keys);
    }

    public static RelNode of(RelNode input, List<SortKey> keys) {
        return keys.isEmpty() ? input : new PgSort(input, keys);
    }

    public List<SortKey> keys() {
        return keys;
    }

    @Override
    Operation over(List<RelNode> others) {
        return new PgSort(others.get(0), keys);
    }
}
