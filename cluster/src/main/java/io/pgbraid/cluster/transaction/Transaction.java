package io.pgbraid.cluster.transaction;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.commit.CommitPipeline;
import io.pgbraid.cluster.commit.Committable;
import io.pgbraid.cluster.deadlock.Precedence;
import io.pgbraid.cluster.pool.Leases;
import io.pgbraid.cluster.pool.Reply;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.value.Isolation;
import io.pgbraid.metadata.value.TransactionModes;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/**
 * A session's current transaction, implicit or in a block: its status, and how it begins and ends. All its other state
 * is in the parts that it hands out, which it resets at its end. One object serves each transaction of the session in
 * turn. Use it on the session's event loop only.
 */
public final class Transaction {
    private final CommitPipeline commits;
    private final Leases leases;
    private final TransactionListener listener;
    private final ReplayLog log;
    private final Characteristics characteristics;
    private final Participants participants;
    private final Spares spares;
    private final Tickets tickets;
    private final Probes probes;
    private final TransactionSettings settings;
    private final KeptSnapshot keptSnapshot;
    private final TablesInUse tables;
    private final ReplicaReads replicas;
    private final InDoubtWaits waits;
    private final SequenceDurability draws;
    private final InterruptibleWait interruptible;
    private final Savepoints savepoints;
    private final StepBack stepBack;
    private final TransactionClock clock;
    private final NodeFailure failure = new NodeFailure();
    private final DeferredCode deferredCode = new DeferredCode();
    private final Committable committable = new Commit();
    private Status status = Status.IDLE;
    private boolean committing;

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

    Transaction(
            CommitPipeline commits,
            Leases leases,
            TransactionListener listener,
            ReplayLog log,
            Characteristics characteristics,
            Participants participants,
            Spares spares,
            Tickets tickets,
            Probes probes,
            TransactionSettings settings,
            KeptSnapshot keptSnapshot,
            TablesInUse tables,
            ReplicaReads replicas,
            InDoubtWaits waits,
            SequenceDurability draws,
            InterruptibleWait interruptible,
            Loop loop,
            Precedence precedence) {
        this.commits = commits;
        this.leases = leases;
        this.listener = listener;
        this.log = log;
        this.characteristics = characteristics;
        this.participants = participants;
        this.spares = spares;
        this.tickets = tickets;
        this.probes = probes;
        this.settings = settings;
        this.keptSnapshot = keptSnapshot;
        this.tables = tables;
        this.replicas = replicas;
        this.waits = waits;
        this.draws = draws;
        this.interruptible = interruptible;
        this.savepoints = new Savepoints(participants, characteristics, log, settings, listener);
        this.stepBack = new StepBack(loop, leases, savepoints, settings, failure, precedence);
        this.clock = new TransactionClock(participants);
    }

    public Characteristics characteristics() {
        return characteristics;
    }

    public Participants participants() {
        return participants;
    }

    public Spares spares() {
        return spares;
    }

    public Tickets tickets() {
        return tickets;
    }

    public Probes probes() {
        return probes;
    }

    public TransactionSettings settings() {
        return settings;
    }

    public KeptSnapshot keptSnapshot() {
        return keptSnapshot;
    }

    public TablesInUse tables() {
        return tables;
    }

    public ReplicaReads replicas() {
        return replicas;
    }

    public InDoubtWaits waits() {
        return waits;
    }

    public SequenceDurability draws() {
        return draws;
    }

    public InterruptibleWait interruptible() {
        return interruptible;
    }

    public Savepoints savepoints() {
        return savepoints;
    }

    public DeferredCode deferredCode() {
        return deferredCode;
    }

    public StepBack stepBack() {
        return stepBack;
    }

    public TransactionClock clock() {
        return clock;
    }

    public NodeFailure failure() {
        return failure;
    }

    public Status status() {
        return status;
    }

    /** Whether nothing has happened yet that a commit or rollback would act on. */
    public boolean isUntouched() {
        return status == Status.IDLE && participants.areUnasked() && log.isEmpty() && !keptSnapshot.isTaken();
    }

    /** The one that its statements are routed by. */
    public Catalog catalog() {
        return keptSnapshot.catalog();
    }

    /** Costs no round trip: nodes hear of it when they join. */
    public CompletableFuture<Void> begin(TransactionModes requested) {
        participants.wrap();
        return setModes(requested).thenRun(() -> status = Status.BLOCK);
    }

    /** As in PostgreSQL, a failure undoes the modes that a transaction set, but not those that it inherited. */
    public CompletableFuture<Void> beginChained(TransactionModes inherited) {
        characteristics.inherit(inherited);
        return begin(inherited);
    }

    public CompletableFuture<Void> setModes(TransactionModes requested) {
        // Within a savepoint or after a query only some changes are allowed, and a node must say so now.
        boolean needsJudge = !requested.equals(TransactionModes.NONE)
                && participants.areUnasked()
                && (savepoints.anyAreOpen() || keptSnapshot.isTaken());
        boolean endsWriting = Boolean.TRUE.equals(requested.readOnly())
                && !characteristics.isReadOnly()
                && (participants.hasWriter()
                        || (keptSnapshot.isTaken() && characteristics.isolation() == Isolation.SERIALIZABLE))
                && catalog().nodes().size() > 1;
        return (needsJudge
                        ? participants.joinIdle(participants.anyNode())
                        : endsWriting ? savepoints.beforeReadOnly() : Futures.done())
                .thenCompose(ignored -> Futures.inTurn(
                        requested.asSettings().entrySet(),
                        mode -> settings.runEverywhere(
                                mode.getKey(), "SET " + mode.getKey() + " = '" + mode.getValue() + "'")))
                .thenRun(() -> characteristics.set(requested));
    }

