package io.pgbraid.proxy.session;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.cluster.environment.Descriptions;
import io.pgbraid.cluster.environment.Environment;
import io.pgbraid.cluster.pool.StatementKey;
import io.pgbraid.cluster.settings.ProxySetting;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.run.SessionParts;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.WorkLimit;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.mode.Hints;
import io.pgbraid.rewriter.mode.ModeRequest;
import io.pgbraid.rewriter.route.Analysis;
import io.pgbraid.rewriter.route.Handler;
import io.pgbraid.rewriter.route.Route;
import io.pgbraid.rewriter.route.Trait;
import io.pgbraid.rewriter.session.SessionCommand;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** Routes and describes a session's statements by the catalog and the settings of the moment. */
final class SessionRouter {
    static final Description NO_ROWS = new Description(List.of(), List.of(), false);

    /** Longer statements are parsed on a worker, so that other sessions do not stall. */
    private static final int MAX_BYTES_ON_EVENT_LOOP = 32 * 1024;

    private final SessionParts session;
    private final Transaction transaction;
    private final Relay relay;
    private final Portals portals;
    private final Supplier<Duration> parseLimit;
    private final LibraryStates libraries = new LibraryStates();
    private @Nullable Environment modeReadIn;
    private String mode = "";

    /** Acts on a route at once, before anything can change. */
    interface Decision<T> {
        CompletableFuture<T> follow(Environment environment, Analysis analysis, Route route);
    }

    SessionRouter(SessionParts session, Relay relay, Portals portals, Supplier<Duration> parseLimit) {
        this.parseLimit = parseLimit;
        this.session = session;
        this.transaction = session.transaction();
        this.relay = relay;
        this.portals = portals;
    }

    <T> CompletableFuture<T> inEnvironment(Function<Environment, CompletableFuture<T>> action) {
        Environment environment = session.environment().current();
        return environment != null
                ? action.apply(environment)
                : relay.drain()
                        .thenCompose(ignored -> session.environment().refresh())
                        .thenCompose(action);
    }

    /** Throws if the statement is refused. */
    <T> CompletableFuture<T> decide(Binding binding, Decision<T> decision) {
        return inEnvironment(environment -> {
            ClientStatement statement = binding.statement();
            Scope scope = environment.scope();
            statement.carryInto(scope);
            if (statement.description() != null && !statement.isDescribedIn(environment)) {
                return describe(statement).thenCompose(ignored -> decide(binding, decision));
            }
            Analysis analysis = statement.analysisIn(scope);
            if (analysis == null && isLong(statement.sql())) {
                return session.loop()
                        .offload(() -> WorkLimit.within(parseLimit.get(), () -> analyze(statement, scope)))
                        .thenCompose(result -> {
                            statement.analyzed(scope, result);
                            return decide(binding, decision);
                        });
            }
            analysis = analysis != null ? analysis : statement.analyzed(scope, analyze(statement, scope));
            if (!mayRoute(analysis, scope)) {
                return awaitWayFor(analysis).thenCompose(ignored -> decide(binding, decision));
            }
            List<Parameter> parameters = Parameter.typed(binding.parameters(), statement.parameterTypes());
            Route route = steer(environment, statement.hints(), analysis, analysis.route(statement.text(), parameters));
            if (route instanceof Route.Refused refused) {
                // PostgreSQL's own complaint, if it has one, says more than ours.
                return describe(statement).thenCompose(ignored -> failedFuture(refused.error()));
            }
            if (route instanceof Route.Handled && comparesWithNullLoosely(environment, statement.text())) {
                throw PgException.refusal(
                        "transform_null_equals is not supported across nodes",
                        "Write IS NULL, or turn the setting off.");
            }
            if (analysis.takesSnapshot() && transaction.waits().mustWaitAside()) {
                return relay.drain()
                        .thenCompose(ignored -> transaction.waits().waitAside())
                        .thenCompose(ignored -> decide(binding, decision));
            }
            admit(analysis, statement.text(), parameters, route);
            return decision.follow(environment, analysis, route);
        });
    }

    /** Follows query_mode and the hints. */
    Route steer(Environment environment, Hints hints, Analysis analysis, Route route) {
        if (environment != modeReadIn) {
            modeReadIn = environment;
            mode = ProxySetting.QUERY_MODE.valueIn(environment.settings());
        }
        return hints == Hints.NONE && !mode.equals("distributed")
                ? route
                : new ModeRequest(mode, hints).steer(analysis, route);
    }

    private static boolean comparesWithNullLoosely(Environment environment, SqlText text) {
        return "on".equals(environment.unreported().get("transform_null_equals"))
                && IntStream.range(0, text.size())
                        .anyMatch(token -> text.matches(token, "=", "null") || text.matches(token, "null", "="));
    }

