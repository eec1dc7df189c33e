package io.pgbraid.rewriter.algebra;

import java.util.List;
import org.apache.calcite.rel.RelNode;

/** WITH RECURSIVE: the seed's rows, and those of the step until it yields none. */
public final class Recursion extends Operation {
    private final int number;
    private final boolean distinct;

    /** @param number the id of the {@link WorkRows} in the step */
    public Recursion(int number, RelNode seed, RelNode step, boolean distinct) {
        super(List.of(seed, step), Relations.types(seed));
        this.number = number;
        this.distinct = distinct;
    }

    public int number() {
        return number;
    }

    public boolean distinct() {
        return distinct;
    }

    @Override
    Operation over(List<RelNode> others) {
        return new Recursion(number, others.get(0), others.get(1), distinct);
    }
}
