package io.pgbraid.rewriter.physical;

import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Stream;

/**
 * One primitive of a plan. Columns are numbered from 0, and keys are columns of the input, so a {@link Project} computes
 * them first.
 *
 * <p>A key may have any type. Where the type has no native order or equality (see {@link ColumnType}), the executor has
 * the home node rank the values, so plans need not care. Order survives Filter, Project, Limit, FirstOfGroup and Lateral
 * only, and in a plan that locks rows also Lookup. A column that merely passes on to the client is never decoded, so it is cheapest to select a sort key twice.
 *
 * <p>All {@link Gather}s read one snapshot. {@link Lookup} and {@link Ship} start late, so a plan may let them read
 * tables only where the transaction keeps that snapshot.
 */
public sealed interface PlanNode {
    List<ColumnType> columns();

    List<PlanNode> inputs();

    /** Whether it or any of its inputs is a {@link LockRows}. */
    default boolean locksRows() {
        return this instanceof LockRows || inputs().stream().anyMatch(PlanNode::locksRows);
    }

    /** A primitive with one input, whose columns it keeps unless it says otherwise. */
    sealed interface Unary extends PlanNode {
        PlanNode input();

        @Override
        default List<ColumnType> columns() {
            return input().columns();
        }

        @Override
        default List<PlanNode> inputs() {
            return List.of(input());
        }
    }

    static <T> List<T> concat(List<? extends T> first, List<? extends T> second) {
        return Stream.<T>concat(first.stream(), second.stream()).toList();
    }

    /**
     * Reads nodes concurrently. Their SQL returns exactly these types.
     *
     * @param order if not empty, each node returns its rows in this order and they are merged
     */
    record Gather(NodeSource source, List<ColumnType> columns, List<SortKey> order) implements PlanNode {
        @Override
        public List<PlanNode> inputs() {
            return List.of();
        }
    }

    /**
     * A Gather whose SQL also reads rows from the proxy, each input as one {@link Shipment}. On the home node alone, that
     * lets a node finish what the executor cannot do. On many, it is a broadcast or repartitioned join, or hands a
     * subquery's value to a scan. A setting bounds the bytes.
     *
     * @param partitioning by the position of an input; one with no entry goes whole to every node
     */
    record Ship(
            List<PlanNode> inputs,
            Map<Integer, Partitioning> partitioning,
            NodeSource source,
            List<ColumnType> columns,
            List<SortKey> order)
            implements PlanNode {}

    /** Rows of expressions that read no column. */
    record Values(List<List<Scalar>> rows, List<ColumnType> columns) implements PlanNode {
        @Override
        public List<PlanNode> inputs() {
            return List.of();
        }
    }

    record Filter(PlanNode input, Scalar condition) implements Unary {}

    record Project(PlanNode input, List<Scalar> expressions) implements Unary {
        @Override
        public List<ColumnType> columns() {
            return expressions.stream().map(Scalar::type).toList();
        }
    }

    /**
     * Joins each row to the rows of a SELECT over its columns that reads no table, as for a set-returning function.
     *
     * @param query its type means nothing
     * @param outer whether a row with no result is kept, with NULLs
     */
    record Lateral(PlanNode input, Scalar.Sql query, List<ColumnType> added, boolean outer) implements Unary {
        @Override
        public List<ColumnType> columns() {
            return concat(input.columns(), added);
        }
    }

    /** Directly below a Limit it keeps only the rows that can win. */
    record Sort(PlanNode input, List<SortKey> keys) implements Unary {}

    /**
     * Offset and count are integers that read no column; NULL means none.
     *
     * @param ties for WITH TIES, the columns that the input is sorted by
     */
    record Limit(PlanNode input, Scalar offset, Scalar count, List<Integer> ties) implements Unary {}

    /**
     * Locks the table rows behind each input row, in order, and only as far as its own rows are needed. It returns the
     * first columns of those that it gets.
     *
     * @param gate a condition with effects, which a row must pass first
     * @param lockAll like {@link Table#lock}, for rows of all the tables on one node
     * @param recheck computes the result from a row whose table rows have changed, which it reads as this work table
     */
    record LockRows(PlanNode input, Scalar gate, List<Table> tables, String lockAll, int workTable, PlanNode recheck)
            implements Unary {
        /**
         * The numbers are columns of the input. Both statements take identities as a {@link Shipment}.
         *
         * @param lock returns for each the version that it has locked, or NULL
         * @param reread returns these columns of one row
         */
        public record Table(
                String title,
                int node,
                List<Integer> identity,
                List<Integer> columns,
                String lock,
                String reread,
                Optional<CopyLocks> copies) {
            /** The part of the identity that changes with the row. */
            public int version() {
                return identity.get(0);
            }
        }

        @Override
        public List<ColumnType> columns() {
            return recheck.columns();
        }
    }

