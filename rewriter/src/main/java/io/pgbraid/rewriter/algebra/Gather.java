package io.pgbraid.rewriter.algebra;

import io.pgbraid.rewriter.physical.SortKey;
import java.util.List;
import org.apache.calcite.rel.RelNode;

/**
 * The point at which rows pass from the nodes to the proxy. Its fragment, the algebra below it, runs as SQL on each
 * node of its {@link Locus}, and the Gather returns all of their rows.
 */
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
