package io.pgbraid.cluster.commit;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.recovery.Recovery;
import io.pgbraid.cluster.recovery.TransactionId;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.function.BooleanSupplier;
import java.util.function.Supplier;

/** What a commit asks of {@link Recovery} when its own connections cannot finish it. */
interface CommitRecovery {
    /** See {@link Recovery#settle}. */
    CompletableFuture<Optional<Boolean>> settle(TransactionId id);

    /** See {@link Recovery#complete}. */
    CompletableFuture<Boolean> complete(TransactionId id);

    /** See {@link Recovery#hurry}. */
    void hurry(TransactionId id);

    /** Leaves it all to the background while the condition holds, as when the node to ask has just been given up. */
    default CommitRecovery unless(BooleanSupplier pointless) {
        CommitRecovery asked = this;
        return new CommitRecovery() {
            @Override
            public CompletableFuture<Optional<Boolean>> settle(TransactionId id) {
                return pointless.getAsBoolean() ? leave(id, Optional.empty()) : asked.settle(id);
            }

            @Override
            public CompletableFuture<Boolean> complete(TransactionId id) {
                return pointless.getAsBoolean() ? leave(id, false) : asked.complete(id);
            }

            private <T> CompletableFuture<T> leave(TransactionId id, T answer) {
                hurry(id);
                return CompletableFuture.completedFuture(answer);
            }

            @Override
            public void hurry(TransactionId id) {
                asked.hurry(id);
            }
        };
    }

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
