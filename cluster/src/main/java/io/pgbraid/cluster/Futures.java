package io.pgbraid.cluster;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.metadata.PgException;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.BooleanSupplier;
import java.util.function.Function;
import java.util.function.Supplier;

/** Small combinators for futures that complete on one event loop. */
public final class Futures {
    private static final CompletableFuture<Void> DONE = completedFuture(null);

    private Futures() {}

    public static CompletableFuture<Void> done() {
        return DONE;
    }

    /** Waits for every one, even after a failure, and then fails with the first failure in time. */
    public static <T> CompletableFuture<Void> forAll(Collection<T> items, Function<T, CompletableFuture<?>> action) {
        List<Throwable> failures = new ArrayList<>(0);
        CompletableFuture<?>[] all = items.stream()
                .map(item -> action.apply(item).handle((ignored, failure) -> failure != null && failures.add(failure)))
                .toArray(CompletableFuture<?>[]::new);
        return CompletableFuture.allOf(all)
                .thenCompose(ignored -> failures.isEmpty() ? DONE : failedFuture(failures.get(0)));
    }

    /** One after another, up to the first failure. */
    public static <T> CompletableFuture<Void> inTurn(Collection<T> items, Function<T, CompletableFuture<?>> action) {
        CompletableFuture<Void> chain = DONE;
        for (T item : items) {
            chain = chain.thenCompose(ignored -> discarding(action.apply(item)));
        }
        return chain;
    }

    public static CompletableFuture<Void> discarding(CompletableFuture<?> future) {
        return future.thenAccept(ignored -> {});
    }

    /** Completes normally however the argument does. */
    public static CompletableFuture<Void> settled(CompletableFuture<?> future) {
        return discarding(future.handle((ignored, failure) -> true));
    }

    /** Runs the clean-up after a failure, and then fails in the same way. */
    public static <T> CompletableFuture<T> onFailure(
            CompletableFuture<T> future, Supplier<CompletableFuture<?>> cleanUp) {
        return future.exceptionallyCompose(
                failure -> settled(cleanUp.get()).thenCompose(ignored -> failedFuture(failure)));
    }

    /** Turns an exception from the supplier into a failed future. */
    public static <T> CompletableFuture<T> attempt(Supplier<CompletableFuture<T>> action) {
        return DONE.thenCompose(ignored -> action.get());
    }

    public static <T> void forward(CompletableFuture<T> from, CompletableFuture<T> to) {
        from.whenComplete((value, failure) -> {
            if (failure == null) {
                to.complete(value);
            } else {
                to.completeExceptionally(PgException.from(failure));
            }
        });
    }

    /** Runs steps one after another while the condition holds. Steps that are done at once do not deepen the stack. */
    public static CompletableFuture<Void> repeatWhile(BooleanSupplier condition, Supplier<CompletableFuture<?>> step) {
        CompletableFuture<Void> result = new CompletableFuture<>();
        continueLoop(condition, step, result);
        return result;
    }

    private static void continueLoop(
            BooleanSupplier condition, Supplier<CompletableFuture<?>> step, CompletableFuture<Void> result) {
        while (condition.getAsBoolean()) {
            CompletableFuture<Void> pending = attempt(() -> discarding(step.get()));
            if (!pending.isDone() || pending.isCompletedExceptionally()) {
                pending.whenComplete((ignored, failure) -> {
                    if (failure == null) {
                        continueLoop(condition, step, result);
                    } else {
                        result.completeExceptionally(failure);
                    }
                });
                return;
            }
        }
        result.complete(null);
    }
}
