package io.pgbraid.executor.remote;

import io.pgbraid.executor.codec.ArrayWriter;
import io.pgbraid.executor.codec.RowCodec;
import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.BatchBuilder;
import io.pgbraid.executor.data.Rows;
import io.pgbraid.executor.node.Delivery;
import io.pgbraid.executor.pipeline.Expand;
import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.executor.pipeline.Sources;
import io.pgbraid.executor.pipeline.Transform;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.NodeSource;
import io.pgbraid.rewriter.physical.PlanNode;
import java.util.List;
import java.util.function.BiPredicate;
import java.util.function.Function;
import java.util.stream.IntStream;

/**
 * Locks the table rows behind candidates, strictly in their order. Consecutive candidates whose rows all lie on one node
 * share a round trip. A candidate whose row has changed meanwhile is computed again from the version that was locked.
 */
public final class RowLocker {
    private final PlanNode.LockRows plan;
    private final List<ColumnType> types;
    private final Remote remote;
    private final Function<Batch, Operator> recheck;
    private boolean hasAsked;

    /** @param recheck gives the result row for one changed candidate, if it still has one */
    public RowLocker(PlanNode.LockRows plan, Remote remote, Function<Batch, Operator> recheck) {
        this.plan = plan;
        this.types = plan.input().columns();
        this.remote = remote;
        this.recheck = recheck;
    }

    /** The result rows. Every candidate that it is given gets locked, so those must come no sooner than they are needed. */
    public Operator over(Operator candidates) {
        if (plan.tables().isEmpty()) {
            return Transform.map(
                    candidates,
                    rows -> rows.select(Rows.firstColumns(plan.columns().size())));
        }
        Operator locked = new Expand(new Expand(candidates, batch -> runs(batch, this::sharesTrip)), this::lock);
        Operator results = new Expand(
                new Expand(
                        locked,
                        batch -> runs(batch, (rows, row) -> !hasChanged(rows, row - 1) && !hasChanged(rows, row))),
                this::results);
        return Sources.concat(List.of(results, Sources.lazy(this::checkRights)));
    }

    /** A query that finds no rows still needs the right to lock them, and a transaction that may write. */
    private Operator checkRights() {
        Batch none = new BatchBuilder(types).build();
        return hasAsked ? Sources.empty() : lockOn(remote.home(), plan.lockAll(), plan.tables(), none);
    }

    /** @param continues whether a row belongs with the one before it */
    private static Operator runs(Batch batch, BiPredicate<Batch, Integer> continues) {
        int[] starts = Rows.where(batch.rows(), row -> row == 0 || !continues.test(batch, row));
        return Sources.ranges(
                starts.length,
                Long.MAX_VALUE,
                (run, next) -> batch.slice(starts[run], next < starts.length ? starts[next] : batch.rows()));
    }

    private static NodeId node(Batch batch, int row, PlanNode.LockRows.Table table) {
        return new NodeId((int) batch.longs(table.node()).get(row));
    }

    private boolean isAllOn(NodeId node, Batch batch, int row) {
        return plan.tables().stream()
                .allMatch(table ->
                        node(batch, row, table).equals(node) && table.copies().isEmpty());
    }

    private boolean sharesTrip(Batch batch, int row) {
        NodeId node = node(batch, row, plan.tables().get(0));
        return isAllOn(node, batch, row - 1) && isAllOn(node, batch, row);
    }

    /** Returns the candidates that it got, each with the locked version of every table's row appended. */
    private Operator lock(Batch run) {
        NodeId first = node(run, 0, plan.tables().get(0));
        if (isAllOn(first, run, 0)) {
            return lockOn(first, plan.lockAll(), plan.tables(), run);
        }
        Operator candidate = Sources.of(run);
        for (PlanNode.LockRows.Table table : plan.tables()) {
            candidate = new Expand(candidate, row -> lockOne(table, row));
        }
        return candidate;
    }

    private Operator lockOne(PlanNode.LockRows.Table table, Batch candidate) {
        Function<Batch, Operator> lock = row -> lockOn(node(row, 0, table), table.lock(), List.of(table), row);
        if (table.copies().isEmpty()) {
            return lock.apply(candidate);
        }
        CopyLocker copies = new CopyLocker(
                table.copies().orElseThrow(),
                table.identity().stream().map(types::get).toList(),
                remote);
        Operator locked = new Expand(copies.await(candidate, candidate.select(table.identity())), lock);
        return new Expand(locked, row -> {
            Batch version = row.select(List.of(row.width() - 1));
            return copies.lock(
                    row, replace(row, List.of(table.version()), version).select(table.identity()));
        });
    }

    private Operator lockOn(NodeId node, String sql, List<PlanNode.LockRows.Table> tables, Batch rows) {
        hasAsked = true;
        List<Integer> identities =
                tables.stream().flatMap(table -> table.identity().stream()).toList();
        List<Integer> versions =
                tables.stream().map(PlanNode.LockRows.Table::version).toList();
        return ask(node, sql, rows, identities, versions)
                .then(rows.rows(), locked -> rows.beside(locked).filter(row -> !locked.hasNull(row)));
    }

    /** @param returned the columns of a candidate that have the answer's types */
    private HomeResult ask(NodeId node, String sql, Batch rows, List<Integer> sent, List<Integer> returned) {
        ArrayWriter identities = remote.writer(sent.stream().map(types::get).toList());
        identities.add(rows.select(sent));
        RowCodec codec = new RowCodec(returned.stream().map(types::get).toList());
        NodeSource.Target target = new NodeSource.Target(node, sql, List.of());
        return new HomeResult(remote.open(target, List.of(identities), codec, Delivery.STREAM), codec, remote);
    }

    private boolean hasChanged(Batch locked, int row) {
        return IntStream.range(0, plan.tables().size()).anyMatch(table -> hasChanged(locked, row, table));
    }

    private boolean hasChanged(Batch locked, int row, int table) {
        return !locked.column(plan.tables().get(table).version()).isSame(row, locked.column(types.size() + table), row);
    }

    /** A changed candidate comes alone. */
    private Operator results(Batch locked) {
        if (!hasChanged(locked, 0)) {
            return Sources.of(locked.select(Rows.firstColumns(plan.columns().size())));
        }
        Operator candidate = Sources.of(locked);
        for (int index = 0; index < plan.tables().size(); index++) {
            if (hasChanged(locked, 0, index)) {
                PlanNode.LockRows.Table table = plan.tables().get(index);
                Batch version = locked.select(List.of(types.size() + index));
                candidate =
                        new Expand(candidate, row -> reread(table, replace(row, List.of(table.version()), version)));
            }
        }
        return new Expand(candidate, row -> recheck.apply(row.select(Rows.firstColumns(types.size()))));
    }

    private Operator reread(PlanNode.LockRows.Table table, Batch row) {
        return ask(node(row, 0, table), table.reread(), row, table.identity(), table.columns())
                .thenOne(newer -> replace(row, table.columns(), newer), RowLocker::changedAgain);
    }

    /** FOR KEY SHARE does not keep others from updating the row. */
    private static PgException changedAgain() {
        return new PgException(SqlState.SERIALIZATION_FAILURE, "could not serialize access due to concurrent update");
    }

    private static Batch replace(Batch row, List<Integer> columns, Batch values) {
        return row.beside(values)
                .select(IntStream.range(0, row.width())
                        .mapToObj(column -> columns.contains(column) ? row.width() + columns.indexOf(column) : column)
                        .toList());
    }
}
