package io.pgbraid.coordinator.run;

import static java.util.Objects.requireNonNull;
import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.environment.Descriptions;
import io.pgbraid.cluster.environment.Environment;
import io.pgbraid.cluster.oid.OidMap;
import io.pgbraid.cluster.oid.OidMaps;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.pool.StatementKey;
import io.pgbraid.cluster.settings.ProxySetting;
import io.pgbraid.cluster.snapshot.SnapshotService;
import io.pgbraid.cluster.transaction.Participant;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.schema.SchemaWatch;
import io.pgbraid.coordinator.task.CopySink;
import io.pgbraid.coordinator.task.NodeTransaction;
import io.pgbraid.executor.node.Delivery;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.executor.node.NodeScan;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.RetryCause;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.NodeResult;
import io.pgbraid.rewriter.route.Handler;
import io.pgbraid.rewriter.route.Trait;
import java.util.ArrayList;
import java.util.Collection;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** One task's use of the nodes. It keeps track of what the task opens, so that {@link #end} can close it. */
final class TaskNodes implements NodeTransaction, LastingSnapshot.Joiner {
    private static final int MAX_SPENT_CURSORS = 64;

    private final Loop loop;
    private final SnapshotService snapshots;
    private final Descriptions descriptions;
    private final OidMaps oidMaps;
    private final ConnectionEffects effects;
    private final Transaction transaction;
    private final Invocation invocation;
    private final boolean interleaved;
    private final Consumer<PgException> onNodeFailure;
    private final List<PortalCursor> cursors = new ArrayList<>();
    private final List<NodeCopy> copies = new ArrayList<>();
    private final Set<NodeId> used = new HashSet<>();
    private volatile boolean usedNodes;
    private volatile NodeId anyNode;
    private final boolean isWholeStatement;
    private final LastingSnapshot snapshot;
    private @Nullable PgException ended;

    /**
     * @param interleaved whether other requests reach the nodes while this task's reads are open
     * @param parent that of the statement which this one is a step of
     */
    TaskNodes(
            Loop loop,
            Transaction transaction,
            SnapshotService snapshots,
            Descriptions descriptions,
            OidMaps oidMaps,
            ConnectionEffects effects,
            Invocation invocation,
            boolean interleaved,
            @Nullable TaskNodes parent,
            Consumer<PgException> onNodeFailure) {
        this.loop = loop;
        this.snapshots = snapshots;
        this.descriptions = descriptions;
        this.oidMaps = oidMaps;
        this.effects = effects;
        this.transaction = transaction;
        this.invocation = invocation;
        this.interleaved = interleaved;
        this.onNodeFailure = onNodeFailure;
        this.anyNode = transaction.participants().anyNode();
        this.usedNodes = !transaction.participants().isEmpty();
        this.isWholeStatement = parent == null && !interleaved;
        this.snapshot =
                new LastingSnapshot(snapshots, transaction, invocation, parent == null ? null : parent.snapshot, this);
    }

    @Override
    public boolean keepsSnapshot() {
        return snapshot.canBeTransactions() || (snapshot.canBeHeld() && !locksRows());
    }

    @Override
    public boolean isUnstartedLoneRead() {
        return invocation.isLoneRead() && !usedNodes;
    }

    @Override
    public boolean needsHeldSnapshot() {
        return snapshot.canBeHeld() && invocation.environment().isOn(ProxySetting.CONSISTENT_READS);
    }

    @Override
    public CompletableFuture<Void> holdSnapshot(Set<NodeId> nodes) {
        return whileRunning(() -> reported(snapshot.hold(nodes)));
    }

    @Override
    public CompletableFuture<String> declare(NodeId node, NodeQuery query) {
        return holdSnapshot(Set.of(node))
                .thenCompose(ignored -> whileRunning(() -> on(
                        node,
                        false,
                        participant -> requireNonNull(snapshot.held())
                                .declare(participant.connection(), forNode(node, query)))));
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
        return anyNode;
    }

