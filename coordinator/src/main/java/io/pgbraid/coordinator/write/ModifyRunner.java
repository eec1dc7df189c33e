package io.pgbraid.coordinator.write;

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
    private final NodeId home;

    ModifyRunner(NodeStatements statements, SlotBinder binder, NodeTransaction transaction, NodeId home) {
        this.statements = statements;
        this.binder = binder;
        this.transaction = transaction;
        this.movedRows = new MovedRows(statements, binder);
        this.home = home;
    }

    /** A cursor that lives in the proxy has put a stand-in on the node of its row by now. */
    void find(Preparation.FindCursor cursor, WriteArguments arguments) {
        NodeId node = cursor.candidates().stream()
                .filter(candidate -> !statements
                        .read(candidate, out -> out.append(cursor.sql()))
                        .isEmpty())
                .findFirst()
                .orElseThrow(() -> PgException.refusal(
                        "WHERE CURRENT OF cannot find the row of cursor " + Quoting.name(cursor.name()),
                        "Open it with DECLARE, without SCROLL or WITH HOLD, or name the row by its primary key."));
        arguments.setOwners(cursor.row(), new WriteArguments.Owners(List.of(node)));
    }

    String run(WriteStep.Modify write, WriteArguments arguments, BlockingSink sink) {
        List<NodeId> nodes = write.nodes().resolve(arguments);
        if (write.awayFromHome().isPresent() && !nodes.equals(List.of(home))) {
            throw write.awayFromHome().orElseThrow();
        }
        boolean ordered = write.dispatch() == WriteStep.Dispatch.IN_INPUT_ORDER;
        ResultFormats formats = ordered ? sink.formatsAfter(1) : sink.formats();
        return onEach(
                write,
                arguments,
                (node, out) -> out.append(write.sql()).build(formats),
                cursors -> ordered ? Cursors.merge(cursors, sink) : Cursors.concatenate(cursors, sink));
    }

    /**
     * Runs the write, or statements that lock the same rows, on its nodes.
     *
     * @param reader reads their cursors, which are in node order, to the end
     */
    <T> T onEach(
            WriteStep.Modify write,
            WriteArguments arguments,
            BiFunction<NodeId, StatementBuilder, NodeQuery> queries,
            Function<List<NodeCursor>, T> reader) {
        List<NodeId> nodes = write.nodes().resolve(arguments);
        if (nodes.size() == 1) {
            NodeId node = nodes.get(0);
            return reader.apply(List.of(transaction.openWrite(node, queries.apply(node, binder.on(node)))));
        }
        long givenRows = write.dispatch() == WriteStep.Dispatch.AT_ONE_SNAPSHOT ? 0 : binder.placedRows(write.sql());
        SortedMap<NodeId, TentativeWrite> done = new Turns(transaction, write, nodes, givenRows)
                .run((node, inRowOrder) -> queries.apply(node, binder.on(node, nodes.size(), inRowOrder)));
        try {
            List<CountingCursor> cursors = done.values().stream()
                    .map(statement -> new CountingCursor(statement.keep()))
                    .toList();
            T result = reader.apply(List.copyOf(cursors));
            Iterator<CountingCursor> counts = cursors.iterator();
            done.forEach((node, statement) -> movedRows.check(
                    node,
                    statement,
                    write.locking().chosen(),
                    write.locking().countsRows() ? counts.next().count : 0,
                    arguments));
            return result;
        } finally {
            done.values().forEach(TentativeWrite::close);
        }
    }

    /** Remembers the count in its command tag. */
    private static final class CountingCursor implements NodeCursor {
        private final NodeCursor rows;
        private volatile long count;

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