    static boolean isLong(byte[] sql) {
        return sql.length > MAX_BYTES_ON_EVENT_LOOP;
    }

    private Analysis analyze(ClientStatement statement, Scope scope) {
        return session.services().router().analyze(statement.text(), scope);
    }

    private CompletableFuture<Void> awaitWayFor(Analysis analysis) {
        return transaction.replicas().admit(analysis.relations())
                ? transaction.tables().awaitResume()
                : relay.drain()
                        .thenCompose(ignored ->
                                transaction.replicas().makeWayFor(analysis.relations(), portals.holdNodes()));
    }

    /** False while its tables are paused, if they have switched since the scope was read, or if a replica lacks them. */
    boolean mayRoute(Analysis analysis, Scope scope) {
        return !transaction.tables().mustWait(analysis.relations())
                && scope.catalog() == transaction.catalog()
                && transaction.replicas().admit(analysis.relations());
    }

    /** Notes that a statement of this analysis is about to run. */
    void admit(Analysis analysis, SqlText statement, List<Parameter> parameters, Route route) {
        if (!analysis.compiledCalls().isEmpty()) {
            libraries.admit(
                    analysis, statement, route, session.environment().latest().scope(), this::nodeOf);
        }
        session.sequences().expect(analysis, statement);
        boolean mayBeTorn = route instanceof Route.Handled
                && !analysis.traits().contains(Trait.WRITES)
                && !session.environment().latest().isOn(ProxySetting.CONSISTENT_READS);
        if (analysis.takesSnapshot() && !mayBeTorn) {
            transaction.waits().expect(() -> analysis.region(statement, parameters));
        }
        if (analysis.traits().contains(Trait.DRAWS_SEQUENCES)) {
            transaction.draws().expect(analysis.storesValues());
        }
        boolean writes = analysis.traits().contains(Trait.WRITES);
        transaction
                .keptSnapshot()
                .checkPlacementOf(
                        analysis.relations(),
                        writes,
                        other -> route instanceof Route.OneNode
                                && session.services()
                                        .router()
                                        .analyze(
                                                statement,
                                                session.environment()
                                                        .latest()
                                                        .scope()
                                                        .withCatalog(other))
                                        .route(statement, parameters)
                                        .equals(route));
        transaction.tables().add(analysis.relations(), writes);
        if (route instanceof Route.Handled handled
                && handled.handler() == Handler.SCHEMA
                && !analysis.relations().isEmpty()) {
            transaction.tables().noteTableLocks();
        }
    }

    NodeId nodeOf(Route relayed) {
        return relayed instanceof Route.OneNode one
                ? one.node()
                : transaction.participants().anyNode();
    }

    /** The home node's description, or its error. */
    CompletableFuture<Description> describe(ClientStatement statement) {
        return inEnvironment(environment -> {
            statement.carryInto(environment.scope());
            Description known = statement.description();
            if (known != null && statement.isDescribedIn(environment)) {
                return completedFuture(known);
            }
            Optional<String> standIn = session.services().tasks().describedAs(statement.text());
            byte[] sql = standIn.map(text -> text.getBytes(environment.scope().charset()))
                    .orElse(statement.sql());
            return describe(StatementKey.of(sql, statement.parameterTypes(), environment.context()))
                    .exceptionallyCompose(failure -> {
                        PgException error = PgException.from(failure);
                        return failedFuture(
                                standIn.isPresent()
                                        ? error.with('P', null)
                                        : ClientStatement.shifted(error, statement.textOffset()));
                    })
                    .thenApply(description -> {
                        statement.describe(description, environment);
                        return description;
                    });
        });
    }

    private CompletableFuture<Description> describe(StatementKey key) {
        Descriptions descriptions = session.services().descriptions();
        Description cached = descriptions.find(key);
        return cached != null
                ? completedFuture(cached)
                : relay.drain().thenCompose(ignored -> descriptions.describe(transaction, key));
    }

    /** Throws unless the transaction can run this command, or any other statement if it is null. */
    void checkTransactionFor(@Nullable SessionCommand command) {
        if (command instanceof SessionCommand.Commit
                || command instanceof SessionCommand.Rollback
                || command instanceof SessionCommand.RollbackTo
                || command instanceof SessionCommand.Malformed) {
            return;
        }
        if (transaction.status() == Transaction.Status.FAILED) {
            throw new PgException(
                    SqlState.IN_FAILED_SQL_TRANSACTION,
                    "current transaction is aborted, commands ignored until end of transaction block");
        }
        transaction.failure().throwIfPresent();
    }
}
