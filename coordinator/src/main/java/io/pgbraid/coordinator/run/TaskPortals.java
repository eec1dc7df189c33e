package io.pgbraid.coordinator.run;

import static java.util.Objects.requireNonNull;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.snapshot.QueryTemplate;
import io.pgbraid.cluster.snapshot.Snapshot;
import io.pgbraid.cluster.snapshot.SnapshotRead;
import io.pgbraid.cluster.snapshot.StatementSnapshots;
import io.pgbraid.cluster.snapshot.StreamSnapshot;
import io.pgbraid.cluster.transaction.Participant;
import io.pgbraid.coordinator.task.TentativeWrite;
import io.pgbraid.coordinator.task.WriteSnapshot;
import io.pgbraid.executor.node.Delivery;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.executor.node.NodeScan;
import io.pgbraid.executor.run.Allowance;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.SnapshotNeed;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.route.Handler;
import java.util.ArrayList;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import java.util.stream.IntStream;

/**
 * The cursors of one task. It states what each batch of them needs, opens them through the snapshot that it gets, and
 * closes those that are left when the task ends. Any thread may open one.
 */
final class TaskPortals {
    private static final int MAX_SPENT_CURSORS = 64;

    private final Loop loop;
    private final Invocation invocation;
    private final TaskParticipants nodes;
    private final StatementSnapshots snapshots;
    private final RepeatedWrites repeated;
    private final boolean interleaved;
    private final Runnable onSnapshot;
    private final Allowance allowance;
    private final List<PortalCursor> cursors = new ArrayList<>();
    private boolean attached;

    /**
     * @param interleaved whether other requests reach the nodes while this task's reads are open
     * @param onSnapshot runs when a batch of cursors has its snapshot
     */
    TaskPortals(
            Loop loop,
            Invocation invocation,
            TaskParticipants nodes,
            StatementSnapshots snapshots,
            RepeatedWrites repeated,
            boolean interleaved,
            Runnable onSnapshot,
            Allowance allowance) {
        this.loop = loop;
        this.invocation = invocation;
        this.nodes = nodes;
        this.snapshots = snapshots;
        this.repeated = repeated;
        this.interleaved = interleaved;
        this.onSnapshot = onSnapshot;
        this.allowance = allowance;
        allowance.room().enter();
    }

    StatementSnapshots snapshots() {
        return snapshots;
    }

    /** Whether the statement's reads count as writes, as those of SELECT FOR UPDATE do. */
    boolean locksRows() {
        return invocation.sessionEffects().contains(Effect.WRITES) && invocation.handler() != Handler.WRITE;
    }

    CompletableFuture<List<NodeCursor>> openScans(List<NodeScan> scans, Set<NodeId> laterNodes) {
        // Only a plan that is expected to be short runs on the event loop.
        boolean areShort = loop.events().inEventLoop();
        return nodes.whileRunning(() -> {
            List<NodeId> scanned = scans.stream().map(NodeScan::node).toList();
            List<PortalCursor> opened =
                    scans.stream().map(scan -> track(newCursor(scan))).toList();
            if (areShort) {
                opened.forEach(PortalCursor::markShort);
            }
            if (invocation.prepared()) {
                opened.forEach(
                        cursor -> cursor.preferPrepared(invocation.environment().context()));
            }
            return openAll(needOf(scanned, laterNodes), scanned, opened, false);
        });
    }

    private SnapshotNeed needOf(List<NodeId> scanned, Set<NodeId> laterNodes) {
        Set<NodeId> read = new TreeSet<>(scanned);
        read.addAll(laterNodes);
        if (!laterNodes.isEmpty()) {
            return new SnapshotNeed.LateReads(read, invocation.relations());
        }
        return read.size() == scanned.size()
                ? new SnapshotNeed.OneReadEach(read, invocation.relations(), invocation.mayWrite())
                : new SnapshotNeed.SeveralReads(read, invocation.relations());
    }

    /** Starts a statement on each node, and completes with their cursors in node order. */
    CompletableFuture<List<NodeCursor>> streamAll(SortedMap<NodeId, NodeQuery> queries, boolean writes) {
        return nodes.whileRunning(() -> {
            List<PortalCursor> opened = queries.values().stream()
                    .map(query -> track(newCursor(query, Delivery.STREAM)))
                    .toList();
            return openAll(
                    new SnapshotNeed.Streams(queries.keySet(), invocation.relations()),
                    List.copyOf(queries.keySet()),
                    opened,
                    writes);
        });
    }

