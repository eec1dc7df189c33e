package io.pgbraid.proxy.session;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.util.concurrent.CompletableFuture.completedFuture;

import io.pgbraid.cluster.environment.SessionEnvironment;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.driver.ClientStatement;
import io.pgbraid.coordinator.driver.StatementDescriber;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import io.pgbraid.rewriter.route.Analysis;
import io.pgbraid.rewriter.route.Route;
import io.pgbraid.rewriter.route.Router;
import io.pgbraid.rewriter.session.SessionCommand;
import io.pgbraid.wire.BackendEncoder;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** PREPARE, EXECUTE and DEALLOCATE. The statements live in the proxy, like those of the protocol. */
final class PrepareCommands {
    private static final Set<String> PREPARABLE =
            Set.of("select", "insert", "update", "delete", "merge", "values", "with", "table", "");

    private final Transaction transaction;
    private final SessionEnvironment environment;
    private final Relay relay;
    private final Router router;
    private final StatementDescriber describer;
    private final Statements statements;

    PrepareCommands(
            Transaction transaction,
            SessionEnvironment environment,
            Relay relay,
            Router router,
            StatementDescriber describer,
            Statements statements) {
        this.transaction = transaction;
        this.environment = environment;
        this.relay = relay;
        this.router = router;
        this.describer = describer;
        this.statements = statements;
    }

    private Scope scope() {
        return environment.latest().scope();
    }

    /** Protocol messages carry names as bytes, one to a character. */
    private String key(String name) {
        return new String(name.getBytes(relay.charset()), ISO_8859_1);
    }

    CompletableFuture<String> prepare(SessionCommand.Prepare prepare) {
        List<String> types = prepare.parameterTypes();
        String casts = IntStream.range(0, types.size())
                .mapToObj(index -> "CAST($" + (index + 1) + " AS " + types.get(index) + ")")
                .collect(Collectors.joining(", "));
        return describer
                .describe(ClientStatement.derived("SELECT " + casts, List.of(), scope()))
                .thenCompose(declared -> {
                    ClientStatement statement =
                            ClientStatement.derived(prepare.sql(), declared.parameterTypes(), scope());
                    if (!PREPARABLE.contains(statement.text().name(0))) {
                        throw new PgException(
                                SqlState.SYNTAX_ERROR,
                                "syntax error at or near \"" + statement.text().text(0) + "\"");
                    }
                    return describer.describe(statement).thenApply(ignored -> {
                        statements.add(key(prepare.name()), statement);
                        return "PREPARE";
                    });
                });
    }

    ClientStatement target(SessionCommand.Execute execute) {
        ClientStatement statement = statements.get(key(execute.name()));
        if (statement.command() instanceof SessionCommand.Execute) {
            throw PgException.refusal(
                    "EXECUTE cannot run a statement that is itself an EXECUTE", "Execute the inner statement.");
        }
        if (execute.before().isEmpty()) {
            return statement;
        }
        // Unlike a query written out, a prepared one is counted even WITH NO DATA.
        String rest = Lexer.tokenize(execute.after()).matches(0, "with", "no", "data")
                ? "SELECT * FROM (" + statement.text().text() + "\n) AS prepared LIMIT 0"
                : statement.text().text() + execute.after();
        return ClientStatement.derived(execute.before() + rest, statement.parameterTypes(), scope());
    }

    /** The binding of the prepared statement itself, with the arguments as its parameters. */
    CompletableFuture<Binding> resolve(SessionCommand.Execute execute, Binding binding) {
        ClientStatement statement = target(execute);
        List<Integer> types = statement.parameterTypes();
        if (!types.isEmpty() && types.size() != execute.arguments().size()) {
            throw new PgException(
                            SqlState.SYNTAX_ERROR,
                            "wrong number of parameters for prepared statement \"" + execute.name() + "\"")
                    .withDetail("Expected " + types.size() + " parameters but got "
                            + execute.arguments().size() + ".");
        }
        if (binding.parse().take()) {
            relay.inTurn(BackendEncoder.PARSE_COMPLETE);
        }
        List<Optional<String>> literals = execute.arguments().stream()
                .limit(types.size())
                .map(this::literal)
                .toList();
        CompletableFuture<List<String>> values = literals.stream().allMatch(Optional::isPresent)
                ? completedFuture(literals.stream().map(Optional::orElseThrow).toList())
                : relay.drain().thenCompose(ignored -> evaluate(execute.arguments(), types, binding));
        return values.thenApply(texts -> binding.with(
                statement,
                texts.stream()
                        .map(text -> Parameter.text(text, relay.charset()))
                        .toList()));
    }

    /** A string or a plain integer reads the same as a parameter's text. */
    private Optional<String> literal(String argument) {
        SqlText text = Lexer.tokenize(argument, scope().standardStrings());
        boolean plainInteger =
                text.kind(0) == TokenKind.INTEGER && (argument.length() == 1 || argument.charAt(0) != '0');
        return text.size() != 1 ? Optional.empty() : plainInteger ? Optional.of(argument) : text.string(0);
    }

    private CompletableFuture<List<String>> evaluate(List<String> arguments, List<Integer> types, Binding binding) {

        arguments.forEach(argument -> checkArgument("SELECT " + argument, binding));
        return RowValues.typeNames(
                        transaction,
                        types.stream()
                                .map(type -> RowValues.typeNameCall(type, -1))
                                .toList())
                .thenCompose(names -> {
                    String casts = IntStream.range(0, types.size())
                            .mapToObj(index -> "CAST((" + arguments.get(index) + ") AS " + names.get(index) + ")")
                            .collect(Collectors.joining(", "));
                    NodeQuery query = new NodeQuery(
                            "SELECT " + casts,
                            Parameter.typed(
                                    binding.parameters(), binding.statement().parameterTypes()),
                            ResultFormats.TEXT);
                    return transaction
                            .probes()
                            .borrow(transaction.catalog().home(), connection -> Requests.run(connection, query));
                })
                .thenApply(result -> Arrays.asList(result.rows().get(0)));
    }

    /** Arguments are computed on a borrowed connection, where they must leave no trace. */
    private void checkArgument(String sql, Binding binding) {
        SqlText text = Lexer.tokenize(sql, scope().standardStrings());
        Analysis analysis = router.analyze(text, scope());
        String hint = "Compute it in a statement of its own.";
        if (!analysis.relations().isEmpty() || analysis.route(text, binding.parameters()) instanceof Route.Refused) {
            throw PgException.refusal("an argument of EXECUTE cannot read tables", hint);
        }
        if (Stream.of(
                        Effect.CHANGES_SETTINGS,
                        Effect.LEAVES_STATE,
                        Effect.SESSION_LOCKS,
                        Effect.RELEASES_LOCKS,
                        Effect.LISTENS,
                        Effect.RELOADS)
                .anyMatch(analysis.sessionEffects()::contains)) {
            throw PgException.refusal(
                    "an argument of EXECUTE cannot change the state of the session or the server", hint);
        }
        if (analysis.sessionEffects().contains(Effect.DRAWS_SEQUENCES)) {
            // A relayed statement would otherwise commit the value before its draw is durable.
            transaction.participants().wrap();
            transaction.draws().expect(false);
        }
    }

    String deallocate(@Nullable String name) {
        if (name == null) {
            statements.removeNamed();
            return "DEALLOCATE ALL";
        }
        statements.get(key(name));
        statements.remove(key(name));
        return "DEALLOCATE";
    }
}
