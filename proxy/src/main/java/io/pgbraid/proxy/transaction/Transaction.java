package io.pgbraid.proxy.transaction;

import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.proxy.pool.Leases;
import io.pgbraid.proxy.pool.NodeConnection;
import io.pgbraid.proxy.pool.Reply;
import io.pgbraid.proxy.pool.Requests;
import io.pgbraid.proxy.settings.ProxySetting;
import io.pgbraid.proxy.settings.Setting;
import io.pgbraid.proxy.settings.Settings;
import io.pgbraid.rewriter.lex.Quoting;
import io.pgbraid.rewriter.session.Isolation;
import io.pgbraid.rewriter.session.TransactionModes;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.TreeSet;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.function.UnaryOperator;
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
    private final SettingWatch watch = new SettingWatch();
    private final Participants participants;
    private final Snapshots snapshots;
    private final TransactionClock clock;
    private Status status = Status.IDLE;
    private SessionState base;
    private SessionState state;
    private TransactionModes defaultModes = TransactionModes.NONE;
    private TransactionModes modes = TransactionModes.NONE;
    private @Nullable PgException failure;
    private @Nullable NodeId latestNode;
    private boolean hasRunStatement;
    private boolean onlyReads;
    private long serial;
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

    public Transaction(Coordination coordination, Leases leases, Settings settings, TransactionListener listener) {
        this.coordination = coordination;
        this.leases = leases;
        this.listener = listener;
        this.base = SessionState.of(settings);
        this.state = base;
        this.participants = new Participants(leases, log, new JoinRules());
        this.snapshots = new Snapshots(this, coordination.barrier());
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
        return state;
    }

    public Catalog catalog() {
        Catalog own = state.ownCatalog();
        return own != null ? own : coordination.store().current();
    }

    public void useOwnCatalog(Catalog catalog) {
        state = state.withCatalog(catalog);
    }

    public Snapshots snapshots() {
        return snapshots;
    }

    public TransactionClock clock() {
        return clock;
    }

    /** A number that grows with each call, to tell what came after a savepoint. */
    public long serial() {
        return ++serial;
    }

    /** Changes whenever the nodes are let go. */
    public long generation() {
        return generation;
    }

    boolean isOn(ProxySetting setting) {
        return setting.valueIn(state.effective()).equals("on");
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

    /** A node that is cheap to use. */
    public NodeId anyNode() {
        Participant first = participants.first();
        return first != null ? first.node() : catalog().home();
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
            participant.markWriter();
        }
    }

    private boolean isReadOnly() {
        return Boolean.TRUE.equals(modes.readOnly() != null ? modes.readOnly() : defaultModes.readOnly());
    }

    /** Declares that the statement about to run only reads, and is the whole transaction. */
    public void markLoneRead() {
        onlyReads = true;
    }

    /** See {@link Participants#borrow}. */
    public <T> CompletableFuture<T> borrow(NodeId node, Function<NodeConnection, CompletableFuture<T>> action) {
        return Futures.attempt(() -> participants.borrow(node, action));
    }

    /** Lends a connection outside the transaction, which the node must not have joined. */
    public <T> CompletableFuture<T> borrowApart(
            NodeId node, Settings settings, Function<NodeConnection, CompletableFuture<T>> action) {
        return Futures.attempt(() -> participants.borrowApart(node, settings, action));
    }

    /** Costs no round trip: nodes hear of it when they join. */
    public CompletableFuture<Void> begin(TransactionModes requested) {
        wrap();
        return setModes(requested).thenRun(() -> status = Status.BLOCK);
    }

    public CompletableFuture<Void> setModes(TransactionModes requested) {
        return Futures.inTurn(
                        requested.asSettings().entrySet(),
                        mode -> runEverywhere(mode.getKey(), "SET " + mode.getKey() + " = '" + mode.getValue() + "'"))
                .thenRun(() -> modes = modes.overriddenBy(requested));
    }

    /**
     * Runs a command on every node that has joined or will.
     *
     * @param subject equal for commands of which the later makes the earlier pointless
     */
    public CompletableFuture<Void> runEverywhere(String subject, String sql) {
        return runOnParticipants(sql).thenRun(() -> log.add(subject, sql));
    }

    public CompletableFuture<Void> runOnParticipants(String sql) {
        wrap();
        return Futures.forAll(participants(), participant -> Requests.run(participant.connection(), sql));
    }

    /** Records what commands given to {@link #runEverywhere} have done. */
    public void changeSettings(UnaryOperator<Settings> change, boolean local) {
        useState(state.changing(change, local));
    }

    private void useState(SessionState changed) {
        state = changed;
        for (Participant participant : participants()) {
            participants.useCharset(participant.connection(), state.effective());
            participant.forgetPinnedTime();
        }
    }

    /** The statement about to run on this node may change these settings. */
    public void watchSettings(Participant participant, SettingChange change) {
        watch.watch(participant, change);
    }

    public boolean hasUnreadSettings() {
        return watch.hasUnread();
    }

    /** Passes watched settings on to the other nodes. If their extent is unknown, it shows at the commit. */
    public CompletableFuture<Void> readSettings() {
        wrap();
        SettingWatch.Unread unread = watch.takeUnread();
        boolean local = unread.extent() != SettingChange.Extent.SESSION;
        return watch.changesOn(unread.source(), state.effective())
                .thenCompose(changes -> Futures.inTurn(changes, setting -> {
                    String command = Setting.command(setting.name(), setting.value(), local);
                    return Futures.forAll(
                                    participants(),
                                    other -> other == unread.source()
                                            ? Futures.done()
                                            : Requests.run(other.connection(), command))
                            .thenRun(() -> {
                                log.add((local ? "SET LOCAL " : "SET ") + setting.name(), command);
                                changeSettings(settings -> settings.with(setting), local);
                            });
                }));
    }

    public CompletableFuture<Void> savepoint(String name) {
        ReplayLog.Savepoint savepoint = new ReplayLog.Savepoint(name, state, serial());
        return runOnParticipants(savepoint.sql()).thenRun(() -> log.append(savepoint));
    }

    public CompletableFuture<Void> release(String name) {
        ReplayLog.Savepoint savepoint = savepointNamed(name);
        return runOnParticipants("RELEASE " + Quoting.name(name)).thenRun(() -> log.release(savepoint));
    }

    public CompletableFuture<Void> rollBackTo(String name) {
        return rollBackTo(savepointNamed(name)).thenRun(() -> status = Status.BLOCK);
    }

    private CompletableFuture<Void> rollBackTo(ReplayLog.Savepoint savepoint) {
        listener.undoing(savepoint.serial());
        return runOnParticipants("ROLLBACK TO " + Quoting.name(savepoint.name()))
                .thenRun(() -> {
                    log.rollBackTo(savepoint);
                    useState(savepoint.state());
                    failure = null;
                });
    }

    private ReplayLog.Savepoint savepointNamed(String name) {
        return log.latest(name)
                .orElseThrow(() -> new PgException(
                        SqlState.INVALID_SAVEPOINT_SPECIFICATION, "savepoint \"" + name + "\" does not exist"));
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
        CompletableFuture<Void> contained =
                log.latest(null).map(this::rollBackTo).orElseGet(() -> failedFuture(ENDED));
        return contained.exceptionallyCompose(ignored -> rollBack().thenRun(() -> status = Status.FAILED));
    }

    /** Whether passing on the client's Sync or query would commit a write. */
    public boolean commitsAtSync() {
        return !participants.isWrapped()
                && !participants().isEmpty()
                && participants().get(0).writes();
    }

    /** Whether a commit is no more than a COMMIT on one node. */
    public boolean commitsInOneStep() {
        return participants().size() == 1 && failure == null && state.ownCatalog() == null;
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
        if (failure == null && !watch.mayHaveLastingChanges() && !participants.isWrapped()) {
            // The client's own Sync has committed it, if there was anything to commit.
            finish(state.lasting(), true);
            return Futures.done();
        }
        Catalog own = state.ownCatalog();
        MetadataStore store = coordination.store();
        CompletableFuture<Void> committed = Futures.attempt(() -> {
                    checkSound();
                    return own == null ? Futures.done() : coordination.offload(() -> store.fence(own));
                })
                .thenCompose(ignored -> Commit.commit(coordination, participants(), catalog(), listener::notice));
        return Futures.onFailure(committed, () -> status == Status.FAILED ? Futures.done() : rollBack())
                .thenCompose(ignored -> lastingSettings())
                .thenAccept(settings -> finish(settings, true))
                .thenCompose(ignored -> own == null ? Futures.done() : coordination.offload(store::publish));
    }

    private CompletableFuture<Settings> lastingSettings() {
        Settings known = state.lasting();
        // The commit stands even if its node is lost before it can tell.
        return watch.lasting(known).exceptionally(lost -> known);
    }

    /** Never fails. */
    public CompletableFuture<Void> rollBack() {
        listener.ending();
        leases.withdrawRequests(ENDED);
        return leases.cancelsDelivered()
                .thenCompose(ignored -> Futures.forAll(participants(), Commit::rollBack))
                .thenRun(() -> finish(base.lasting(), false));
    }

    /** Notes that a statement starts to use nodes, and returns whether it is the transaction's first. */
    public boolean countStatement() {
        boolean first = !hasRunStatement;
        hasRunStatement = true;
        return first;
    }

    /** Takes back the transaction's first statement, and keeps its modes, settings and savepoints. */
    public CompletableFuture<Void> restart() {
        listener.undoing(0);
        return leases.cancelsDelivered()
                .thenCompose(ignored -> Futures.forAll(participants(), Commit::rollBack))
                .thenRun(() -> {
                    releaseNodes();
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

    private void finish(Settings lasting, boolean committed) {
        if (watch.mayHaveLastingChanges() || state.lasting() != base.lasting()) {
            // A prepared transaction keeps its settings even if it is rolled back.
            participants()
                    .forEach(participant -> participant
                            .connection()
                            .assumeSettings(committed && !watch.mayHaveLastingChanges() ? lasting : null));
        }
        base = lasting == base.lasting() ? base : SessionState.of(lasting);
        useState(base);
        status = Status.IDLE;
        letGo();
        listener.ended(committed);
    }

    private void letGo() {
        releaseNodes();
        log.clear();
        onlyReads = false;
        modes = TransactionModes.NONE;
    }

    private void releaseNodes() {
        generation++;
        participants().forEach(listener::releasing);
        participants.releaseAll(ENDED);
        watch.clear();
        clock.reset();
        failure = null;
        hasRunStatement = false;
    }

    private final class JoinRules implements Participants.Context {
        @Override
        public Catalog catalog() {
            return Transaction.this.catalog();
        }

        @Override
        public Node serverFor(NodeId node) {
            boolean replica = (onlyReads || isReadOnly())
                    && isOn(ProxySetting.REPLICA_READS)
                    && isolation() != Isolation.SERIALIZABLE
                    && !leases.isPinning();
            return replica
                    ? coordination.replicas().serverFor(catalog(), node)
                    : catalog().node(node);
        }

        @Override
        public Settings baseSettings() {
            return base.lasting();
        }

        @Override
        public Settings effectiveSettings() {
            return state.effective();
        }

        @Override
        public void checkMayGrow() {
            if (isolation() == Isolation.SERIALIZABLE && !isOn(ProxySetting.ALLOW_SNAPSHOT_ISOLATION)) {
                throw PgException.refusal(
                        "a SERIALIZABLE transaction cannot use more than one node",
                        "Keep it to one shard key, or SET pgbraid.allow_snapshot_isolation = on to accept snapshot isolation across nodes.");
            }
        }
    }
}