    /** @see io.pgbraid.coordinator.task.NodeTransaction#tryWrites */
    CompletableFuture<SortedMap<NodeId, TentativeWrite>> tryWrites(
            SortedMap<NodeId, TentativeWrite.Terms> terms, TentativeWrite.Start start) {
        SortedMap<NodeId, SavepointWrite> writes = new TreeMap<>();
        return nodes.whileRunning(() -> nodes.joinAll(terms.keySet())
                .thenCompose(joined -> {
                    nodes.checkRunning();
                    boolean staysOpen = nodes.leavesSavepointOpen();
                    for (Participant node : joined) {
                        TentativeWrite.Terms own = requireNonNull(terms.get(node.node()));
                        SavepointWrite write =
                                new SavepointWrite(loop, nodes, snapshots, node, own, staysOpen, allowance);
                        attach(prepared(track(write.cursor())), node);
                        writes.put(node.node(), write);
                    }
                    return Futures.forAll(writes.values(), SavepointWrite::shutGate)
                            .thenCompose(ignored -> nodes.reported(start(joined, writes.values(), start)));
                })
                .whenComplete((ignored, failure) -> {
                    if (failure != null) {
                        writes.values().forEach(SavepointWrite::close);
                    }
                })
                .thenApply(ignored -> new TreeMap<NodeId, TentativeWrite>(writes)));
    }

    private CompletableFuture<Void> start(
            List<Participant> joined, Collection<SavepointWrite> writes, TentativeWrite.Start start) {
        boolean rowsMayDepart = start != TentativeWrite.Start.BRIEF || !snapshots.cutExcludesMoves(joined);
        Supplier<CompletableFuture<?>> startAll = () -> {
            nodes.checkRunning();
            return Futures.forAll(writes, write -> write.start(start == TentativeWrite.Start.PLANNED, rowsMayDepart));
        };
        nodes.checkRunning();
        if (start == TentativeWrite.Start.APART || snapshots.areKept()) {
            writes.forEach(write -> write.start(false, true));
            return Futures.done();
        }
        StreamSnapshot snapshot = snapshots.forStreams(invocation.relations());
        return start == TentativeWrite.Start.HASTY || start == TentativeWrite.Start.BRIEF
                ? snapshot.tryStart(joined, startAll).thenAccept(held -> {
                    if (!held) {
                        writes.forEach(SavepointWrite::lapse);
                    }
                })
                : Futures.forAll(writes, SavepointWrite::plan).thenCompose(ignored -> snapshot.start(joined, startAll));
    }

    /** Has nodes keep a write prepared, if its text keeps coming. */
    private PortalCursor prepared(PortalCursor write) {
        if (repeated.isWorthPreparing(
                write.sql(), invocation.environment().scope().standardStrings())) {
            write.preferPrepared(invocation.environment().context());
        }
        return write;
    }

    /** Each cursor reads the node at the same index. */
    private CompletableFuture<List<NodeCursor>> openAll(
            SnapshotNeed need, List<NodeId> targets, List<PortalCursor> opened, boolean writes) {
        CompletableFuture<Void> ready = snapshots
                .take(need)
                .thenCompose(snapshot -> nodes.joinAll(targets)
                        .thenCompose(joined -> snapshot.open(attach(joined, targets, opened, writes))));
        return nodes.reported(ready).thenApply(ignored -> {
            if (!nodes.hasEnded()) {
                onSnapshot.run();
            }
            return List.copyOf(opened);
        });
    }

    private Map<Participant, List<SnapshotRead>> attach(
            List<Participant> joined, List<NodeId> targets, List<PortalCursor> opened, boolean writes) {
        Map<Participant, List<SnapshotRead>> byNode = new LinkedHashMap<>();
        for (Participant participant : joined) {
            nodes.use(participant, writes);
            byNode.put(
                    participant,
                    IntStream.range(0, targets.size())
                            .filter(index -> targets.get(index).equals(participant.node()))
                            .mapToObj(index -> attach(
                                    writes ? opened.get(index) : watched(opened.get(index), participant), participant))
                            .toList());
        }
        return byNode;
    }

    /** Whether any cursor has got its connection. */
    boolean hasAttached() {
        return attached;
    }

    private SnapshotRead attach(PortalCursor cursor, Participant participant) {
        attached = true;
        return cursor.attach(participant.connection(), nodes.oids(participant.node()));
    }

