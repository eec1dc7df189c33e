package io.pgbraid.coordinator.run;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.environment.Descriptions;
import io.pgbraid.cluster.environment.Environment;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.pool.StatementKey;
import io.pgbraid.cluster.settings.ProxySetting;
import io.pgbraid.cluster.snapshot.StatementSnapshots;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.task.CopySink;
import io.pgbraid.coordinator.task.NodeTransaction;
import io.pgbraid.coordinator.task.TentativeWrite;
import io.pgbraid.coordinator.task.WriteSnapshot;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.executor.node.NodeScan;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.NodeResult;
import io.pgbraid.metadata.value.SnapshotNeed;
import io.pgbraid.rewriter.route.Handler;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;

/** One task's door to the nodes. It sends the requests that are answered whole, and leaves cursors to {@link TaskPortals}. */
final class TaskNodes implements NodeTransaction {
    private final Loop loop;
    private final Transaction transaction;
    private final Descriptions descriptions;
    private final ConnectionEffects effects;
    private final Invocation invocation;
    private final TaskParticipants nodes;
    private final TaskPortals portals;
    private final boolean isWholeStatement;
    private final List<NodeCopy> copies = new ArrayList<>();

    /** @param isWholeStatement whether it is no step of another, and no other request reaches the nodes while it runs */
    TaskNodes(
            Loop loop,
            Transaction transaction,
            Descriptions descriptions,
            ConnectionEffects effects,
            Invocation invocation,
            TaskParticipants nodes,
            TaskPortals portals,
            boolean isWholeStatement) {
        this.loop = loop;
        this.transaction = transaction;
        this.descriptions = descriptions;
        this.effects = effects;
        this.invocation = invocation;
        this.nodes = nodes;
        this.portals = portals;
        this.isWholeStatement = isWholeStatement;
    }

    StatementSnapshots snapshots() {
        return portals.snapshots();
    }

    boolean hasSentStatement() {
        return portals.hasAttached();
    }

    /** Those that the task has sent work to. */
    Set<NodeId> used() {
        return nodes.used();
    }

    @Override
    public boolean keepsSnapshot() {
        return snapshots().allowLateReads();
    }

    @Override
    public boolean stepsNeedSnapshot() {
        return snapshots().areNeededForSteps();
    }

    @Override
    public CompletableFuture<WriteSnapshot> takeSnapshot(SnapshotNeed.WriteSteps need) {
        return portals.takeForSteps(need);
    }

    @Override
    public CompletableFuture<Duration> allowStepBack() {
        return nodes.whileRunning(
                () -> transaction.stepBack().allow(invocation.standing() != Invocation.Standing.INSIDE));
    }

    @Override
    public CompletableFuture<Integer> processId(NodeId node) {
        return nodes.whileRunning(() -> nodes.joinAll(Set.of(node)))
                .thenApply(joined -> joined.get(0).connection().processId());
    }

    @Override
    public CompletableFuture<Void> pinTime() {
        return nodes.whileRunning(transaction.clock()::pin);
    }

    @Override
    public boolean hasWritten() {
        return loop.call(() -> completedFuture(transaction.participants().hasWriter()))
                .join();
    }

    @Override
    public boolean suitsLinks() {
        Environment environment = invocation.environment();
        return isWholeStatement
                && environment.isOn(ProxySetting.NODE_LINKS)
                && !environment.isOn(ProxySetting.REPLICA_READS)
                && environment.readsNullsInArrays();
    }

    @Override
    public NodeId anyNode() {
        return nodes.anyNode();
    }

    @Override
    public NodeId evaluator() {
        return nodes.evaluator();
    }

    @Override
    public CompletableFuture<Description> describe(String sql, List<Integer> parameterTypes) {
        Environment environment = invocation.environment();
        StatementKey key = StatementKey.of(
                sql.getBytes(environment.scope().charset()), List.copyOf(parameterTypes), environment.context());
        return nodes.whileRunning(() ->
                transaction.catalog() == environment.scope().catalog()
                        ? descriptions.describe(transaction, key)
                        : transaction
                                .probes()
                                .borrow(
                                        transaction.catalog().home(),
                                        connection -> Requests.describe(connection, key.sqlBytes(), parameterTypes)));
    }

    @Override
    public CompletableFuture<NodeResult> probe(NodeQuery query) {
        return nodes.whileRunning(() -> transaction
                .probes()
                .borrow(transaction.catalog().home(), connection -> {
                    effects.beforePlanning(connection, invocation);
                    return run(connection, query);
                }));
    }

