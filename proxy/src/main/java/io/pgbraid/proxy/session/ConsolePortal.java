package io.pgbraid.proxy.session;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.wire.BackendEncoder;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** The portal of an admin command. Its first Execute gets the whole answer, which later ones go on sending. */
final class ConsolePortal implements Portal {
    private final Relay relay;
    private final Binding binding;
    private final Description description;
    private final Supplier<CompletableFuture<Console.Answer>> command;
    private Console.@Nullable Answer answer;
    private int rowsSent;

    ConsolePortal(
            Relay relay,
            Binding binding,
            Description description,
            Supplier<CompletableFuture<Console.Answer>> command) {
        this.relay = relay;
        this.binding = binding;
        this.description = description;
        this.command = command;
    }

    @Override
    public CompletableFuture<Void> describe() {
        binding.describeTo(relay, description);
        return Futures.done();
    }

    @Override
    public CompletableFuture<Void> execute(int rowLimit) {
        if (answer != null && !description.returnsRows()) {
            throw binding.cannotBeRun();
        }
        return relay.drain().thenCompose(ignored -> answer()).thenAccept(known -> send(known, rowLimit));
    }

    private CompletableFuture<Console.Answer> answer() {
        return answer != null
                ? completedFuture(answer)
                : command.get().thenApply(fresh -> {
                    answer = fresh;
                    fresh.warnings().forEach(relay::notice);
                    return fresh;
                });
    }

    private void send(Console.Answer known, int rowLimit) {
        int left = known.rows().size() - rowsSent;
        boolean suspends = rowLimit > 0 && rowLimit <= left;
        int count = suspends ? rowLimit : left;
        known.rows().subList(rowsSent, rowsSent + count).forEach(relay::sendRow);
        rowsSent += count;
        if (suspends) {
            relay.outbox().empty(BackendEncoder.PORTAL_SUSPENDED);
        } else {
            relay.complete(known.tag(), binding.endsSimpleQuery());
        }
    }
}