    /** A read that shares the snapshot of the scans before it. */
    NodeCursor openLate(NodeScan scan) {
        PortalCursor cursor = newCursor(scan);
        NodeId target = scan.node();
        return start(
                cursor,
                () -> snapshots
                        .forLateRead(invocation.relations())
                        .thenCompose(snapshot ->
                                nodes.on(target, false, node -> openAt(snapshot, node, watched(cursor, node)))));
    }

    /** A read that needs no other to share its snapshot. */
    NodeCursor openSingle(NodeScan scan) {
        PortalCursor cursor = newCursor(scan);
        return start(
                cursor, () -> nodes.on(scan.node(), locksRows(), node -> openAt(snapshots.current(), node, cursor)));
    }

    private CompletableFuture<Void> openAt(Snapshot snapshot, Participant node, PortalCursor cursor) {
        return snapshot.open(Map.of(node, List.of(attach(cursor, node))));
    }

    /** A read that may lock or write rows makes a writer only of the nodes where it does, so a job queue commits in one phase. */
    private PortalCursor watched(PortalCursor read, Participant node) {
        if (locksRows()) {
            read.aroundEachFetch(() -> {
                PossibleWrite fetch = nodes.announceWrite(node);
                return () -> fetch.ask(read::failOnNode);
            });
        }
        return read;
    }

    /** Starts a statement on one node, where it takes its own snapshot. */
    NodeCursor stream(NodeId node, NodeQuery query, boolean writes) {
        PortalCursor cursor = newCursor(query, Delivery.STREAM);
        cursor.runEagerly();
        return start(
                cursor,
                () -> nodes.on(node, writes, participant -> {
                    attach(cursor, participant).open();
                    return Futures.done();
                }));
    }

    /** @see io.pgbraid.coordinator.task.NodeTransaction#openLastWrite */
    NodeCursor streamLast(NodeId node, NodeQuery query) {
        PortalCursor cursor = prepared(newCursor(query, Delivery.STREAM));
        return start(
                cursor,
                () -> nodes.joinLast(node).thenAccept(participant -> {
                    if (nodes.startsCommit()) {
                        cursor.escortBy(new CommitEscort(participant));
                    }
                    attach(cursor, participant).allowPreparing();
                    cursor.start();
                }));
    }

    CompletableFuture<WriteSnapshot> takeForSteps(SnapshotNeed.WriteSteps need) {
        return nodes.whileRunning(() -> nodes.reported(snapshots.take(need)))
                .thenApply(ignored -> (node, query) -> declare(node, query, need.tables()));
    }

    /** The node need not have been among those that the snapshot was taken on. */
    private CompletableFuture<String> declare(NodeId node, NodeQuery query, Set<Long> tables) {
        QueryTemplate template = QueryTemplates.of(query.sql());
        return takeForSteps(new SnapshotNeed.WriteSteps(Set.of(node), tables))
                .thenCompose(ignored -> nodes.whileRunning(() -> nodes.on(
                        node,
                        false,
                        participant -> snapshots.declare(participant, nodes.forNode(node, query), template))));
    }

    private PortalCursor newCursor(NodeScan scan) {
        return newCursor(
                scan.query(), interleaved && scan.delivery() == Delivery.STREAM ? Delivery.BATCHED : scan.delivery());
    }

    private PortalCursor newCursor(NodeQuery query, Delivery delivery) {
        String sql = query.sql();
        return new PortalCursor(
                loop, query, delivery, allowance, error -> nodes.failedOnNode(nodes.placed(error, sql)));
    }

    private PortalCursor track(PortalCursor cursor) {
        if (cursors.size() % MAX_SPENT_CURSORS == MAX_SPENT_CURSORS - 1) {
            List<PortalCursor> spent =
                    cursors.stream().filter(PortalCursor::isSpent).toList();
            spent.forEach(each -> each.statement().release());
            cursors.removeAll(Set.copyOf(spent));
        }
        cursors.add(cursor);
        cursor.statement().reserve(allowance.workspace());
        return cursor;
    }

    private NodeCursor start(PortalCursor cursor, Supplier<CompletableFuture<Void>> opening) {
        loop.call(() -> nodes.whileRunning(() -> {
                    track(cursor);
                    return opening.get();
                })
                .exceptionally(failure -> {
                    cursor.fail(PgException.from(failure));
                    return null;
                }));
        return cursor;
    }

    /** Fails every open cursor with the cause. The nodes close the portals themselves if the transaction ends. */
    void end(PgException cause, boolean transactionEnds) {
        List.copyOf(cursors).forEach(cursor -> cursor.end(cause, transactionEnds));
        allowance.room().leave();
        if (!transactionEnds) {
            snapshots.close();
        }
    }
}