    /**
     * The root of a cursor whose last columns are {@link RowPosition}s. Those lead to the rows' newer versions only while
     * the query has its snapshot, so it does not end before the client has asked for more rows than there are.
     */
    record Positioned(PlanNode input) implements Unary {}

    /** Keeps the first of each run of rows with equal keys: DISTINCT ON, over sorted input. */
    record FirstOfGroup(PlanNode input, List<Integer> keys) implements Unary {}

    /**
     * Returns the keys, then the measures. With no measures it is DISTINCT; with no keys it returns one row.
     *
     * @param groupingSets empty for a plain GROUP BY. Otherwise each set lists input columns from among the keys, and a
     *     last integer column holds the position of the row's set, from which GROUPING follows.
     */
    record Aggregate(PlanNode input, List<Integer> keys, List<List<Integer>> groupingSets, List<Measure> measures)
            implements Unary {
        @Override
        public List<ColumnType> columns() {
            List<ColumnType> columns = concat(
                    keys.stream().map(input.columns()::get).toList(),
                    measures.stream().map(Measure::type).toList());
            return groupingSets.isEmpty() ? columns : concat(columns, List.of(ColumnType.INTEGER));
        }
    }

    /** Sorts its input itself, and appends one column for each call. */
    record Window(PlanNode input, List<Integer> partition, List<SortKey> order, List<Call> calls) implements Unary {
        public record Call(Measure function, Frame frame) {}

        @Override
        public List<ColumnType> columns() {
            return concat(
                    input.columns(),
                    calls.stream().map(call -> call.function().type()).toList());
        }
    }

    /** A hash join that holds the right side, which should be the smaller. With no keys it is a nested loop. */
    record Join(JoinKind kind, PlanNode left, PlanNode right, List<JoinKey> keys, Scalar condition)
            implements PlanNode {
        @Override
        public List<ColumnType> columns() {
            return kind.columns(left.columns(), right.columns());
        }

        @Override
        public List<PlanNode> inputs() {
            return List.of(left, right);
        }
    }

    /**
     * A join that fetches its right side for one batch of input rows at a time. The batch's distinct left keys are one
     * {@link Shipment}, and the SQL returns at least the rows that match them, each once. A node that gets no key is not
     * asked.
     *
     * @param kind INNER, LEFT, SINGLE, SEMI, ANTI or MARK
     * @param keys whose NULLs DIFFER
     * @param partitioning its column is a position in the keys; empty to send all keys to every node
     */
    record Lookup(
            JoinKind kind,
            PlanNode input,
            NodeSource source,
            List<ColumnType> fetched,
            List<JoinKey> keys,
            Scalar condition,
            Optional<Partitioning> partitioning)
            implements Unary {
        @Override
        public List<ColumnType> columns() {
            return kind.columns(input.columns(), fetched);
        }
    }

    /** The inputs have the same types. UNION is an Aggregate above this. */
    record UnionAll(List<PlanNode> inputs) implements PlanNode {
        @Override
        public List<ColumnType> columns() {
            return inputs.get(0).columns();
        }
    }

    /** The inputs have the same types. */
    record SetOperation(Kind kind, boolean all, PlanNode left, PlanNode right) implements PlanNode {
        public enum Kind {
            INTERSECT,
            EXCEPT
        }

        @Override
        public List<ColumnType> columns() {
            return left.columns();
        }

        @Override
        public List<PlanNode> inputs() {
            return List.of(left, right);
        }
    }

    /** Runs its input once, however many times this id appears in the plan: a CTE. */
    record Shared(int id, PlanNode input) implements Unary {}

    /**
     * WITH RECURSIVE. The step runs until it yields no row, each time reading the last round's rows as the
     * {@link WorkTable} of the same id. Its parts that do not depend on those rows run once.
     */
    record Recursive(int id, PlanNode seed, PlanNode step, boolean distinct) implements PlanNode {
        @Override
        public List<ColumnType> columns() {
            return seed.columns();
        }

        @Override
        public List<PlanNode> inputs() {
            return List.of(seed, step);
        }
    }

    record WorkTable(int id, List<ColumnType> columns) implements PlanNode {
        @Override
        public List<PlanNode> inputs() {
            return List.of();
        }
    }
}