    @Override
    public CompletableFuture<Description> describe(String sql, List<Integer> parameterTypes) {
        Environment environment = invocation.environment();
        StatementKey key = StatementKey.of(
                sql.getBytes(environment.scope().charset()), List.copyOf(parameterTypes), environment.context());
        return whileRunning(() -> transaction.catalog() == environment.scope().catalog()
                ? descriptions.describe(transaction, key)
                : transaction
                        .probes()
                        .borrow(
                                transaction.catalog().home(),
                                connection -> Requests.describe(connection, key.sqlBytes(), parameterTypes)));
    }

    @Override
    public CompletableFuture<NodeResult> probe(NodeQuery query) {
        return whileRunning(() -> transaction
                .probes()
                .borrow(transaction.catalog().home(), connection -> {
                    effects.beforePlanning(connection, invocation);
                    return run(connection, query);
                }));
    }

    @Override
    public CompletableFuture<Void> join(Set<NodeId> nodes) {
        return Futures.discarding(whileRunning(() -> joinAll(nodes)));
    }

    @Override
    public CompletableFuture<NodeResult> read(NodeId node, NodeQuery query) {
        return whileRunning(() -> {
            // Joining would fix the node's snapshot before the query's scans are known.
            boolean apart = isUnstartedLoneRead()
                    && invocation.handler() != Handler.COPY
                    && !transaction.clock().isPinned();
            return apart
                    ? transaction.probes().borrow(node, connection -> run(connection, query))
                    : on(node, false, participant -> run(participant.connection(), query));
        });
    }

    @Override
    public CompletableFuture<NodeResult> write(NodeId node, NodeQuery query) {
        return whileRunning(() -> on(node, true, participant -> run(participant.connection(), query)));
    }

    private CompletableFuture<NodeResult> run(NodeConnection connection, NodeQuery query) {
        return Requests.run(connection, forNode(connection.node().id(), query))
                .exceptionallyCompose(failure -> failedFuture(placed(failure, query.sql())));
    }

    private NodeQuery forNode(NodeId node, NodeQuery query) {
        return new NodeQuery(query.sql(), oids(node).parametersForNode(query.parameters()), query.formats());
    }

    @Override
    public CompletableFuture<NodeResult> runAlone(NodeId node, String sql) {
        if (invocation.standing() == Invocation.Standing.INSIDE) {
            return write(node, NodeQuery.of(sql));
        }
        return whileRunning(() -> transaction
                .probes()
                .borrowApart(
                        node,
                        invocation.environment().settings(),
                        connection -> effects.runApart(connection, invocation, sql)));
    }

    @Override
    public CompletableFuture<List<NodeCursor>> openScans(List<NodeScan> scans, Set<NodeId> laterNodes) {
        return whileRunning(() -> {
            Set<NodeId> nodes = new TreeSet<>(laterNodes);
            scans.forEach(scan -> nodes.add(scan.node()));
            List<PortalCursor> opened =
                    scans.stream().map(scan -> track(newCursor(scan))).toList();
            List<NodeId> scanned = scans.stream().map(NodeScan::node).toList();
            boolean oneScanEach = laterNodes.isEmpty() && nodes.size() == scans.size();
            CompletableFuture<Void> lasting = snapshot.takeFor(nodes, oneScanEach, !laterNodes.isEmpty());
            CompletableFuture<Void> ready = lasting == null
                    ? attach(scanned, opened, locksRows()).thenCompose(statement -> {
                        if (invocation.prepared() && oneScanEach) {
                            opened.forEach(cursor ->
                                    cursor.keepPrepared(invocation.environment().context()));
                        }
                        return statement.openReads(invocation);
                    })
                    : lasting.thenCompose(ignored -> attach(scanned, opened, locksRows()))
                            .thenAccept(ignored -> opened.forEach(cursor -> cursor.openAt(snapshot.held())));
            return reported(ready).thenApply(ignored -> settled(opened));
        });
    }

