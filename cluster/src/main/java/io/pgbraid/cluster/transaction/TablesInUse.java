package io.pgbraid.cluster.transaction;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.deadlock.Precedence;
import io.pgbraid.cluster.transaction.InterruptibleWait.Queue;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.RetryCause;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.store.Traffic;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * The relations for which a session relies on the placement that it has routed by. During a {@link TablePause}, a session
 * that relies on a paused relation goes on until it no longer does, and no other may begin to.
 */
public final class TablesInUse {
    /** Ends a statement that was routed by a placement which no longer holds. */
    public static final PgException MOVED = new PgException(
                    SqlState.SERIALIZATION_FAILURE, "a table of this statement was moved while it ran")
            .withHint("The transaction might succeed if retried.")
            .withRetryCause(RetryCause.TABLE_MOVED);

    /** Ends a statement that was planned with columns which its table no longer has. */
    public static final PgException CHANGED = MOVED.with('M', "a table of this statement was altered while it ran")
            .withRetryCause(RetryCause.TABLE_MOVED);

    private static final int MAX_SETS = 64;
    private static final long BUSY_NANOS = TimeUnit.MILLISECONDS.toNanos(500);
    /** A transaction that keeps its snapshot cannot write to shards that move later, so a young one may finish first. */
    private static final long YOUNG_NANOS = TimeUnit.MILLISECONDS.toNanos(250);

    private final TablePause pauses;
    private final Precedence precedence;
    private final Loop loop;
    private final KeptSnapshot kept;
    private final Characteristics characteristics;
    private final InterruptibleWait interruptible;
    private final List<Set<Long>> running = new ArrayList<>(1);
    private final List<Set<Long>> written = new ArrayList<>(1);
    /** So many of the running statements have ended, or have all their snapshots. */
    private int settled;

    private long runningSince;
    private long transactionSince;
    private boolean inTransaction;
    private boolean lockedTables;
    private TablePause.@Nullable Pause drainedFor;

    TablesInUse(
            TablePause pauses,
            Precedence precedence,
            Loop loop,
            KeptSnapshot kept,
            Characteristics characteristics,
            InterruptibleWait interruptible) {
        this.pauses = pauses;
        this.precedence = precedence;
        this.loop = loop;
        this.kept = kept;
        this.characteristics = characteristics;
        this.interruptible = interruptible;
    }

    /** A statement that reaches these relations is about to run. */
    public void add(Set<Long> relations, boolean writes) {
        if (running.size() == settled) {
            runningSince = System.nanoTime();
        }
        if (!inTransaction) {
            inTransaction = true;
            transactionSince = System.nanoTime();
        }
        if (running.size() >= MAX_SETS) {
            unite(running);
            settled = 0;
        }
        running.add(relations);
        if (characteristics.needsCurrentPlacement(writes) && !written.contains(relations)) {
            if (written.size() >= MAX_SETS) {
                unite(written);
            }
            written.add(relations);
        }
    }

    private static void unite(List<Set<Long>> sets) {
        Set<Long> union = sets.stream().flatMap(Set::stream).collect(Collectors.toSet());
        sets.clear();
        sets.add(union);
    }

    /** What the statements so far will read is fixed, so it no longer matters to them where rows move. */
    public void settle() {
        settled = running.size();
    }

    /** The transaction runs a LOCK or a TRUNCATE. */
    public void noteTableLocks() {
        lockedTables = true;
    }

    public boolean hasTableLocks() {
        return lockedTables;
    }

    public void endRequest() {
        running.clear();
        settled = 0;
    }

    void endTransaction() {
        written.clear();
        inTransaction = false;
        lockedTables = false;
    }

    /** Whether a statement that has yet to take a snapshot reaches one of these relations. */
    public boolean reaches(Set<Long> relations) {
        return meet(running.subList(settled, running.size()), relations);
    }

    private static boolean meet(List<Set<Long>> sets, Set<Long> relations) {
        return sets.stream().anyMatch(reached -> !Collections.disjoint(reached, relations));
    }

    /** How far this session is from letting the paused relations switch. Once it has, the move counts on that. */
    public Traffic.Drain drain() {
        TablePause.Pause pause = pauses.current();
        if (pause == null || pause == drainedFor) {
            return Traffic.Drain.DRAINED;
        }
        Traffic.Drain drain = drain(pause);
        drainedFor = drain == Traffic.Drain.DRAINED ? pause : null;
        return drain;
    }

    private Traffic.Drain drain(TablePause.Pause pause) {

        if (meet(written, pause.relations()) || kept.isBeingTaken()) {
            return draining(transactionSince);
        }
        if (!kept.isWhole() && reaches(pause.relations())) {
            return draining(runningSince);
        }
        boolean mayStillWrite = inTransaction
                && transactionSince - pause.since() < 0
                && System.nanoTime() - transactionSince < YOUNG_NANOS
                && characteristics.keepsSnapshot()
                && !characteristics.isReadOnly();
        return mayStillWrite ? Traffic.Drain.DRAINING : Traffic.Drain.DRAINED;
    }

    private static Traffic.Drain draining(long since) {
        return System.nanoTime() - since < BUSY_NANOS ? Traffic.Drain.DRAINING : Traffic.Drain.BUSY;
    }

    /** Whether a statement must {@link #awaitResume}. If not, it must check afterwards that its catalog is current. */
    public boolean mustWait(Set<Long> relations) {
        TablePause.Pause pause = pauses.current();
        return pause != null
                && !Collections.disjoint(pause.relations(), relations)
                && (!pause.patient() || drain() == Traffic.Drain.DRAINED);
    }

    /** Null unless a statement must let one that has stepped back go first, and then what it waits for. */
    public @Nullable CompletableFuture<Void> giveWay(Set<Long> relations, boolean writes) {
        if (!precedence.isInForce()) {
            return null;
        }
        CompletableFuture<Void> over =
                precedence.waitOf(relations, writes, inTransaction ? transactionSince : System.nanoTime());
        return over == null ? null : loop.back(over);
    }

    public boolean anyArePaused() {
        return pauses.current() != null;
    }

    /** Whether the catalog may be outdated, so that even a statement which may reach any relation must wait. */
    public boolean areInDoubt() {
        TablePause.Pause pause = pauses.current();
        return pause != null && !pause.patient();
    }

    /** Completes at once if nothing is paused. */
    public CompletableFuture<Void> awaitResume() {
        TablePause.Pause pause = pauses.current();
        if (pause == null) {
            return Futures.done();
        }
        return interruptible.in(Queue.TABLES, interruptible.on(loop.back(pause.over())));
    }
}
