package io.pgbraid.cluster.commit;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.recovery.Recovery;
import io.pgbraid.cluster.recovery.TransactionId;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.function.Supplier;

/** What a commit asks of {@link Recovery} when its own connections cannot finish it. */
interface CommitRecovery {
    /** See {@link Recovery#settle}. */
    CompletableFuture<Optional<Boolean>> settle(TransactionId id);

    /** See {@link Recovery#complete}. */
    CompletableFuture<Boolean> complete(TransactionId id);

    /** See {@link Recovery#hurry}. */
    void hurry(TransactionId id);

    /** For a commit on an event loop. */
    static CommitRecovery onWorkers(Recovery recovery, Loop loop) {
        return new Calls(recovery, loop.workers(), loop.events());
    }

    /** For a commit on a thread that may block. */
    static CommitRecovery blocking(Recovery recovery) {
        return new Calls(recovery, Runnable::run, Runnable::run);
    }

    /** Calls recovery on one executor, and answers on another. */
    record Calls(Recovery recovery, Executor worker, Executor caller) implements CommitRecovery {
        @Override
        public CompletableFuture<Optional<Boolean>> settle(TransactionId id) {
            return call(() -> recovery.settle(id));
        }

        @Override
        public CompletableFuture<Boolean> complete(TransactionId id) {
            return call(() -> recovery.complete(id));
        }

        @Override
        public void hurry(TransactionId id) {
            recovery.hurry(id);
        }

        private <T> CompletableFuture<T> call(Supplier<T> work) {
            return Futures.attempt(() -> CompletableFuture.supplyAsync(work, worker))
                    .whenCompleteAsync((ignored, failure) -> {}, caller);
        }
    }
}