    /** A read that has its snapshots holds up no move, however long it runs. */
    private List<NodeCursor> settled(List<PortalCursor> opened) {
        if (isWholeStatement && !invocation.mayWrite() && ended == null) {
            transaction.tables().settle();
        }
        return List.copyOf(opened);
    }

    @Override
    public NodeCursor open(NodeScan scan) {
        PortalCursor cursor = newCursor(scan);
        return start(
                cursor,
                () -> snapshot.ready()
                        .thenCompose(ignored -> openOn(scan.node(), locksRows(), cursor, snapshot.held())));
    }

    /** A read that needs no other to share its snapshot. */
    NodeCursor openSingle(NodeScan scan) {
        PortalCursor cursor = newCursor(scan);
        return start(cursor, () -> openOn(scan.node(), locksRows(), cursor, snapshot.held()));
    }

    @Override
    public NodeCursor openWrite(NodeId node, NodeQuery query) {
        return stream(node, query, true);
    }

    @Override
    public NodeCursor copyOut(NodeId node, String sql) {
        return stream(node, NodeQuery.of(sql), locksRows());
    }

    private NodeCursor stream(NodeId node, NodeQuery query, boolean writes) {
        PortalCursor cursor = newCursor(query, Delivery.STREAM);
        cursor.runEagerly();
        return start(cursor, () -> openOn(node, writes, cursor, null));
    }

    @Override
    public CompletableFuture<List<NodeCursor>> openWrites(Map<NodeId, NodeQuery> writes) {
        return streamAtOnce(new TreeMap<>(writes), true);
    }

    @Override
    public CompletableFuture<List<NodeCursor>> copyOut(Map<NodeId, String> statements) {
        SortedMap<NodeId, NodeQuery> queries = new TreeMap<>();
        statements.forEach((node, sql) -> queries.put(node, NodeQuery.of(sql)));
        return streamAtOnce(queries, locksRows());
    }

    private CompletableFuture<List<NodeCursor>> streamAtOnce(SortedMap<NodeId, NodeQuery> queries, boolean writes) {
        return whileRunning(() -> {
            List<PortalCursor> opened = queries.values().stream()
                    .map(query -> track(newCursor(query, Delivery.STREAM)))
                    .toList();
            return reported(attach(List.copyOf(queries.keySet()), opened, writes)
                            .thenCompose(StatementSnapshot::startWrites))
                    .thenApply(ignored -> settled(opened));
        });
    }

    @Override
    public CompletableFuture<CopySink> copyIn(NodeId node, String sql) {
        return whileRunning(() -> on(node, true, participant -> {
            // Each node keeps its own error and the others go on, since the task reports the earliest line.
            NodeCopy copy = new NodeCopy(loop, participant.connection(), error -> {
                transaction.failure().record(placed(error, sql));
                return placed(error, sql);
            });
            copies.removeIf(NodeCopy::isDone);
            copies.add(copy);
            return copy.start(sql);
        }));
    }

    private boolean locksRows() {
        return invocation.traits().contains(Trait.WRITES) && invocation.handler() != Handler.WRITE;
    }

    private PortalCursor newCursor(NodeScan scan) {
        return newCursor(scan.query(), interleaved ? Delivery.BATCHED : scan.delivery());
    }

    private PortalCursor newCursor(NodeQuery query, Delivery delivery) {
        return new PortalCursor(loop, query, delivery, error -> failedOnNode(placed(error, query.sql())));
    }

    private PortalCursor track(PortalCursor cursor) {
        if (cursors.size() % MAX_SPENT_CURSORS == MAX_SPENT_CURSORS - 1) {
            cursors.removeIf(PortalCursor::isSpent);
        }
        cursors.add(cursor);
        return cursor;
    }

    private NodeCursor start(PortalCursor cursor, Supplier<CompletableFuture<Void>> opening) {
        loop.call(() -> whileRunning(() -> {
                    track(cursor);
                    return opening.get();
                })
                .exceptionally(failure -> {
                    cursor.fail(PgException.from(failure));
                    return null;
                }));
        return cursor;
    }

