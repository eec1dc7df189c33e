package io.pgbraid.coordinator.run;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.sequence.SessionDraws;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.task.SequenceMemory;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.value.NodeResult;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.route.Analysis;
import io.pgbraid.rewriter.route.Handler;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/**
 * A session's use of sequences. It draws outside its transaction where it can. What it drew inside is taken off each home node
 * connection that it gives back.
 */
public final class SessionSequences {
    private final Transaction transaction;
    private final SessionDraws outside;
    private final SequenceMemory memory = new SequenceMemory();
    private CompletableFuture<Void> collected = Futures.done();

    public SessionSequences(Transaction transaction, SessionDraws outside) {
        this.transaction = transaction;
        this.outside = outside;
    }

    SessionDraws outside() {
        return outside;
    }

    SequenceMemory memory() {
        return memory;
    }

    /** Completes when the memory is up to date. Tasks wait for that, and relayed statements do not. */
    CompletableFuture<Void> collected() {
        return collected;
    }

    /** If so, it is the statement's task that says whether the home node draws. */
    static boolean mayDrawOutside(@Nullable Handler handler, SqlText statement) {
        return handler == Handler.WRITE && statement.is(0, "insert");
    }

    /** A client's statement is about to run. Its handler is null if it is relayed. */
    public void expect(@Nullable Handler handler, Analysis analysis, SqlText statement) {
        if (handler == Handler.SCHEMA) {
            outside.distrust();
        }
        if (analysis.sessionEffects().contains(Effect.DRAWS_SEQUENCES) && !mayDrawOutside(handler, statement)) {
            expectOnHome(analysis.sequences(statement));
            transaction.draws().expect(analysis.storesValues());
        }
    }

    public void expectNested(Analysis analysis, SqlText statement) {
        if (analysis.sessionEffects().contains(Effect.DRAWS_SEQUENCES)) {
            expectOnHome(analysis.sequences(statement));
        }
    }

    /** An INSERT is about to draw inside the transaction: from these sequences, or from any if there are none. */
    void expectInserted(Set<Long> sequences) {
        expectOnHome(sequences);
        transaction.draws().expect(true);
    }

    /** The statement may call setval. Even after a nextval, the values that were set aside would come out of order. */
    private void expectOnHome(Set<Long> sequences) {
        memory.expect(sequences);
        outside.revoke(sequences);
    }

    /**
     * Only the transaction itself sees a sequence or a privilege that it has changed, and only there does READ ONLY forbid a
     * draw. Once its backend has drawn, that backend answers currval, and so must draw the later values too.
     */
    boolean allowDrawsOutside() {
        return !memory.isExpecting()
                && !transaction.characteristics().isReadOnly()
                && transaction.settings().state().ownCatalog() == null;
    }

    /** A connection that could not be cleared is closed, so that the next session cannot read this one's values. */
    public void collectFrom(NodeConnection connection) {
        memory.takeCollection().ifPresent(sql -> {
            CompletableFuture<NodeResult> values = Requests.simple(connection, sql);
            collected = collected
                    .thenCompose(ignored -> values)
                    .thenAccept(result -> memory.remember(result.rows()))
                    .exceptionally(failure -> {
                        connection.abandon(PgException.from(failure));
                        return null;
                    });
        });
    }

    public void forget() {
        outside.revoke(Set.of());
        collected = collected.thenRun(memory::forget);
    }
}
