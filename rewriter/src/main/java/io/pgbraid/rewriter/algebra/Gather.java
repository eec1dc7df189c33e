package io.pgbraid.rewriter.algebra;

import io.pgbraid.rewriter.physical.SortKey;
import java.util.List;
import org.apache.calcite.rel.RelNode;

/** The border between the nodes and the proxy: all rows that a fragment gives on the nodes of its locus. */
public final class Gather extends Operation {
    private final RelNode fragment;
    private final Locus locus;
    private final List<SortKey> order;

    /** @param order each node sorts the fragment's rows so, and the proxy merges them */
    public Gather(RelNode fragment, Locus locus, List<SortKey> order) {
        super(fragment.getCluster(), List.of(), Relations.types(fragment));
        this.fragment = fragment;
        this.locus = locus;
        this.order = order;
    }

    public Gather(RelNode fragment, Locus locus) {
        this(fragment, locus, List.of());
    }

    public RelNode fragment() {
        return fragment;
    }

    /** What each node runs. */
    public RelNode sortedFragment() {
        return PgSort.of(fragment, order);
    }

    public Locus locus() {
        return locus;
    }

    public List<SortKey> order() {
        return order;
    }

    /** Whether one node has all rows that agree in these columns. */
    public boolean keepsTogether(List<Integer> columns) {
        return !(locus instanceof Locus.Spread spread) || columns.stream().anyMatch(spread.keys()::get);
    }
}
