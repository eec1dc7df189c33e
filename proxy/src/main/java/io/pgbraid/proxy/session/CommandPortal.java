package io.pgbraid.proxy.session;

import io.pgbraid.cluster.Futures;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.proxy.metrics.Metrics;
import io.pgbraid.proxy.metrics.RouteKind;
import io.pgbraid.proxy.metrics.StatementRun;
import io.pgbraid.wire.BackendEncoder;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** A portal whose statement the session runs itself. It returns one row, or none. */
final class CommandPortal implements Portal {
    private final Relay relay;
    private final Metrics metrics;
    private final Binding binding;
    private final Description description;
    private final Supplier<CompletableFuture<String>> action;
    private boolean spent;
    private @Nullable String tagWithoutRows;

    /** The action completes with the command tag, which is empty for an empty statement. */
    CommandPortal(
            Relay relay,
            Metrics metrics,
            Binding binding,
            Description description,
            Supplier<CompletableFuture<String>> action) {
        this.relay = relay;
        this.metrics = metrics;
        this.binding = binding;
        this.description = description;
        this.action = action;
    }

    @Override
    public CompletableFuture<Void> describe() {
        binding.describeTo(relay, description);
        return Futures.done();
    }

    @Override
    public CompletableFuture<Void> execute(int rowLimit) {
        if (tagWithoutRows != null) {
            String tag = tagWithoutRows;
            return relay.drain().thenRun(() -> relay.complete(tag, false));
        }
        if (spent) {
            throw binding.cannotBeRun();
        }
        spent = !binding.statement().isEmpty();
        long start = System.nanoTime();
        return Futures.attempt(action)
                .whenComplete((tag, failure) -> metrics.statement(new StatementRun(
                        binding.statement().text(),
                        RouteKind.SESSION,
                        System.nanoTime() - start,
                        0,
                        0,
                        failure != null)))
                .thenAccept(tag -> {
                    tagWithoutRows = description.returnsRows() ? tag.replace("SELECT 1", "SELECT 0") : null;
                    if (tag.isEmpty()) {
                        relay.outbox().empty(BackendEncoder.EMPTY_QUERY);
                    } else if (description.returnsRows() && rowLimit == 1) {
                        relay.outbox().empty(BackendEncoder.PORTAL_SUSPENDED);
                    } else {
                        relay.complete(tag, binding.endsSimpleQuery());
                    }
                });
    }
}
