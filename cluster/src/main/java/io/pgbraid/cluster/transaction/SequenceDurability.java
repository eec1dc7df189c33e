package io.pgbraid.cluster.transaction;

import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.commit.CommitErrors;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/**
 * Keeps a crash or promotion of the home node from giving out a sequence value twice. A draw may rest on a log record
 * that another open transaction wrote. On one server the commit that stores the value flushes that record too; a commit
 * on another node does not.
 */
public final class SequenceDurability {

    private final LogFlusher homeLog;
    private final KeptSnapshot kept;
    private final Participants participants;
    private final InterruptibleWait interruptible;

    /** The transaction may have put drawn values into rows. */
    private boolean stored;

    /** The client may have been given values, which any session of any proxy could store next. */
    private boolean shown;

    SequenceDurability(
            LogFlusher homeLog, KeptSnapshot kept, Participants participants, InterruptibleWait interruptible) {
        this.homeLog = homeLog;
        this.kept = kept;
        this.participants = participants;
        this.interruptible = interruptible;
    }

    /** A statement may draw on the home node, and either stores the values in rows or may show them to the client. */
    public void expect(boolean stores) {
        if (kept.catalog().nodes().size() > 1) {

            stored |= stores;
            shown |= !stores;
        }
    }

    /** A cursor draws as it is fetched from, long after its statement. */
    public void expectLater() {
        stored |= shown;
    }

    /** A home node that writes makes its log durable with its own part of the commit. */
    CompletableFuture<Void> beforeCommit() {
        if (!stored && !shown) {
            return Futures.done();
        }
        NodeId home = kept.catalog().home();
        List<NodeId> writers = participants.all().stream()
                .filter(Participant::writes)
                .map(Participant::node)
                .toList();
        return writers.isEmpty() || writers.contains(home) ? Futures.done() : flush();
    }

    /** Whether the request must end with {@link #beforeAnswer}. */
    boolean areShown() {
        return shown;
    }

    /** A relayed request has committed by now, so a failure does not mean that it was undone. */
    CompletableFuture<Void> beforeAnswer() {
        return participants.commitAtSync()
                ? flush().exceptionallyCompose(
                                failure -> failedFuture(CommitErrors.unknownOutcome(PgException.from(failure))))
                : flush();
    }

    private CompletableFuture<Void> flush() {
        shown = false;
        return interruptible.on(homeLog.flush());
    }

    void endTransaction() {
        stored = false;
    }
}
