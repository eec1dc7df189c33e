package io.pgbraid.coordinator.write;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.coordinator.task.NodeTransaction;
import io.pgbraid.coordinator.task.TentativeWrite;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.writeplan.Preparation;
import io.pgbraid.rewriter.writeplan.StatementBuilder;
import io.pgbraid.rewriter.writeplan.WriteArguments;
import io.pgbraid.rewriter.writeplan.WriteStep;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.Objects;
import java.util.SortedMap;
import java.util.concurrent.CompletableFuture;
import java.util.function.BiFunction;
import java.util.function.Function;

/** Runs {@link WriteStep.Modify}. */
final class ModifyRunner {
    private final NodeStatements statements;
    private final SlotBinder binder;
    private final NodeTransaction transaction;
    private final MovedRows movedRows;
    private final BriefWrites brief;
    private final NodeId home;

    ModifyRunner(
            Loop loop,
            NodeStatements statements,
            SlotBinder binder,
            NodeTransaction transaction,
            BriefWrites brief,
            NodeId home) {
        this.brief = brief;
        this.statements = statements;
        this.binder = binder;
        this.transaction = transaction;
        this.movedRows = new MovedRows(loop, transaction, binder);
        this.home = home;
    }

    /** A cursor that lives in the proxy has put a stand-in on the node of its row by now. */
    CompletableFuture<Void> find(Preparation.FindCursor cursor, WriteArguments arguments) {
        Iterator<NodeId> candidates = cursor.candidates().iterator();
        List<NodeId> found = new ArrayList<>();
        return Futures.repeatWhile(() -> found.isEmpty() && candidates.hasNext(), () -> {
                    NodeId node = candidates.next();
                    return statements
                            .read(node, out -> out.append(cursor.sql()))
                            .thenAccept(rows -> {
                                if (!rows.isEmpty()) {
                                    found.add(node);
                                }
                            });
                })
                .thenRun(() -> {
                    if (found.isEmpty()) {
                        throw PgException.refusal(
                                "WHERE CURRENT OF cannot find the row of cursor " + Quoting.name(cursor.name()),
                                "Open it with DECLARE, without SCROLL or WITH HOLD, or name the row by its primary key.");
                    }
                    arguments.setOwners(cursor.row(), new WriteArguments.Owners(found));
                });
    }

    /** @param last whether the statement asks nothing of nodes after this write */
    CompletableFuture<String> run(WriteStep.Modify write, WriteArguments arguments, StepSink sink, boolean last) {
        List<NodeId> nodes = write.nodes().resolve(arguments);
        if (write.awayFromHome().isPresent() && !nodes.equals(List.of(home))) {
            throw write.awayFromHome().orElseThrow();
        }
        boolean ordered = write.dispatch() == WriteStep.Dispatch.IN_INPUT_ORDER;
        ResultFormats formats = ordered ? sink.formatsAfter(1) : sink.formats();
        Function<List<NodeCursor>, CompletableFuture<String>> reader =
                cursors -> ordered ? Cursors.merge(cursors, sink) : Cursors.concatenate(cursors, sink);
        if (last && nodes.size() == 1) {
            return statements
                    .bind(nodes.get(0), write.sql(), formats)
                    .thenCompose(query -> reader.apply(List.of(transaction.openLastWrite(nodes.get(0), query))));
        }
        return onEach(
                write,
                nodes,
                arguments,
                false,
                (node, out) -> out.append(write.sql()).build(formats),
                reader);
    }

    /**
     * Runs the write, or statements that lock the same rows, on its nodes.
     *
     * @param selects whether some of the statements are queries
     * @param reader reads their cursors, which are in node order, to the end
     */
    <T> CompletableFuture<T> onEach(
            WriteStep.Modify write,
            List<NodeId> nodes,
            WriteArguments arguments,
            boolean selects,
            BiFunction<NodeId, StatementBuilder, NodeQuery> queries,
            Function<List<NodeCursor>, CompletableFuture<T>> reader) {
        if (nodes.size() == 1) {
            NodeId node = nodes.get(0);
            return binder.bind(() -> queries.apply(node, binder.on(node)))
                    .thenCompose(query -> reader.apply(List.of(transaction.openWrite(node, query))));
        }
        long givenRows = write.dispatch() == WriteStep.Dispatch.AT_ONE_SNAPSHOT ? 0 : binder.placedRows(write.sql());
        Turns.Statements bound = (inRowOrder, signals) -> binder.bind(() -> nodes.stream()
                .map(node -> queries.apply(node, binder.on(node, signals ? nodes.size() : 1, inRowOrder)))
                .toList());
        return new Turns(transaction, write, nodes, givenRows, bound, selects)
                .run(brief)
                .thenCompose(done -> Futures.attempt(() -> keep(write, arguments, done, reader))
                        .whenComplete((result, failure) -> done.values().forEach(TentativeWrite::close)));
    }

    private <T> CompletableFuture<T> keep(
            WriteStep.Modify write,
            WriteArguments arguments,
            SortedMap<NodeId, TentativeWrite> done,
            Function<List<NodeCursor>, CompletableFuture<T>> reader) {
        List<CountingCursor> cursors = done.values().stream()
                .map(statement -> new CountingCursor(statement.keep()))
                .toList();
        Iterator<CountingCursor> counts = cursors.iterator();
        return reader.apply(List.copyOf(cursors))
                .thenCompose(result -> Futures.inTurn(
                                done.entrySet(),
                                statement -> movedRows.check(
                                        statement.getKey(),
                                        statement.getValue(),
                                        write.locking().chosen(),
                                        write.locking().countsRows() ? counts.next().count : 0,
                                        arguments))
                        .thenApply(ignored -> result));
    }

    /** Remembers the count in its command tag. */
    private static final class CountingCursor implements NodeCursor {
        private final NodeCursor rows;
        private long count;

        CountingCursor(NodeCursor rows) {
            this.rows = rows;
        }

        @Override
        public CompletableFuture<RowChunk> next() {
            return rows.next().thenApply(chunk -> {
                count = Cursors.countOf(Objects.requireNonNullElse(chunk.tag(), ""));
                return chunk;
            });
        }

        @Override
        public void close() {
            rows.close();
        }
    }
}
