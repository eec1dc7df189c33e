package io.pgbraid.proxy.session;

import static java.util.Objects.requireNonNull;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.environment.Environment;
import io.pgbraid.cluster.environment.SessionEnvironment;
import io.pgbraid.cluster.pool.Leases;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.driver.ClientStatement;
import io.pgbraid.coordinator.driver.StatementRouter;
import io.pgbraid.coordinator.run.SessionMemory;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.session.SessionCommand;
import io.pgbraid.wire.BackendEncoder;
import io.pgbraid.wire.FrontendMessage;
import io.pgbraid.wire.FrontendMessage.Target;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Parse, Bind, Describe, Execute and Close. The unnamed statement waits for its Bind, whose values decide which node
 * parses it. A named one is described by the home node, and prepared on each connection that later needs it.
 */
final class ExtendedProtocol {
    private final Transaction transaction;
    private final Leases leases;
    private final SessionEnvironment environment;
    private final SessionMemory memory;
    private final TextReader reader;
    private final Relay relay;
    private final CommandDispatcher commands;
    private final Statements statements;
    private final Portals portals;
    private @Nullable ClientStatement unanswered;
    private @Nullable String lastBound;
    private long readBacksAtBind;

    ExtendedProtocol(
            Transaction transaction,
            Leases leases,
            SessionEnvironment environment,
            SessionMemory memory,
            Loop loop,
            Relay relay,
            CommandDispatcher commands,
            Statements statements,
            Portals portals) {
        this.transaction = transaction;
        this.leases = leases;
        this.environment = environment;
        this.memory = memory;
        this.reader = new TextReader(memory, loop);
        this.relay = relay;
        this.commands = commands;
        this.statements = statements;
        this.portals = portals;
    }

    /** Whether {@link #answerParse} must come before this message. */
    boolean owesAnswerBefore(FrontendMessage next) {
        return unanswered != null
                && (relay.hasFailed()
                        || !(next instanceof FrontendMessage.Bind bind
                                && bind.statement().isEmpty()));
    }

    CompletableFuture<Void> answerParse() {
        ClientStatement statement = requireNonNull(unanswered);
        unanswered = null;
        statements.remove("");
        return relay.hasFailed() ? Futures.done() : define("", statement);
    }

    CompletableFuture<Void> parse(FrontendMessage.Parse parse) {
        if (parse.name().isEmpty()) {
            statements.remove("");
        }
        if (environment.hasUnreportedChanges() && transaction.status() != Transaction.Status.FAILED) {
            // An earlier message may have changed how text is read.
            return relay.drain()
                    .thenCompose(ignored -> environment.refresh())
                    .thenCompose(current -> parseIn(current, parse));
        }
        return parseIn(environment.latest(), parse);
    }

    private CompletableFuture<Void> parseIn(Environment current, FrontendMessage.Parse parse) {
        Supplier<ClientStatement> reading =
                () -> ClientStatement.parse(parse.sql(), parse.parameterTypes(), current.scope());
        if (StatementRouter.isLong(parse.sql())) {
            return reader.readLong(parse.sql(), () -> List.of(reading.get()))
                    .thenCompose(read -> accept(parse.name(), read.get(0)));
        }
        ClientStatement statement = reading.get();
        if (memory.message() != null) {
            reader.count(parse.sql(), List.of(statement.text()));
        }
        return accept(parse.name(), statement);
    }

    private CompletableFuture<Void> accept(String name, ClientStatement statement) {
        statement.chargeTo(memory.message());
        if (!name.isEmpty()) {
            return define(name, statement);
        }
        statements.add("", statement);
        unanswered = statement;
        return Futures.done();
    }

    private CompletableFuture<Void> define(String name, ClientStatement statement) {
        // What these two return is looked up when they are described or bound, not when they are parsed.
        boolean lateBound = statement.command() instanceof SessionCommand.Execute
                || statement.command() instanceof SessionCommand.Fetch;
        return (lateBound ? Futures.done() : commands.describe(statement)).thenRun(() -> {
            statements.add(name, statement);
            relay.inTurn(outbox -> outbox.empty(BackendEncoder.PARSE_COMPLETE), () -> statements.remove(name));
        });
    }

    CompletableFuture<Void> bind(FrontendMessage.Bind bind) {
        ClientStatement statement = statements.get(bind.statement());
        memory.nextStatement(statement.charge());
        PendingParse parse = unanswered == null ? PendingParse.NONE : new PendingParse(true);
        unanswered = null;
        portals.makeRoomFor(bind.portal());
        lastBound = bind.portal();
        return commands.bind(new Binding(
                        bind.portal(), statement, bind.parameters(), bind.formats(), Binding.Origin.EXTENDED, parse))
                .thenRun(() -> readBacksAtBind = transaction.settings().readBacks());
    }

    CompletableFuture<Void> describe(FrontendMessage.Describe describe) {
        if (describe.target() == Target.PORTAL) {
            return portal(describe.name()).describe();
        }
        return commands.describe(statements.get(describe.name()))
                .thenAccept(description -> relay.inTurn(
                        outbox -> {
                            BackendEncoder.parameterDescription(outbox, description.parameterTypes());
                            BackendEncoder.rowDescription(outbox, description, ResultFormats.TEXT, relay.charset());
                        },
                        () -> {}));
    }

    CompletableFuture<Void> execute(FrontendMessage.Execute execute) {
        // What a portal may change is announced at its Bind, and may have been read back before it runs.
        boolean announced = execute.portal().equals(lastBound)
                && readBacksAtBind == transaction.settings().readBacks();
        CompletableFuture<Void> sent = portal(execute.portal()).execute(execute.rowLimit());
        return announced ? sent : sent.thenRun(transaction.settings()::watchAgain);
    }

    private Portal portal(String name) {
        Portal portal = portals.find(name);
        if (portal == null && (name.isEmpty() || leases.held().isEmpty())) {
            throw new PgException(SqlState.INVALID_CURSOR_NAME, "portal \"" + name + "\" does not exist");
        }
        if (!(portal instanceof CommandPortal)) {
            TransactionCommands.checkFor(transaction, null);
        }
        return commands.cursor(name);
    }

    CompletableFuture<Void> close(FrontendMessage.Close close) {
        String name = close.name();
        if (close.target() == Target.STATEMENT) {
            ClientStatement removed = statements.remove(name);
            relay.inTurn(outbox -> outbox.empty(BackendEncoder.CLOSE_COMPLETE), () -> {
                if (removed != null) {
                    statements.restore(name, removed);
                }
            });
            return Futures.done();
        }
        if (portals.find(name) instanceof RelayedPortal relayed) {
            portals.forget(name);
            return relayed.closeOnRequest();
        }
        portals.close(name);
        relay.inTurn(BackendEncoder.CLOSE_COMPLETE);
        return Futures.done();
    }
}
