package io.pgbraid.rewriter.algebra;

import java.util.List;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rel.core.Filter;
import org.apache.calcite.rel.core.Project;
import org.apache.calcite.rex.RexNode;

/**
 * The point at which a query locks the rows of the tables below that have a {@link RowLock}: after its sort and before
 * its limit. Planning soon replaces it with {@link LockRows}.
 */
public final class PgLock extends Operation {
    private PgLock(RelNode input) {
        super(List.of(input), Relations.types(input));
    }

    /** The input itself if it has nothing to lock. */
    public static RelNode of(RelNode input) {
        return awaitsLock(input) || hasGate(input) ? new PgLock(input) : input;
    }

    /** Whether it reads a table that is to be locked further up. */
    public static boolean awaitsLock(RelNode relation) {
        if (relation instanceof TableRead table) {
            return table.access().lock().isPresent();
        }
        return !(relation instanceof PgLock) && relation.getInputs().stream().anyMatch(PgLock::awaitsLock);
    }

    /** Whether a condition has effects on the home node, as one that takes advisory locks has. */
    public static boolean isGate(RexNode conjunct) {
        return Expressions.isVolatile(conjunct)
                && Expressions.behavior(conjunct).homeOnly();
    }

    /** Whether such a condition decides which of its rows there are, and nothing but a sort comes after. */
    public static boolean hasGate(RelNode relation) {
        if (relation instanceof Filter filter
                && Expressions.conjuncts(filter.getCondition()).stream().anyMatch(PgLock::isGate)) {
            return true;
        }
        return (relation instanceof Filter || relation instanceof Project || relation instanceof PgSort)
                && hasGate(relation.getInput(0));
    }

    public static boolean occursIn(RelNode relation) {
        return Relations.contains(relation, PgLock.class::isInstance);
    }

    @Override
    Operation over(List<RelNode> others) {
        return new PgLock(others.get(0));
    }
}
