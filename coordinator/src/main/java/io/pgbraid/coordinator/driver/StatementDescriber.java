package io.pgbraid.coordinator.driver;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.environment.Descriptions;
import io.pgbraid.cluster.environment.Environment;
import io.pgbraid.cluster.environment.SessionEnvironment;
import io.pgbraid.cluster.pool.StatementKey;
import io.pgbraid.cluster.snapshot.SnapshotService;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.route.StatementKind;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.function.Supplier;

/** Has the home node describe a session's statements, by the settings of the moment. */
public final class StatementDescriber {
    private final Transaction transaction;
    private final SessionEnvironment environment;
    private final Pipeline pipeline;
    private final Descriptions descriptions;
    private final ShapeDescriptions shapes;
    private final SchemaChangeWait changes;
    private final SnapshotService snapshots;
    private final Function<SqlText, Optional<String>> standIns;

    /** @param standIns gives the SQL that the home node describes in place of a statement that only pgbraid knows */
    StatementDescriber(
            Transaction transaction,
            SessionEnvironment environment,
            Pipeline pipeline,
            Descriptions descriptions,
            ShapeDescriptions shapes,
            SchemaChangeWait changes,
            SnapshotService snapshots,
            Function<SqlText, Optional<String>> standIns) {
        this.transaction = transaction;
        this.environment = environment;
        this.pipeline = pipeline;
        this.descriptions = descriptions;
        this.shapes = shapes;
        this.changes = changes;
        this.snapshots = snapshots;
        this.standIns = standIns;
    }

    /** Runs the action once the home node has said what the session's settings amount to. */
    public <T> CompletableFuture<T> inEnvironment(Function<Environment, CompletableFuture<T>> action) {
        Environment current = environment.current();
        return current != null
                ? action.apply(current)
                : pipeline.drain().thenCompose(ignored -> environment.refresh()).thenCompose(action);
    }

    /** The home node's description, or its error. */
    public CompletableFuture<Description> describe(ClientStatement statement) {
        if (statement.description() != null || !changes.isOpen()) {
            return describeNow(statement);
        }
        // A description from the cache would not wait for the change, and then bind the client to the old columns.
        return pipeline.drain()
                .thenCompose(ignored -> changes.parseOn(transaction.catalog().home(), statement.sql()))
                .thenCompose(ignored -> describeNow(statement));
    }

    /** Has the statement call now() where it spells the time 'now'. Its errors come from the client's own text first. */
    CompletableFuture<Void> callNow(ClientStatement statement, Environment current) {
        return describe(statement)
                .thenCompose(ignored -> new TimeLiterals(transaction, descriptions).callNow(statement, current));
    }

    private CompletableFuture<Description> describeNow(ClientStatement statement) {
        return inEnvironment(current -> {
            statement.carryInto(current.scope());
            Description known = statement.description();
            if (known != null && statement.isDescribedIn(current)) {
                return completedFuture(known);
            }
            if (TimeLiterals.wouldChange(statement, current)) {
                return pipeline.drain()
                        .thenCompose(ignored -> new TimeLiterals(transaction, descriptions).keep(statement, current))
                        .thenCompose(ignored -> describe(statement));
            }
            Optional<String> standIn = standIns.apply(statement.text());
            byte[] sql = standIn.map(other -> other.getBytes(current.scope().charset()))
                    .orElse(statement.sql());
            SqlText text = statement.text();
            Supplier<CompletableFuture<Description>> asWritten =
                    () -> describe(StatementKey.of(sql, statement.parameterTypes(), current.context()), text);
            return (standIn.isPresent() || statement.command() != null
                            ? asWritten.get()
                            : shapes.describe(
                                    text, statement.parameterTypes(), current, asWritten, key -> describe(key, text)))
                    .exceptionallyCompose(failure -> {
                        PgException error = PgException.from(failure);
                        return failedFuture(
                                standIn.isPresent()
                                        ? error.with('P', null)
                                        : ClientStatement.shifted(error, statement.textOffset()));
                    })
                    .thenApply(description -> {
                        statement.describe(description, current);
                        return description;
                    });
        });
    }

    private CompletableFuture<Description> describe(StatementKey key, SqlText text) {
        Description cached = descriptions.find(key);
        return cached != null
                ? completedFuture(cached)
                : pipeline.drain()
                        .thenCompose(ignored -> StatementKind.takesSnapshot(text)
                                ? snapshots.beforeAskingHome(transaction)
                                : Futures.done())
                        .thenCompose(ignored -> descriptions.describe(transaction, key));
    }
}
