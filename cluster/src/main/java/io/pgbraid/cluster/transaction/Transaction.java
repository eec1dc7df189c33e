package io.pgbraid.cluster.transaction;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.Leases;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Reply;
import io.pgbraid.cluster.settings.Settings;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.metadata.value.Isolation;
import io.pgbraid.metadata.value.TransactionModes;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.TreeSet;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * A session's current transaction, implicit or in a block. One object serves each transaction of the session in turn.
 * Use it on the session's event loop only.
 */
public final class Transaction {
    static final PgException ENDED = new PgException(SqlState.QUERY_CANCELED, "the transaction has ended");

    private final Coordination coordination;
    private final Leases leases;
    private final TransactionListener listener;
    private final ReplayLog log = new ReplayLog();
    private final Participants participants;
    private final TransactionSettings settings;
    private final Savepoints savepoints;
    private final Snapshots snapshots;
    private final RoutedTables tables;
    private final ReplicaReads replicas;
    private final TransactionClock clock;
    private final CommitWaits waits;
    private final SequenceDurability draws;
    private Status status = Status.IDLE;
    private TransactionModes defaultModes = TransactionModes.NONE;
    private TransactionModes modes = TransactionModes.NONE;
    private TransactionModes inheritedModes = TransactionModes.NONE;
    private @Nullable PgException failure;
    private @Nullable NodeId latestNode;
    private boolean hasRunStatement;
    private boolean onlyReads;
    private long generation;

    /** As ReadyForQuery reports it. An implicit transaction counts as idle. */
    public enum Status {
        IDLE('I'),
        BLOCK('T'),
        FAILED('E');

        private final char code;

        Status(char code) {
            this.code = code;
        }

        public char code() {
            return code;
        }
    }

    public Transaction(Coordination coordination, Leases leases, Settings startup, TransactionListener listener) {
        this.coordination = coordination;
        this.leases = leases;
        this.listener = listener;
        this.waits = new CommitWaits(this, coordination);
        this.draws = new SequenceDurability(this, coordination.homeLog());
        this.participants = new Participants(leases, log, waits, new JoinRules(this, leases));
        this.settings = new TransactionSettings(participants, log, startup);
        this.savepoints = new Savepoints(participants, log, settings, listener);
        this.snapshots = new Snapshots(this, coordination);
        this.tables = new RoutedTables(this, coordination);
        this.replicas = new ReplicaReads(this, coordination);
        this.clock = new TransactionClock(participants);
    }

    public Status status() {
        return status;
    }

    /** Whether nothing has happened yet that a commit or rollback would act on. */
    public boolean isUntouched() {
        return status == Status.IDLE && participants.isEmpty() && log.isEmpty();
    }

    public SessionState state() {
        return settings.state();
    }

    public Catalog catalog() {
        Catalog own = state().ownCatalog();
        return own != null ? own : snapshots.catalogInForce();
    }

    public TransactionSettings settings() {
        return settings;
    }

    public Savepoints savepoints() {
        return savepoints;
    }

    public Snapshots snapshots() {
        return snapshots;
    }

    public RoutedTables tables() {
        return tables;
    }

    public ReplicaReads replicas() {
        return replicas;
    }

    public TransactionClock clock() {
        return clock;
    }

    public CommitWaits waits() {
        return waits;
    }

    public SequenceDurability draws() {
        return draws;
    }

    /** Changes whenever the nodes are let go. */
    public long generation() {
        return generation;
    }

    /** The session's defaults apply from its next transaction on. */
    public void useDefaults(TransactionModes defaults) {
        if (isUntouched()) {
            defaultModes = defaults;
        }
    }

    public Isolation isolation() {
        String level = modes.isolation() != null ? modes.isolation() : defaultModes.isolation();
        return level == null ? Isolation.READ_COMMITTED : Isolation.of(level);
    }

    public TransactionModes modes() {
        return modes;
    }

    /** In node order. */
    public List<Participant> participants() {
        return participants.all();
    }

    public boolean includes(NodeId node) {
        return participants.includes(node);
    }

    /** A node that is cheap to use, and likely to be up. */
    public NodeId anyNode() {
        Participant first = participants.first();
        if (first != null) {
            return first.node();
        }
        List<Node> nodes = catalog().nodes();
        return nodes.get(coordination.store().reachesHome() ? 0 : nodes.size() - 1)
                .id();
    }

    /** The node that was last asked for, or else the home node. */
    public NodeId latestNode() {
        return latestNode != null && includes(latestNode)
                ? latestNode
                : catalog().home();
    }

