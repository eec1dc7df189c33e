package io.pgbraid.rewriter.algebra;

import java.util.List;
import org.apache.calcite.rel.RelNode;

/**
 * The point at which rows pass from the proxy to the nodes, as for a broadcast join. It is a leaf of the fragment that
 * reads them.
 */
public final class Shipped extends Operation {
    private final RelNode rows;
    private final Locus locus;

    /** @param locus if spread, each row goes only to the node that owns its key */
    public Shipped(RelNode rows, Locus locus) {
        super(rows.getCluster(), List.of(), Relations.types(rows));
        this.rows = rows;
        this.locus = locus;
    }

    public RelNode rows() {
        return rows;
    }

    public Locus locus() {
        return locus;
    }
}
