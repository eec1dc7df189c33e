package io.pgbraid.rewriter.writeplan;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.value.SnapshotNeed;
import io.pgbraid.rewriter.key.KeyValue;
import io.pgbraid.rewriter.write.AssignmentCast;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;

/** A primitive of a write plan that returns nothing. It fills a {@link Slot} for later steps, or waits for its turn. */
public sealed interface Preparation {
    /** Runs a statement to its end, and keeps its rows as an intermediate result for every node. */
    record Subplan(Slot.Rows result, WriteStep source) implements Preparation {}

    /**
     * Runs a query to its end, and keeps each row for the node that owns its key. The row gets its place in the input
     * as a last cell.
     */
    record RouteRows(Slot.Rows result, Placement.Sharded table, WriteStep source, RowKey key) implements Preparation {}

    /** Where {@link RouteRows} finds the key of a row. */
    sealed interface RowKey {
        /** In this column, from 0. */
        record InColumn(int position) implements RowKey {}

        /** In a first column that is no part of the row. */
        record InFront() implements RowKey {}

        /**
         * The rows pass the home node, a batch at a time, to draw their defaults and to convert their keys.
         *
         * @param sql reads a batch of lines as {@code $1}, and returns a row for each
         * @param defaults how many of its columns are appended to the line
         * @param position that of the key among its columns
         */
        record FromHome(String sql, int defaults, int position) implements RowKey {}
    }

    /**
     * Splits the rows of INSERT ... VALUES by node. First the proxy fills the cells that are {@link Generated}. The home node
     * evaluates, for all rows at once, whatever else a row's node cannot, such as a key that is an expression.
     *
     * @param keys the text in which the keys of the rows are read
     * @param width the number of cells that nodes get for each row, defaults included
     * @param casts by position, the type in which the home node evaluates a cell, unless it fills only a part of its column
     * @param evaluationOrder the positions of a row's given cells, in the order in which PostgreSQL computes them
     * @param defaults returns the omitted cells of each row, unless they are generated
     * @param with the statement's WITH clause, which cells may read
     * @param cellsWrite whether evaluating cells makes the home node a part of the commit
     * @param notesPlaces whether each row must note its place, for {@link WriteStep.Dispatch#IN_INPUT_ORDER}
     */
    record RouteValues(
            Slot.Values result,
            Placement.Sharded table,
            KeyedStatement keys,
            List<ValuesRow> rows,
            int width,
            int keyPosition,
            Map<Integer, AssignmentCast> casts,
            List<Integer> evaluationOrder,
            Optional<WriteStep.RunOnNode> defaults,
            Generation generation,
            StatementTemplate with,
            boolean cellsWrite,
            boolean notesPlaces)
            implements Preparation {}

    /**
     * How {@link RouteValues} generates cells.
     *
     * @param named the table or view that the statement writes
     * @param defaults the omitted cells of each row, which follow the given ones
     * @param complete whether no other cell or default needs what only the home node has
     * @param recalledByCode whether code inside the home node may ask for the values that are drawn
     */
    record Generation(Relation named, List<Generated> defaults, boolean complete, boolean recalledByCode) {}

    /**
     * One row of VALUES.
     *
     * @param key present if it is a constant, which the proxy may be able to read
     * @param onHome the positions of the other cells that only the home node can evaluate
     * @param generated the cells that the proxy fills, by position
     */
    record ValuesRow(
            List<StatementTemplate> cells,
            Optional<KeyValue> key,
            Set<Integer> onHome,
            Map<Integer, Generated> generated) {}

    /** Has the home node compute one value, unless an earlier step has filled the slot. */
    record Evaluate(Slot.Value result, StatementTemplate sql) implements Preparation {}

    /**
     * Serves nextval to the rows that nodes update or merge. The home node draws a value for each row beforehand, and
     * the call has become a read of the next one.
     *
     * @param count has a node lock its rows, and count in one column for each draw those that reach the call
     */
    record DrawSequences(TargetNodes nodes, StatementTemplate count, List<Draw> draws) implements Preparation {}

    record Draw(Slot.Drawn result, StatementTemplate call) {
        /** Appends the query by which the home node makes this many calls, and returns their values as one array. */
        public StatementBuilder appendQuery(String count, StatementBuilder out) {
            return out.append("SELECT ARRAY(SELECT ")
                    .append(call)
                    .append(" FROM pg_catalog.generate_series(1, " + count + "))");
        }
    }

    /** The snapshot that the plan needs: every later read of these nodes sees one moment of the cluster. */
    record HoldSnapshot(List<TargetNodes> reads) implements Preparation {
        /** @param nearest the node on which reference tables will be read */
        public SnapshotNeed.WriteSteps need(WriteArguments arguments, NodeId nearest, Set<Long> tables) {
            Set<NodeId> nodes = new HashSet<>();
            for (TargetNodes read : reads) {
                nodes.addAll(read.resolve(arguments));
                if (read instanceof TargetNodes.HomeAndNearest) {
                    nodes.add(nearest);
                }
            }
            return new SnapshotNeed.WriteSteps(nodes, tables);
        }
    }

    /**
     * Finds the node on which a cursor lives, for WHERE CURRENT OF.
     *
     * @param row gets that node as its owner
     */
    record FindCursor(String name, List<NodeId> candidates, Slot.Rows row) implements Preparation {
        public String sql() {
            return "SELECT name FROM pg_catalog.pg_cursors WHERE NOT is_holdable AND name = " + Quoting.literal(name);
        }
    }

    /** Keeps all other writers from a table whose rows cannot be traced to a snapshot. */
    record LockTable(Relation named, List<NodeId> nodes) implements Preparation {
        public String sql() {
            return "LOCK TABLE " + named.qualifiedName() + " IN SHARE ROW EXCLUSIVE MODE";
        }
    }

    /**
     * Gives the role the INSERT privilege on the columns whose defaults pgbraid fills in. Unlike the others it runs last,
     * and lasts only for the step itself.
     */
    record LendInsert(Relation table, List<String> columns, List<NodeId> nodes) implements Preparation {}

    /** Waits until no node holds the old rows of a move, for a statement that cannot filter them out. */
    record AwaitOrphanRemoval() implements Preparation {}
}
