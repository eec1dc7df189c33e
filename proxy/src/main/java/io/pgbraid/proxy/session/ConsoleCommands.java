package io.pgbraid.proxy.session;

import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.environment.SessionEnvironment;
import io.pgbraid.cluster.transaction.Participants;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.driver.ClientStatement;
import io.pgbraid.coordinator.driver.StatementDriver;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.proxy.metrics.Metrics;
import io.pgbraid.proxy.metrics.RouteKind;
import io.pgbraid.proxy.metrics.StatementRun;
import java.util.concurrent.CompletableFuture;

/**
 * Gives a session's admin commands to the console. They are the cure for full pools and sick nodes, so they are neither
 * routed nor described by a node, and go by the settings that the session was last known to have.
 */
final class ConsoleCommands {
    private final Session.Identity identity;
    private final Transaction transaction;
    private final SessionEnvironment environment;
    private final Loop loop;
    private final Relay relay;
    private final StatementDriver driver;
    private final PortalBinder binder;
    private final Console console;
    private final Metrics metrics;

    ConsoleCommands(
            Session.Identity identity,
            Transaction transaction,
            SessionEnvironment environment,
            Loop loop,
            Relay relay,
            StatementDriver driver,
            PortalBinder binder,
            Console console,
            Metrics metrics) {
        this.identity = identity;
        this.transaction = transaction;
        this.environment = environment;
        this.loop = loop;
        this.relay = relay;
        this.driver = driver;
        this.binder = binder;
        this.console = console;
        this.metrics = metrics;
    }

    Description describe(ClientStatement statement) {
        Description own = console.describe(statement.text());
        return new Description(statement.parameterTypes(), own.columns(), own.returnsRows());
    }

    CompletableFuture<Void> bind(Binding binding) {
        Description description = describe(binding.statement());
        return binder.bind(binding, description, new ConsolePortal(relay, binding, description, () -> run(binding)));
    }

    private CompletableFuture<Console.Answer> run(Binding binding) {
        long start = System.nanoTime();
        return driver.execute(null, () -> afterOwnChanges().thenCompose(ignored -> ask(binding)))
                .whenComplete((answer, failure) -> metrics.statement(new StatementRun(
                        binding.statement().text(),
                        RouteKind.ADMIN,
                        System.nanoTime() - start,
                        0,
                        0,
                        failure != null)));
    }

    /** An earlier statement of the same request may have changed the role or the encoding. */
    private CompletableFuture<Void> afterOwnChanges() {
        return environment.hasUnreportedChanges() ? environment.update() : Futures.done();
    }

    private CompletableFuture<Console.Answer> ask(Binding binding) {
        CompletableFuture<Void> abandoned = new CompletableFuture<>();
        CompletableFuture<Console.Answer> answer = loop.back(console.catchUp(identity.login()))
                .thenCompose(ignored -> abandoned.isDone()
                        ? failedFuture(Participants.ENDED)
                        : loop.back(console.run(command(binding, abandoned))));
        return transaction
                .interruptible()
                .on(Futures.discarding(answer))
                .whenComplete((ignored, failure) -> {
                    if (!answer.isDone()) {
                        abandoned.complete(null);
                    }
                })
                .thenCompose(ignored -> answer);
    }

    private Console.Command command(Binding binding, CompletableFuture<Void> abandoned) {
        return new Console.Command(
                binding.statement().text(),
                identity.id(),
                identity.login().administersAs(environment.latest().scope().role()),
                transaction.catalog(),
                binding.formats(),
                relay.charset(),
                abandoned);
    }
}
