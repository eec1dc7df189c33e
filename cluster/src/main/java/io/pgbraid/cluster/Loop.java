package io.pgbraid.cluster;

import io.netty.channel.EventLoop;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;

/** An event loop, and the workers that do for it what would block it. */
public record Loop(EventLoop events, Executor workers) {
    /** Runs blocking work on a worker, and completes on the event loop. */
    public <T> CompletableFuture<T> offload(Supplier<T> work) {
        return back(Futures.attempt(() -> CompletableFuture.supplyAsync(work, workers)));
    }

    public CompletableFuture<Void> offload(Runnable work) {
        return back(Futures.attempt(() -> CompletableFuture.runAsync(work, workers)));
    }

    /** The same outcome, delivered on the event loop. */
    public <T> CompletableFuture<T> back(CompletableFuture<T> future) {
        return future.whenCompleteAsync((ignored, failure) -> {}, events);
    }

    /** The action's future. The action starts at once if the caller is on the event loop, and is sent there if not. */
    public <T> CompletableFuture<T> call(Supplier<CompletableFuture<T>> action) {
        if (events.inEventLoop()) {
            return Futures.attempt(action);
        }
        CompletableFuture<T> result = new CompletableFuture<>();
        events.execute(() -> Futures.forward(Futures.attempt(action), result));
        return result;
    }

    /** Completes on the event loop after this time. */
    public CompletableFuture<Void> after(Duration delay) {
        CompletableFuture<Void> later = new CompletableFuture<>();
        events.schedule(() -> later.complete(null), delay.toNanos(), TimeUnit.NANOSECONDS);
        return later;
    }
}
