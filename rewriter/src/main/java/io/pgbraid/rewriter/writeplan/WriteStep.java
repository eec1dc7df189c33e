package io.pgbraid.rewriter.writeplan;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.rewriter.route.Analysis;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;

/** A primitive of a write plan that has a result: rows, if the statement returns any, and a command tag. */
public sealed interface WriteStep {
    /** Runs the preparations in order, and then the step that reads the slots which they have filled. */
    record Prepared(List<Preparation> preparations, WriteStep step) implements WriteStep {}

    /**
     * Runs a statement on one node that has all that it needs.
     *
     * @param writes whether the node must take part in the commit
     */
    record RunOnNode(TargetNodes node, StatementTemplate sql, boolean writes) implements WriteStep {}

    /**
     * A read that is not bound to one node.
     *
     * @param planned its analysis, if the read planner runs it; empty if any node can, as for reference tables
     */
    record ReadCluster(StatementTemplate sql, Optional<Analysis> planned) implements WriteStep {}

    /**
     * Has each node write its own rows of a sharded table.
     *
     * @param awayFromHome the refusal if the rows turn out to need a node other than the home node
     */
    record Modify(
            Relation table,
            TargetNodes nodes,
            StatementTemplate sql,
            Dispatch dispatch,
            Optional<PgException> awayFromHome,
            Locking locking)
            implements WriteStep {}

    /** How the statements of a {@link Modify} start, and how their rows are put together. */
    enum Dispatch {
        /** They read tables, so all start at one snapshot of the cluster. */
        AT_ONE_SNAPSHOT,
        /** They read only the rows that they are given. */
        INDEPENDENT,
        /** The same, but each returned row begins with its place in the input, by which the rows are merged. */
        IN_INPUT_ORDER
    }

    /**
     * Writes reference tables on the home node, and gives the other copies the rows that it has stored.
     *
     * @param countsRows whether the command tag counts all rows that the statement writes, as it does not those in WITH
     * @param stepsBack whether it is undone and run again, if it has to wait for the children of a row on another node
     */
    record Replicate(List<Relation> tables, StatementTemplate sql, boolean countsRows, boolean stepsBack)
            implements WriteStep {}

    /**
     * An UPDATE that assigns the shard key. A node that owns all new keys runs it {@code inPlace}. Any other node takes
     * these steps:
     *
     * <ol>
     *   <li>{@code choose} locks the rows that the UPDATE would change, and computes their new values, once.
     *   <li>The rows that leave are deleted. That comes first, because a row that stays may take over a unique key of theirs.
     *   <li>The rows that stay are updated by their addresses, which the locks keep valid.
     *   <li>The rows that left are inserted on their new nodes.
     * </ol>
     *
     * @param newKeys the nodes of the new keys, for each assignment; none if no row may be updated in place
     * @param mayMove a condition: the role has the privileges that a move needs
     * @param withoutPrivileges updates in place, and fails on the first row that would leave
     */
    record MoveRows(
            Modify inPlace,
            List<TargetNodes> newKeys,
            String mayMove,
            Modify withoutPrivileges,
            StatementTemplate choose,
            Transfer leaving,
            Transfer staying,
            Transfer arriving)
            implements WriteStep {
        /** The cells of a chosen row: whether it stays, its key as stored, its table, its address, and then its columns. */
        public static final int STAYS = 0;

        public static final int KEY = 1;
        public static final int ADDRESS = 2;
        public static final int COLUMNS = 4;

        /** Some of the chosen rows, and the write that reads them, which runs only if there are any. */
        public record Transfer(Slot.Rows rows, WriteStep write) {}

        /** The nodes that run {@code choose}: all but the owner of all new keys, if the statement shows one. */
        public List<NodeId> choosingNodes(WriteArguments arguments) {
            Set<NodeId> destinations = newKeys.stream()
                    .flatMap(keys -> keys.resolve(arguments).stream())
                    .collect(Collectors.toSet());
            return inPlace.nodes().resolve(arguments).stream()
                    .filter(node -> !destinations.equals(Set.of(node)))
                    .toList();
        }
    }

    /**
     * Makes an unsharded relation from a query: every node gets its definition, and the home node its rows.
     *
     * @param fill stores the rows, unless {@code onHome} does
     */
    record CreateAndFill(StatementTemplate onHome, Definition onOthers, Optional<StatementTemplate> fill)
            implements WriteStep {}

    /** How the other nodes learn of a new relation. */
    sealed interface Definition {
        /** They do not, because it is temporary. */
        record None() implements Definition {}

        record AsWritten(StatementTemplate sql) implements Definition {}

        /**
         * From the columns that the home node gave it, because its query may name what only that node has.
         *
         * @param head from CREATE up to AS
         */
        record FromHomeColumns(String head, String name) implements Definition {
            /** @param columns a select list of NULLs with the columns' types and names */
            public String sql(String columns) {
                return head + " AS SELECT " + columns + " WITH NO DATA";
            }
        }
    }

    /** Chooses by keys that an earlier step has evaluated, and which the planner therefore could not see. */
    record IfOneNode(TargetNodes.Routed route, WriteStep then, WriteStep otherwise) implements WriteStep {}

    /** The branch of an {@link IfOneNode} that has no plan. */
    record Refuse(PgException error) implements WriteStep {}
}
