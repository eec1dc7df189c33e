package io.pgbraid.rewriter.algebra;

import java.util.List;
import org.apache.calcite.rel.RelNode;

/** Keeps the first of each run of rows with equal keys, from input that is sorted by them first. */
public final class DistinctOn extends Operation {
    private final List<Integer> keys;

    public DistinctOn(RelNode input, List<Integer> keys) {
        super(List.of(input), Relations.types(input));
        this.keys = keys;
    }

    public List<Integer> keys() {
        return keys;
    }

    @Override
    Operation over(List<RelNode> others) {
        return new DistinctOn(others.get(0), keys);
    }
}