    /** Null if the caller must wait for {@link #join}. */
    public @Nullable Participant tryJoin(NodeId node) {
        latestNode = node;
        return participants.tryJoin(node);
    }

    public CompletableFuture<Participant> join(NodeId node) {
        return Futures.attempt(() -> participants.join(node));
    }

    /** Joins in node order, so that two such calls never wait for each other's connections. */
    public CompletableFuture<List<Participant>> joinAll(Collection<NodeId> nodes) {
        wrap();
        List<Participant> joined = new ArrayList<>();
        return Futures.inTurn(new TreeSet<>(nodes), node -> join(node).thenAccept(joined::add))
                .thenApply(ignored -> joined);
    }

    /** Call before anything but the client's own messages goes to a participant: from now on a Sync commits nothing. */
    public void wrap() {
        participants.wrap();
    }

    /** A read-only transaction cannot have written, whatever its statement might do elsewhere. */
    public void markWriter(Participant participant) {
        if (!isReadOnly()) {
            participant.markWriter(waits.region());
        }
    }

    boolean isReadOnly() {
        return Boolean.TRUE.equals(modes.readOnly() != null ? modes.readOnly() : defaultModes.readOnly());
    }

    /** Declares that the statement about to run only reads, and is the whole transaction. */
    public void markLoneRead() {
        onlyReads = true;
    }

    public boolean isLoneRead() {
        return onlyReads;
    }

    /** See {@link Participants#borrow}. */
    public <T> CompletableFuture<T> borrow(NodeId node, Function<NodeConnection, CompletableFuture<T>> action) {
        return Futures.attempt(() -> participants.borrow(node, action));
    }

    /** Lends a connection outside the transaction, which the node must not have joined. */
    public <T> CompletableFuture<T> borrowApart(
            NodeId node, Settings wanted, Function<NodeConnection, CompletableFuture<T>> action) {
        return Futures.attempt(() -> participants.borrowApart(node, wanted, action));
    }

    /** Costs no round trip: nodes hear of it when they join. */
    public CompletableFuture<Void> begin(TransactionModes requested) {
        wrap();
        return setModes(requested).thenRun(() -> status = Status.BLOCK);
    }

    /** As in PostgreSQL, a failure undoes the modes that a transaction set, but not those that it inherited. */
    public CompletableFuture<Void> beginChained(TransactionModes inherited) {
        inheritedModes = inherited;
        return begin(inherited);
    }

    public CompletableFuture<Void> setModes(TransactionModes requested) {
        // Within a savepoint only some changes are allowed, and a node must say so now.
        boolean needsJudge = !requested.equals(TransactionModes.NONE)
                && participants.isEmpty()
                && log.latest(null).isPresent();
        return (needsJudge ? join(anyNode()) : Futures.done())
                .thenCompose(ignored -> Futures.inTurn(
                        requested.asSettings().entrySet(),
                        mode -> settings.runEverywhere(
                                mode.getKey(), "SET " + mode.getKey() + " = '" + mode.getValue() + "'")))
                .thenRun(() -> modes = modes.overriddenBy(requested));
    }

    public CompletableFuture<Void> runOnParticipants(String sql) {
        return participants.runOnAll(sql);
    }

    public CompletableFuture<Void> rollBackTo(String savepoint) {
        return savepoints.rollBackTo(savepoint).thenRun(() -> {
            failure = null;
            status = Status.BLOCK;
        });
    }

    /** Records that a node has failed the transaction, and returns the error that started it. */
    public PgException failedOnNode(PgException error) {
        if (failure == null) {
            failure = error;
        }
        return failure;
    }

    public boolean isSound() {
        return failure == null;
    }

    /** Throws if a node has failed the transaction, which it can do between the client's statements. */
    public void checkSound() {
        if (failure != null) {
            throw failure;
        }
    }

    /** The client was sent an error. The nodes follow at {@link #endRequest}. */
    public void fail() {
        if (status == Status.BLOCK) {
            status = Status.FAILED;
        }
    }

    /** What a Sync does: it ends an implicit transaction, and after an error frees what the failed part holds. */
    public CompletableFuture<Void> endRequest(boolean failed) {
        if (failed || !draws.areShown()) {
            return endOnNodes(failed);
        }
        return Futures.onFailure(draws.beforeAnswer(), () -> {
                    fail();
                    return endOnNodes(true);
                })
                .thenCompose(ignored -> endOnNodes(false));
    }