    @Override
    public CompletableFuture<NodeResult> probeAsSimpleQuery(NodeId node, String sql) {
        return nodes.whileRunning(() -> transaction.probes().borrow(node, connection -> {
            effects.beforePlanning(connection, invocation);
            return Requests.simple(connection, sql)
                    .exceptionallyCompose(failure -> failedFuture(nodes.placed(failure, sql)));
        }));
    }

    @Override
    public CompletableFuture<Void> join(Set<NodeId> wanted) {
        return Futures.discarding(nodes.whileRunning(() -> nodes.joinAll(wanted)));
    }

    @Override
    public CompletableFuture<NodeResult> read(NodeId node, NodeQuery query) {
        return nodes.whileRunning(() -> {
            // Joining would fix the node's snapshot before the query's scans are known.
            boolean apart = nodes.isUnstartedLoneRead()
                    && invocation.handler() != Handler.COPY
                    && !transaction.clock().isPinned();
            return apart
                    ? transaction.probes().borrow(node, connection -> run(connection, query))
                    : nodes.on(node, false, participant -> run(participant.connection(), query));
        });
    }

    @Override
    public CompletableFuture<NodeResult> write(NodeId node, NodeQuery query) {
        return nodes.whileRunning(() -> nodes.on(node, true, participant -> run(participant.connection(), query)));
    }

    private CompletableFuture<NodeResult> run(NodeConnection connection, NodeQuery query) {
        return Requests.run(connection, nodes.forNode(connection.node().id(), query))
                .exceptionallyCompose(failure -> failedFuture(nodes.placed(failure, query.sql())));
    }

    @Override
    public CompletableFuture<NodeResult> runAlone(NodeId node, String sql) {
        if (invocation.standing() == Invocation.Standing.INSIDE) {
            return write(node, NodeQuery.of(sql));
        }
        return nodes.whileRunning(() -> transaction
                .probes()
                .borrowApart(
                        node,
                        invocation.environment().settings(),
                        connection -> effects.runApart(connection, invocation, sql)));
    }

    @Override
    public CompletableFuture<CopySink> copyIn(NodeId node, String sql) {
        return nodes.whileRunning(() -> nodes.on(node, true, participant -> {
            // Each node keeps its own error and the others go on, since the task reports the earliest line.
            NodeCopy copy = new NodeCopy(loop, participant.connection(), error -> {
                transaction.failure().record(nodes.placed(error, sql));
                return nodes.placed(error, sql);
            });
            copies.removeIf(NodeCopy::isDone);
            copies.add(copy);
            return copy.start(sql);
        }));
    }

    @Override
    public CompletableFuture<List<NodeCursor>> openScans(List<NodeScan> scans, Set<NodeId> laterNodes) {
        return portals.openScans(scans, laterNodes);
    }

    @Override
    public NodeCursor open(NodeScan scan) {
        return portals.openLate(scan);
    }

    /** A read that needs no other to share its snapshot. */
    NodeCursor openSingle(NodeScan scan) {
        return portals.openSingle(scan);
    }

    @Override
    public NodeCursor openWrite(NodeId node, NodeQuery query) {
        return portals.stream(node, query, true);
    }

    @Override
    public NodeCursor openLastWrite(NodeId node, NodeQuery query) {
        return portals.streamLast(node, query);
    }

    /** Whether a node has been told to commit, so that only its answer can end the statement. */
    boolean isCommitting() {
        return nodes.isCommitting();
    }

    @Override
    public CompletableFuture<SortedMap<NodeId, TentativeWrite>> tryWrites(
            SortedMap<NodeId, TentativeWrite.Terms> writes, TentativeWrite.Start start) {
        return portals.tryWrites(writes, start);
    }

    @Override
    public NodeCursor copyOut(NodeId node, String sql) {
        return portals.stream(node, NodeQuery.of(sql), portals.locksRows());
    }

    @Override
    public CompletableFuture<List<NodeCursor>> copyOut(Map<NodeId, String> statements) {
        SortedMap<NodeId, NodeQuery> queries = new TreeMap<>();
        statements.forEach((node, sql) -> queries.put(node, NodeQuery.of(sql)));
        return portals.streamAll(queries, portals.locksRows());
    }

    /** Fails every open cursor and copy with the cause, and every later request. */
    void end(PgException cause, boolean transactionEnds) {
        if (!nodes.hasEnded()) {
            nodes.end(cause);
            copies.forEach(NodeCopy::abort);
            portals.end(cause, transactionEnds);
        }
    }
}
