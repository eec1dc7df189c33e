package io.pgbraid.cluster.transaction;

import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.cluster.Futures;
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

    private final Transaction transaction;
    private final LogFlusher homeLog;

    /** The transaction may have put drawn values into rows. */
    private boolean stored;

    /** The client may have been given values, which any session of any proxy could store next. */
    private boolean shown;

    SequenceDurability(Transaction transaction, LogFlusher homeLog) {
        this.transaction = transaction;
        this.homeLog = homeLog;
    }

    /** A statement may draw on the home node, and either stores the values in rows or may show them to the client. */
    public void expect(boolean stores) {
        if (transaction.catalog().nodes().size() > 1) {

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
        NodeId home = transaction.catalog().home();
        List<NodeId> writers = transaction.participants().stream()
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
        return transaction.commitsAtSync()
                ? flush().exceptionallyCompose(
                                failure -> failedFuture(Transaction.unknownOutcome(PgException.from(failure))))
                : flush();
    }

    private CompletableFuture<Void> flush() {
        shown = false;
        return transaction.tables().interruptible(homeLog.flush());
    }

    void endTransaction() {
        stored = false;
    }
}
