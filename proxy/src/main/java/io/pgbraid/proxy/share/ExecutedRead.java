package io.pgbraid.proxy.share;

import static java.util.Objects.requireNonNull;
import static java.util.concurrent.CompletableFuture.completedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.coordinator.query.PlanSummary;
import io.pgbraid.executor.data.ByteSink;
import io.pgbraid.executor.node.NodeAccess;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.executor.node.NodeScan;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.executor.run.QueryExecution;
import io.pgbraid.executor.run.RowSink;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;

/** A planned query that the executor runs, with its batch in place of the nodes. */
final class ExecutedRead extends SharedRead implements NodeAccess, RowSink {

    private static final int MAX_ANSWER_BYTES = 256 * 1024;

    private final Loop loop;
    private final Map<SharedScan, CompletableFuture<RowChunk>> awaited = new IdentityHashMap<>(4);
    private final Set<NodeId> used = new HashSet<>();
    private final ByteSink rows = new ByteSink(256);
    private Set<NodeId> laterNodes = Set.of();
    private Runnable listener = () -> {};

    ExecutedRead(ReadShape shape, ReadRequest request, Loop loop) {
        super(shape, request);
        this.loop = loop;
    }

    /** @param enqueue puts the read in line for a batch, once it has asked for its first scans */
    void follow(QueryExecution execution, PlanSummary summary, Runnable enqueue) {
        listener = () -> {
            listener = () -> {};
            if (!isOver()) {
                enqueue.run();
            }
        };
        execution
                .rows()
                .whenComplete((count, failure) -> loop.call(() -> {
                    if (failure == null) {
                        finish(new Answer(
                                new byte[0],
                                new RowChunk(rows.toArray(), count.intValue(), null),
                                used.size(),
                                summary));
                    } else {
                        handBackAsUnfit();
                    }
                    return Futures.done();
                }));
        answer().thenAccept(answer -> {
            if (answer.isEmpty()) {
                execution.cancel();
            }
            listener.run();
        });
    }

    @Override
    void reportTo(Runnable batch) {
        listener = batch;
    }

    @Override
    Set<NodeId> laterNodes() {
        return laterNodes;
    }

    @Override
    void received(List<SharedScan> scans) {
        scans.forEach(scan -> requireNonNull(awaited.remove(scan)).complete(scan.result()));
    }

    @Override
    public boolean keepsSnapshot() {
        return true;
    }

    @Override
    public CompletableFuture<List<NodeCursor>> openScans(List<NodeScan> scans, Set<NodeId> later) {
        return loop.call(() -> {
            laterNodes = later;
            List<NodeCursor> cursors = new ArrayList<>(scans.size());
            scans.forEach(scan -> cursors.add(new WholeResult(result(scan))));
            listener.run();
            return completedFuture(cursors);
        });
    }

    @Override
    public NodeCursor open(NodeScan scan) {
        return new WholeResult(loop.call(() -> {
            CompletableFuture<RowChunk> result = result(scan);
            listener.run();
            return result;
        }));
    }

    private CompletableFuture<RowChunk> result(NodeScan wanted) {
        SharedScan scan = SharedScan.of(wanted.node(), wanted.query(), request());
        CompletableFuture<RowChunk> result = new CompletableFuture<>();
        awaited.put(scan, result);
        used.add(scan.node());
        ask(scan);
        return result;
    }

    @Override
    public CompletableFuture<?> send(RowChunk chunk) {
        if (rows.size() + chunk.data().length > MAX_ANSWER_BYTES) {
            throw new PgException(SqlState.CONFIGURATION_LIMIT_EXCEEDED, "the result is too large for a shared read");
        }
        rows.put(chunk.data(), 0, chunk.data().length);
        return Futures.done();
    }

    private record WholeResult(CompletableFuture<RowChunk> next) implements NodeCursor {
        @Override
        public void close() {}
    }
}