    private CompletableFuture<Void> openOn(
            NodeId node, boolean writes, PortalCursor cursor, @Nullable HeldSnapshot held) {
        return on(node, writes, participant -> {
            cursor.attach(participant.connection(), oids(node)).openAt(held);
            return Futures.done();
        });
    }

    /** Pairs each cursor with the node at the same index. */
    private CompletableFuture<StatementSnapshot> attach(List<NodeId> nodes, List<PortalCursor> opened, boolean writes) {
        return joinAll(nodes).thenApply(joined -> {
            Map<Participant, List<PortalCursor>> byNode = new LinkedHashMap<>();
            for (Participant participant : joined) {
                use(participant, writes);
                byNode.put(
                        participant,
                        IntStream.range(0, nodes.size())
                                .filter(index -> nodes.get(index).equals(participant.node()))
                                .mapToObj(index ->
                                        opened.get(index).attach(participant.connection(), oids(participant.node())))
                                .toList());
            }
            return new StatementSnapshot(snapshots, transaction, byNode, this::checkRunning);
        });
    }

    @Override
    public CompletableFuture<List<Participant>> joinAll(Collection<NodeId> nodes) {
        checkRunning();
        usedNodes |= !nodes.isEmpty();
        return transaction.participants().joinAll(nodes);
    }

    private <T> CompletableFuture<T> on(
            NodeId node, boolean writes, Function<Participant, CompletableFuture<T>> action) {
        checkRunning();
        usedNodes = true;
        transaction.participants().wrap();
        return transaction
                .participants()
                .join(node)
                .thenCompose(participant -> reported(action.apply(use(participant, writes))));
    }

    private Participant use(Participant participant, boolean writes) {
        checkRunning();
        anyNode = transaction.participants().anyNode();
        if (used.add(participant.node()) && invocation.traits().contains(Trait.MAY_CHANGE_SCHEMA)) {
            Requests.preamble(participant.connection(), SchemaWatch.START);
        }
        participant.closeAbandonedPortal();
        transaction.clock().share(participant);
        if (writes) {
            transaction.participants().markWriter(participant);
        }
        effects.announce(participant, invocation);
        return participant;
    }

    Set<NodeId> used() {
        return used;
    }

    private OidMap oids(NodeId node) {
        OidMap map = oidMaps.find(invocation.environment().scope().catalog(), node);
        return map == null ? OidMap.HOME : map;
    }

    /** A position means nothing to the client unless it is in the client's own text. */
    private PgException placed(Throwable failure, String sql) {
        PgException error = PgException.from(failure);
        return sql.equals(invocation.statement().text()) ? error : error.with('P', null);
    }

    private <T> CompletableFuture<T> reported(CompletableFuture<T> request) {
        return request.exceptionallyCompose(failure -> {
            PgException error = PgException.from(failure);
            return failedFuture(
                    error.retryCause() == RetryCause.TABLE_MOVED ? error : failedOnNode(error.with('P', null)));
        });
    }

    /** Errors that only follow from an earlier one give way to it. */
    private PgException failedOnNode(PgException error) {
        if (ended != null && invocation.isLoneRead()) {
            return error;
        }
        PgException first = transaction.failure().record(error);
        onNodeFailure.accept(first);
        return error.sqlState().equals(SqlState.IN_FAILED_SQL_TRANSACTION)
                        || error.sqlState().equals(SqlState.QUERY_CANCELED)
                ? first
                : error;
    }

    private <T> CompletableFuture<T> whileRunning(Supplier<CompletableFuture<T>> action) {
        return loop.call(() -> {
            checkRunning();
            return action.get();
        });
    }

    @Override
    public void checkRunning() {
        if (ended != null) {
            throw ended;
        }
    }

    /** Fails every open cursor with the cause, and every later request. */
    void end(PgException cause, boolean transactionEnds) {
        if (ended == null) {
            ended = cause;
            copies.forEach(NodeCopy::abort);
            List.copyOf(cursors).forEach(cursor -> cursor.end(cause, transactionEnds));
            if (!transactionEnds) {
                snapshot.close();
            }
        }
    }
}
