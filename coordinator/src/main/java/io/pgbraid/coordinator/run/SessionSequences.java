package io.pgbraid.coordinator.run;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.coordinator.task.SequenceMemory;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.value.NodeResult;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.route.Analysis;
import java.util.concurrent.CompletableFuture;

/** Takes what a session drew from sequences off each home node connection that it gives back. */
public final class SessionSequences {
    private final SequenceMemory memory = new SequenceMemory();
    private CompletableFuture<Void> collected = Futures.done();

    SequenceMemory memory() {
        return memory;
    }

    /** Completes when the memory is up to date. Only statements that read it wait for that. */
    CompletableFuture<Void> collected() {
        return collected;
    }

    public void expect(Analysis analysis, SqlText statement) {
        if (analysis.sessionEffects().contains(Effect.DRAWS_SEQUENCES)) {
            memory.expect(analysis.sequences(statement));
        }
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
        collected = collected.thenRun(memory::forget);
    }
}
