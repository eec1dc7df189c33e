package io.pgbraid.rewriter.algebra;

import java.util.List;
import org.apache.calcite.rel.RelNode;

/** The last round's rows, as the step of a {@link Recursion} reads them. Its id names the recursion. */
public final class WorkRows extends Operation {
    public WorkRows(RelNode seed) {
        super(seed.getCluster(), List.of(), Relations.types(seed));
    }
}
