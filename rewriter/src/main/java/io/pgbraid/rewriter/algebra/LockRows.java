package io.pgbraid.rewriter.algebra;

import java.util.List;
import java.util.function.IntUnaryOperator;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rex.RexNode;

/**
 * Locks the table rows behind each candidate, and returns the candidates that it gets. A candidate has the result's
 * columns first, and then what is needed to find its table rows and to compute it again.
 */
public final class LockRows extends Operation {
    private final boolean limited;
    private final RexNode gate;
    private final List<Target> targets;
    private final int workRows;
    private final RelNode recheck;

    /**
     * One locked table. The numbers are columns of a candidate.
     *
     * @param table the columns that the query reads
     * @param columns where the candidate has those
     * @param identity what finds the row on its node: first its version, which is its address or a hash of its columns
     */
    public record Target(TableRead table, RowLock lock, List<Integer> columns, int node, List<Integer> identity) {
        public Target renumber(IntUnaryOperator position) {
            return new Target(
                    table,
                    lock,
                    columns.stream().map(position::applyAsInt).toList(),
                    position.applyAsInt(node),
                    identity.stream().map(position::applyAsInt).toList());
        }
    }

    /**
     * @param limited whether a LIMIT may well need only the first few candidates
     * @param gate a condition with effects, which only the candidates that are needed may meet
     * @param targets in the order of locking
     * @param workRows the id of the {@link WorkRows} by which the recheck reads one candidate
     * @param recheck the result row for a candidate that has newer versions of its table rows, or none
     */
    public LockRows(
            RelNode candidates, boolean limited, RexNode gate, List<Target> targets, int workRows, RelNode recheck) {
        super(List.of(candidates), Relations.types(recheck));
        this.limited = limited;
        this.gate = gate;
        this.targets = targets;
        this.workRows = workRows;
        this.recheck = recheck;
    }

    public boolean isLimited() {
        return limited;
    }

    public RexNode gate() {
        return gate;
    }

    public List<Target> targets() {
        return targets;
    }

    public int workRows() {
        return workRows;
    }

    public RelNode recheck() {
        return recheck;
    }

    @Override
    Operation over(List<RelNode> others) {
        return new LockRows(others.get(0), limited, gate, targets, workRows, recheck);
    }
}
