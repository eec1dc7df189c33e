package io.pgbraid.proxy.session;

import static java.util.Objects.requireNonNull;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.environment.SessionEnvironment;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.settings.Encodings;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.driver.ClientStatement;
import io.pgbraid.coordinator.driver.Outcome;
import io.pgbraid.coordinator.driver.QueryRoute;
import io.pgbraid.coordinator.driver.StatementDriver;
import io.pgbraid.coordinator.driver.StatementRouter;
import io.pgbraid.coordinator.driver.Submission;
import io.pgbraid.coordinator.run.SessionMemory;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.session.SessionCommand;
import io.pgbraid.wire.BackendEncoder;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;

/** Runs Query messages. One that a single node can run is relayed whole; any other goes statement by statement. */
final class SimpleQueries {

    private final Transaction transaction;
    private final SessionEnvironment environment;
    private final SessionMemory memory;
    private final TextReader reader;
    private final Relay relay;
    private final StatementDriver driver;
    private final QueryRelay whole;
    private final CommandDispatcher commands;
    private final Portals portals;
    private final SessionTimeouts timeouts;

    SimpleQueries(
            Transaction transaction,
            SessionEnvironment environment,
            SessionMemory memory,
            Loop loop,
            Relay relay,
            StatementDriver driver,
            QueryRelay whole,
            CommandDispatcher commands,
            Portals portals,
            SessionTimeouts timeouts) {
        this.timeouts = timeouts;
        this.transaction = transaction;
        this.environment = environment;
        this.memory = memory;
        this.reader = new TextReader(memory, loop);
        this.relay = relay;
        this.driver = driver;
        this.whole = whole;
        this.commands = commands;
        this.portals = portals;
    }

    /** The session ends the request afterwards, as it does for a Sync. */
    CompletableFuture<Void> run(byte[] sql) {
        portals.close("");
        Scope scope = environment.latest().scope();
        if (StatementRouter.isLong(sql)) {
            return reader.readLong(sql, () -> {
                        String message = Encodings.decode(sql, scope.charset());
                        return parts(message, Lexer.split(message, scope.standardStrings()), scope);
                    })
                    .thenCompose(parts -> runInTurn(sql, parts));
        }
        String message = Encodings.decode(sql, scope.charset());
        List<SqlText> statements = Lexer.split(message, scope.standardStrings());
        reader.count(sql, statements);
        if (statements.isEmpty()) {
            return runInTurn(sql, List.of());
        }
        return driver.submit(new Submission.WholeQuery() {
            @Override
            public List<SqlText> statements() {
                return statements;
            }

            @Override
            public Outcome relay(QueryRoute route) {
                return whole.relay(sql, statements, route, () -> driver.submit(this));
            }

            @Override
            public Outcome split() {
                return new Outcome.Started(runInTurn(sql, parts(message, statements, scope)));
            }
        });
    }

    private static List<ClientStatement> parts(String message, List<SqlText> texts, Scope scope) {
        List<ClientStatement> parts = new ArrayList<>(texts.size());
        int counted = 0;
        int characters = 0;
        for (SqlText text : texts) {
            characters += message.codePointCount(counted, text.offset());
            counted = text.offset();
            parts.add(ClientStatement.part(text, characters, scope));
        }
        return parts;
    }

    private CompletableFuture<Void> runInTurn(byte[] sql, List<ClientStatement> parts) {
        if (parts.isEmpty()) {
            relay.inTurn(BackendEncoder.EMPTY_QUERY);
            return Futures.done();
        }
        Queue<Binding> bindings = new ArrayDeque<>(parts.size());
        for (ClientStatement part : parts) {
            Binding.Origin origin = parts.size() == 1
                    ? Binding.Origin.SOLE
                    : bindings.size() < parts.size() - 1 ? Binding.Origin.EARLIER : Binding.Origin.LAST;
            bindings.add(new Binding("", part, List.of(), ResultFormats.TEXT, origin));
        }
        boolean commitsEarly = bindings.stream()
                .anyMatch(binding -> binding.origin() == Binding.Origin.EARLIER
                        && binding.statement().command() instanceof SessionCommand.Commit);
        // A statement that has run is let go, with the analysis and the rewritten texts that it has gathered.
        return (commitsEarly ? checkSyntax(sql) : Futures.done())
                .thenCompose(
                        ignored -> Futures.repeatWhile(() -> !bindings.isEmpty(), () -> runOne(bindings.remove())));
    }

    /** PostgreSQL runs none of a message that has a syntax error anywhere, and a commit could not be taken back. */
    private CompletableFuture<Void> checkSyntax(byte[] sql) {
        return relay.drain()
                .thenCompose(ignored -> transaction
                        .probes()
                        .borrow(
                                transaction.participants().anyNode(),
                                connection -> Requests.describe(connection, sql, List.of())))
                .handle((ignored, failure) -> Optional.ofNullable(failure).map(PgException::from))
                .thenAccept(failure -> {
                    // Sound syntax gets as far as the complaint that a Parse message holds one statement only.
                    if (failure.isPresent()
                            && !"exec_parse_message"
                                    .equals(failure.get().fields().get('R'))) {
                        throw failure.get();
                    }
                });
    }

    private CompletableFuture<Void> runOne(Binding binding) {
        if (relay.hasFailed()) {
            return relay.drain();
        }
        portals.close("");
        memory.nextStatement(null);
        transaction.waits().nextTurn();
        if (binding.hasSiblings()) {
            timeouts.begin(false);
        }
        return commands.bind(binding).thenCompose(ignored -> {
            Portal portal = requireNonNull(portals.find(""));
            return portal.describe().thenCompose(described -> portal.execute(0));
        });
    }
}
