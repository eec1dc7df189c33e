package io.pgbraid.cluster.snapshot;

import static java.util.Objects.requireNonNull;
import static java.util.concurrent.CompletableFuture.completedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.environment.Environment;
import io.pgbraid.cluster.pool.Reply;
import io.pgbraid.cluster.settings.ProxySetting;
import io.pgbraid.cluster.snapshot.SnapshotProtocol.Footing;
import io.pgbraid.cluster.transaction.Participant;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.SnapshotNeed;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** Meets the needs of one statement. Any thread may ask the two questions; the rest is for the event loop. */
public final class StatementSnapshots {
    private final Transaction transaction;
    private final ConsistentCut cut;
    private final Gates gates;
    private final Environment environment;
    private final SnapshotOwner owner;
    private final TransactionSnapshot kept;
    private final boolean anchorIsParents;
    private volatile @Nullable AnchoredSnapshot anchored;

    StatementSnapshots(
            Transaction transaction,
            ConsistentCut cut,
            Gates gates,
            Environment environment,
            SnapshotOwner owner,
            @Nullable StatementSnapshots parent) {
        this.transaction = transaction;
        this.cut = cut;
        this.gates = gates;
        this.environment = environment;
        this.owner = owner;
        this.kept = new TransactionSnapshot(transaction, cut, owner);
        this.anchored = parent == null ? null : parent.anchored;
        this.anchorIsParents = anchored != null;
    }

    /** Whether a plan may state {@link SnapshotNeed.LateReads}. */
    public boolean allowLateReads() {
        return kept.isKept() || owner.isUnstartedLoneRead() || canAnchor();
    }

    /** Whether a write in several steps must state {@link SnapshotNeed.WriteSteps}, or each would get a new snapshot. */
    public boolean areNeededForSteps() {
        return canAnchor() && environment.isOn(ProxySetting.CONSISTENT_READS);
    }

    /** The anchor's cursors get their parameters through an array. */
    private boolean canAnchor() {
        return !kept.wasKeptBefore() && environment.readsNullsInArrays();
    }

    /** A snapshot that lasts is shared with the statement's later needs, and extended to their nodes. */
    public CompletableFuture<Snapshot> take(SnapshotNeed need) {
        return switch (SnapshotProtocol.choose(need, footing())) {
            case BARRIER_AROUND_BINDS ->
                completedFuture(
                        new BindSnapshot(need, locks(need), cut, owner, canAnchor() ? () -> anchored(need) : null));
            case BARRIER_AROUND_STARTS -> completedFuture(new StreamSnapshot(locks(need), cut, owner));
            case REPEATABLE_READ -> kept.take(need.nodes(), locks(need)).thenApply(ignored -> kept);
            case ANCHOR_PORTAL -> anchored(need);
        };
    }

    private Footing footing() {
        if (kept.isKept()) {
            return Footing.KEPT;
        }
        if (anchored != null) {
            return Footing.ANCHORED;
        }
        return owner.isUnstartedLoneRead() ? Footing.UNSTARTED_LONE_READ : Footing.NONE;
    }

    private ReadLocks locks(SnapshotNeed need) {
        return new ReadLocks(need.tables(), environment.scope());
    }

    private CompletableFuture<Snapshot> anchored(SnapshotNeed need) {
        return anchor(need).thenApply(ignored -> current());
    }

    private CompletableFuture<Void> anchor(SnapshotNeed need) {
        return owner.joinAll(need.nodes()).thenCompose(joined -> {
            owner.checkRunning();
            AnchoredSnapshot snapshot = Objects.requireNonNullElseGet(anchored, AnchoredSnapshot::new);
            if (joined.stream().allMatch(snapshot::covers)) {
                return Futures.done();
            }
            anchored = snapshot;
            return locks(need)
                    .take(joined)
                    .thenCompose(ignored -> cut.take(joined, () -> {
                        owner.checkRunning();
                        return snapshot.take(joined);
                    }));
        });
    }

    /** The snapshot that lasts, on the nodes where the statement has one. Elsewhere a read takes its own. */
    public Snapshot current() {
        AnchoredSnapshot snapshot = anchored;
        return snapshot != null ? snapshot : kept;
    }

    /**
     * Completes when a read that starts late may open. A lone read that has stated no need may yet read any node, so it
     * gets a snapshot of all.
     */
    public CompletableFuture<Snapshot> forLateRead(Set<Long> tables) {
        if (!kept.isAskedFor() && owner.isUnstartedLoneRead()) {
            return take(new SnapshotNeed.WholeTransaction(
                    Set.copyOf(transaction.participants().readableNodes()), tables));
        }
        return kept.taken().thenApply(ignored -> current());
    }

    /**
     * Opens a cursor for {@code pgbraid.rows_of}, by which a write reads rows as they were at the snapshot.
     *
     * @param node one that {@link SnapshotNeed.WriteSteps} was stated for
     * @return the cursor's name
     */
    public CompletableFuture<String> declare(Participant node, NodeQuery query, QueryTemplate template) {
        return requireNonNull(anchored, "no snapshot was taken for steps").declare(node.connection(), query, template);
    }

    /**
     * Call just before a write starts on the node. Empty if the transaction keeps its snapshot, since PostgreSQL itself
     * then fails a write that meets a deleted row.
     */
    public Optional<WriteAnchor> anchorForWrite(Participant node, Reply errors) {
        if (kept.wasKeptBefore()) {
            return Optional.empty();
        }
        AnchoredSnapshot held = anchored;
        if (held != null && held.covers(node)) {
            return Optional.of(new WriteAnchor(held, node.connection(), false));
        }
        AnchoredSnapshot own = new AnchoredSnapshot();
        own.takeOn(node.connection(), errors);
        return Optional.of(new WriteAnchor(own, node.connection(), true));
    }

    /**
     * Whether a write on these nodes that runs wholly inside a cut can meet no row that has moved since it was chosen. A move
     * commits on two nodes, so a cut of all nodes holds it back.
     */
    public boolean cutExcludesMoves(List<Participant> nodes) {
        return anchored == null
                && nodes.size() == transaction.catalog().nodes().size()
                && ConsistentCut.needsBarrier(
                        nodes.stream().map(node -> node.connection().node()).toList(),
                        transaction.settings().isOn(ProxySetting.CONSISTENT_READS));
    }

    /** Whether the transaction has one snapshot of the cluster, so that writes need no cut of their own. */
    public boolean areKept() {
        return kept.isKept();
    }

    /** For writes that send their own requests. */
    public StreamSnapshot forStreams(Set<Long> tables) {
        return new StreamSnapshot(new ReadLocks(tables, environment.scope()), cut, owner);
    }

    /** For a write that is to take its snapshot with those of other nodes, and then wait for its turn. */
    public Gates.Gate shutGate(Participant node) {
        return gates.shut(node.connection().node());
    }

    /** For a statement that ends before its transaction does. */
    public void close() {
        AnchoredSnapshot snapshot = anchored;
        if (snapshot != null && !anchorIsParents) {
            snapshot.close();
        }
    }
}