    private CompletableFuture<Void> endOnNodes(boolean failed) {
        if (status == Status.IDLE) {
            return failed ? rollBack() : commit();
        }
        for (Participant participant : participants()) {
            if (participant.connection().isUnsynced()) {
                participant.connection().sync(Reply.IGNORED);
            }
        }
        if (!failed) {
            return Futures.done();
        }
        TransactionModes surviving = inheritedModes;
        return Futures.attempt(() -> savepoints.rollBackTo(null))
                .thenRun(() -> failure = null)
                .exceptionallyCompose(none -> rollBack().thenRun(() -> {
                    status = Status.FAILED;
                    modes = surviving;
                }));
    }

    /** Whether passing on the client's Sync or query would commit a write. */
    public boolean commitsAtSync() {
        return !participants.isWrapped()
                && !participants().isEmpty()
                && participants().get(0).writes();
    }

    public boolean hasWriter() {
        return participants().stream().anyMatch(Participant::writes);
    }

    /** Whether a commit is no more than a COMMIT on one node. */
    public boolean commitsInOneStep() {
        return participants().size() == 1 && failure == null && state().ownCatalog() == null;
    }

    /** For a client whose commit was sent and never answered. */
    public static PgException unknownOutcome(PgException cause) {
        return new PgException(
                        SqlState.TRANSACTION_RESOLUTION_UNKNOWN,
                        "the outcome of the transaction is unknown: " + cause.getMessage())
                .withDetail("It takes effect on all of its nodes or on none.")
                .withHint("Check whether it took effect before you run it again.");
    }

    /** If it fails, the transaction is over, unless it was a statement before the COMMIT that failed. */
    public CompletableFuture<Void> commit() {
        listener.ending();
        if (failure == null && !participants.isWrapped()) {
            // The client's own Sync has committed it, if there was anything to commit.
            return settings.committed().thenRun(() -> finish(true));
        }
        Catalog own = state().ownCatalog();
        MetadataStore store = coordination.store();
        CompletableFuture<Void> committed = Futures.attempt(() -> {
                    checkSound();
                    return draws.beforeCommit();
                })
                .thenCompose(ignored -> own == null ? Futures.done() : coordination.offload(() -> store.fence(own)))
                .thenCompose(ignored -> Commit.commit(coordination, participants(), catalog(), listener::notice));
        return Futures.onFailure(committed, () -> status == Status.FAILED ? Futures.done() : rollBack())
                .thenCompose(ignored -> settings.committed())
                .thenRun(() -> finish(true))
                .thenCompose(ignored ->
                        own == null ? Futures.done() : Futures.settled(coordination.offload(store::publish)));
    }

    /** Never fails. */
    public CompletableFuture<Void> rollBack() {
        listener.ending();
        leases.withdrawRequests(ENDED);
        return leases.cancelsDelivered()
                .thenCompose(ignored -> Futures.forAll(participants(), Commit::rollBack))
                .thenRun(settings::rolledBack)
                .thenRun(() -> finish(false));
    }

    /** Notes that a statement starts to use nodes, and returns whether it is the transaction's first. */
    public boolean countStatement() {
        boolean first = !hasRunStatement;
        hasRunStatement = true;
        return first;
    }

    boolean hasRunStatement() {
        return hasRunStatement;
    }

    /** Takes back the transaction's first statement, and keeps its modes, settings, savepoints and portals. */
    public CompletableFuture<Void> restart() {
        return leases.cancelsDelivered()
                .thenCompose(ignored -> Futures.forAll(participants(), Commit::rollBack))
                .thenRun(() -> {
                    releaseNodes();
                    replicas.restart();
                    if (status == Status.BLOCK) {
                        wrap();
                    }
                });
    }

    /** Ends an implicit transaction that only read, without waiting for the nodes. */
    public void discard() {
        participants().forEach(Commit::rollBack);
        letGo();
    }

    private void finish(boolean committed) {
        status = Status.IDLE;
        letGo();
        listener.ended(committed);
    }

    private void letGo() {
        releaseNodes();
        log.clear();
        replicas.reset();
        onlyReads = false;
        modes = TransactionModes.NONE;
        inheritedModes = TransactionModes.NONE;
    }

    private void releaseNodes() {
        generation++;
        participants().forEach(listener::releasing);
        participants.releaseAll(ENDED);
        settings.stopWatching();
        clock.reset();
        snapshots.reset();
        tables.endTransaction();
        draws.endTransaction();
        failure = null;
        hasRunStatement = false;
    }
}