    private boolean hasSeveralWriters() {
        return participants.all().stream().filter(Participant::writes).count() > 1;
    }

    public CompletableFuture<Void> rollBackTo(String savepoint) {
        return savepoints.rollBackTo(savepoint).thenRun(() -> {
            failure.clear();
            status = Status.BLOCK;
        });
    }

    /** The client was sent an error. The nodes follow at {@link #endRequest}. */
    public void fail() {
        tickets.noteFailure();
        interruptible.leaveQueue();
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
        for (Participant participant : participants.all()) {
            if (participant.connection().isUnsynced()) {
                participant.connection().sync(Reply.IGNORED);
            }
        }
        if (!failed) {
            return Futures.done();
        }
        TransactionModes surviving = characteristics.inherited();
        return Futures.attempt(() -> savepoints.rollBackTo(null))
                .thenRun(() -> failure.clear())
                .exceptionallyCompose(none -> rollBack().thenRun(() -> {
                    status = Status.FAILED;
                    characteristics.set(surviving);
                }));
    }

    /** Whether a commit is no more than a COMMIT on one node. */
    public boolean commitsInOneStep() {
        return participants.all().size() == 1
                && failure.isAbsent()
                && deferredCode.isAbsent()
                && settings.state().ownCatalog() == null;
    }

    /** If it fails, the transaction is over, unless it was a statement before the COMMIT that failed. */
    public CompletableFuture<Void> commit() {
        listener.ending();
        if (failure.isAbsent() && !participants.isWrapped()) {
            // The client's own Sync has committed it, if there was anything to commit.
            return committable.committed();
        }
        committing = true;
        return commits.commit(committable).whenComplete((ignored, error) -> committing = false);
    }

    /** Whether a commit has begun, which no timeout of PostgreSQL's would end. */
    public boolean isCommitting() {
        return committing;
    }

    /** Never fails. */
    public CompletableFuture<Void> rollBack() {
        listener.ending();
        leases.withdrawRequests(Participants.ENDED);
        return rollBackNodes().thenRun(settings::rolledBack).thenRun(() -> finish(false));
    }

    /** Takes back the transaction's first statement, and keeps its modes, settings, savepoints and portals. */
    public CompletableFuture<Void> restart() {
        return rollBackNodes().thenRun(() -> {
            releaseNodes();
            replicas.restart();
            if (status == Status.BLOCK) {
                participants.wrap();
            }
        });
    }

    private CompletableFuture<Void> rollBackNodes() {
        return leases.cancelsDelivered()
                .thenCompose(ignored -> Futures.forAll(participants.all(), Participant::rollBack));
    }

    /** Ends an implicit transaction that only read, without waiting for the nodes. */
    public void discard() {
        participants.all().forEach(Participant::rollBack);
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
        characteristics.reset();
    }

    private void releaseNodes() {
        participants.releaseAll(listener);
        settings.stopWatching();
        clock.reset();
        keptSnapshot.reset();
        tickets.endTransaction();
        tables.endTransaction();
        draws.endTransaction();
        deferredCode.endTransaction();
        failure.clear();
    }

    private final class Commit implements Committable {
        @Override
        public List<Participant> branches() {
            return participants.all();
        }

        @Override
        public Catalog catalog() {
            return keptSnapshot.catalog();
        }

        @Override
        public boolean changedCatalog() {
            return settings.state().ownCatalog() != null;
        }

        @Override
        public void seal(Catalog sealed) {
            settings.useOwnCatalog(sealed);
        }

        @Override
        public CompletableFuture<Void> makeReady() {
            failure.throwIfPresent();
            return deferredCode.fire().thenCompose(ignored -> makeWritersReady());
        }

        /** Deferred checks may wait for rows, which nobody may do who holds a ticket. */
        private CompletableFuture<Void> takeTickets() {
            boolean checks = participants.hasWriter() && catalog().hasDeferrableConstraints();
            return (checks ? participants.runOnAll("SET CONSTRAINTS ALL IMMEDIATE") : Futures.done())
                    .thenCompose(ignored -> tickets.take());
        }

        private CompletableFuture<Void> makeWritersReady() {
            boolean ticketed = tickets.areDue();
            CompletableFuture<Void> writable = characteristics.isReadOnly() && (ticketed || hasSeveralWriters())
                    ? savepoints.regainWriting(spares.beginWritable())
                    : Futures.done();
            return (ticketed ? writable.thenCompose(ignored -> takeTickets()) : writable)
                    .thenCompose(ignored -> makePreparable());
        }

        private CompletableFuture<Void> makePreparable() {
            if (leases.isPinning()) {
                // PREPARE rejects a draw from a temporary sequence, and an advisory lock that the session holds too.
                participants.all().stream()
                        .filter(participant -> participant.writes()
                                && participant.node().equals(catalog().home()))
                        .forEach(Participant::markUnpreparable);
            }
            return draws.beforeCommit();
        }

        @Override
        public void warn(PgException warning) {
            listener.notice(warning);
        }

        @Override
        public CompletableFuture<Void> failed() {
            return status == Status.FAILED ? Futures.done() : rollBack();
        }

        @Override
        public CompletableFuture<Void> committed() {
            return settings.committed().thenRun(() -> finish(true));
        }
    }
}
