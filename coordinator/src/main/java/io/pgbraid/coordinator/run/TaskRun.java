package io.pgbraid.coordinator.run;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.oid.OidMap;
import io.pgbraid.cluster.oid.OidMaps;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.transaction.Participant;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.schema.SchemaWatch;
import io.pgbraid.coordinator.task.ClientOutput;
import io.pgbraid.coordinator.task.NodeTransaction;
import io.pgbraid.coordinator.task.SequenceMemory;
import io.pgbraid.coordinator.task.Task;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.executor.node.Delivery;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.executor.node.NodeScan;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.CatalogQuery;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.NodeResult;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.route.Analysis;
import io.pgbraid.rewriter.route.Handler;
import io.pgbraid.rewriter.route.Route;
import io.pgbraid.rewriter.route.Trait;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** One run of a task. The session calls {@link #start} once, and {@link #abort} or {@link #close} at any time. */
public final class TaskRun implements TaskContext {
    /** How long other nodes may go on after one has failed, before a cancel request is worth its cost. */
    private static final long LINGER_MILLIS = 50;

    private final SessionParts session;
    private final Invocation invocation;
    private final ClientOutput output;
    private final TaskNodes nodes;
    private final boolean interleaved;
    private final CompletableFuture<String> outcome = new CompletableFuture<>();
    private final List<Runnable> abortActions = new ArrayList<>();
    private final List<TaskRun> children = new ArrayList<>();
    private volatile SqlText statement;
    private volatile boolean watchesSchema;
    private boolean aborted;
    private boolean lingering;
    private boolean settled;

    /** With interleaving, other statements use the nodes while this one is suspended. */
    public TaskRun(SessionParts session, Invocation invocation, ClientOutput output, boolean interleaved) {
        this(session, invocation, output, interleaved, null);
    }

    private TaskRun(
            SessionParts session,
            Invocation invocation,
            ClientOutput output,
            boolean interleaved,
            @Nullable TaskNodes parent) {
        this.session = session;
        this.invocation = invocation;
        this.output = output;
        this.interleaved = interleaved;
        // The steps of a statement are watched as part of it.
        this.watchesSchema = parent == null && invocation.traits().contains(Trait.MAY_CHANGE_SCHEMA);
        this.statement = invocation.statement();
        this.nodes = new SessionNodes(
                        session.loop(),
                        session.transaction(),
                        session.snapshots(),
                        session.services().descriptions(),
                        session.services().oidMaps(),
                        new Effects(session))
                .open(invocation, interleaved, parent, this::cancelOthersSoon);
    }

    /** Completes on the event loop, once no node is working for the task any more. */
    public CompletableFuture<String> start() {
        return launch(session.services().tasks().of(invocation.handler()))
                .handle((tag, failure) -> settle(failure))
                .thenCompose(Function.identity());
    }

    private CompletableFuture<String> launch(Task task) {
        Futures.attempt(this::prepare)
                .thenCompose(ignored -> outcome.isDone() ? outcome : task.run(this))
                .thenCompose(tag -> checkSchema(false).thenApply(ignored -> tag))
                .whenComplete((tag, failure) -> session.loop().call(() -> {
                    if (failure == null) {
                        outcome.complete(tag);
                    } else {
                        abort(PgException.from(failure));
                    }
                    return Futures.done();
                }));
        return outcome;
    }

    private CompletableFuture<Void> checkSchema(boolean goesOn) {
        if (!watchesSchema) {
            return Futures.done();
        }
        return session.loop()
                .call(() -> {
                    if (!goesOn && invocation.standing() == Invocation.Standing.ALONE) {
                        SchemaWatch.fireDeferredTriggers(this, nodes.used());
                    }
                    return SchemaWatch.check(this, nodes.used(), goesOn);
                })
                .whenCompleteAsync(
                        (ignored, failure) -> {
                            watchesSchema &= goesOn;
                            // A cursor reads ahead, so the client may never fetch the refusal.
                            if (failure != null && !settled) {
                                session.transaction().failure().record(PgException.from(failure));
                            }
                        },
                        eventLoop());
    }

    private CompletableFuture<Void> prepare() {
        Catalog catalog = scope().catalog();
        OidMaps maps = session.services().oidMaps();
        boolean usesOwnTypes = description().columns().stream().anyMatch(column -> OidMap.matters(column.type()))
                || parameters().stream().anyMatch(parameter -> OidMap.matters(parameter.type()));
        CompletableFuture<Void> mapped = Futures.inTurn(
                usesOwnTypes ? catalog.nodeIds() : List.of(),
                node -> maps.find(catalog, node) == null
                        ? maps.load(session.transaction(), catalog, node)
                        : Futures.done());
        mapped = mapped.thenCompose(ignored -> session.sequences().collected());
        if (!invocation.traits().contains(Trait.READS_TRANSACTION_TIME)) {
            return mapped;
        }
        return mapped.thenCompose(ignored -> session.transaction().clock().pin())
                .thenRun(() -> session.services()
                        .router()
                        .withPinnedTime(statement, scope())
                        .ifPresent(sql -> statement = Lexer.tokenize(sql, scope().standardStrings())));
    }

    private CompletableFuture<String> settle(@Nullable Throwable failure) {
        Transaction transaction = session.transaction();
        if (settled) {
            return outcome;
        }
        endNodes(PortalCursor.CLOSED, invocation.isLoneRead());
        // What a task has written is committed even if its statement was taken for a read.
        if (failure == null
                && invocation.isLoneRead()
                && !lingering
                && !transaction.participants().hasWriter()) {
            settled = true;
            transaction.discard();
            return outcome;
        }
        if (failure != null && !interleaved) {
            cancelOthersSoon(PgException.from(failure));
        }
        return session.leases().quiet().thenCompose(ignored -> {
            settled = true;
            if (failure == null) {
                // A read that nobody waited for may have failed its node.
                transaction.failure().throwIfPresent();
            }
            return outcome;
        });
    }

    private void endNodes(PgException cause, boolean transactionEnds) {
        children.forEach(child -> child.close(cause, transactionEnds));
        nodes.end(cause, transactionEnds);
    }

    private void cancelOthersSoon(PgException cause) {
        if (!lingering) {
            lingering = true;
            session.loop()
                    .events()
                    .schedule(
                            () -> {
                                if (!settled) {
                                    session.leases().withdrawRequests(cause);
                                    session.leases().cancel();
                                }
                            },
                            LINGER_MILLIS,
                            TimeUnit.MILLISECONDS);
        }
    }

    /** How many nodes the task has sent work to. */
    public int nodesUsed() {
        return nodes.used().size();
    }

    /** Fails the statement with this cause, without waiting for the task to notice. */
    public void abort(PgException cause) {
        if (!outcome.isDone() && !aborted) {
            aborted = true;
            endNodes(cause, false);
            abortActions.forEach(Runnable::run);
            outcome.completeExceptionally(cause);
        }
    }

    /** Stops a task whose rows nobody wants any more. The transaction goes on, so nothing is cancelled. */
    public void close(boolean transactionEnds) {
        close(PortalCursor.CLOSED, transactionEnds);
    }

    private void close(PgException cause, boolean transactionEnds) {
        if (watchesSchema) {
            watchesSchema = false;
            SchemaWatch.abandon(this, nodes.used());
        }
        settled = true;
        endNodes(cause, transactionEnds);
        abort(cause);
    }

    @Override
    public NodeCursor query(NodeQuery query) {
        TaskCursor nested = new TaskCursor(session, output);
        // Parsing is done here, where the caller may be a worker.
        SqlText text = Lexer.tokenize(query.sql(), scope().standardStrings());
        Analysis analysis = session.services().router().analyze(text, scope());
        Route route = analysis.route(text, query.parameters());
        session.sequences().expect(analysis, text);
        session.loop().call(() -> {
            nested.follow(Futures.attempt(() -> runNested(query, text, analysis, route, nested)));
            return Futures.done();
        });
        return nested;
    }

    private CompletableFuture<String> runNested(
            NodeQuery query, SqlText text, Analysis analysis, Route route, TaskCursor nested) {
        Set<Trait> traits = analysis.traits();
        if (route instanceof Route.Refused refused) {
            throw refused.error();
        }
        Invocation.Standing standing = invocation.isLoneRead() ? Invocation.Standing.ALONE : Invocation.Standing.INSIDE;
        List<Integer> types = query.parameters().stream().map(Parameter::type).toList();
        return nodes.describe(query.sql(), types).thenCompose(description -> {
            Handler handler = route instanceof Route.Handled handled ? handled.handler() : Handler.QUERY;
            List<Parameter> parameters = description.typing(query.parameters());
            TaskRun child = new TaskRun(
                    session,
                    new Invocation(
                            handler,
                            traits,
                            analysis.relations(),
                            text,
                            parameters,
                            query.formats(),
                            description,
                            invocation.environment(),
                            standing,
                            false),
                    nested,
                    true,
                    nodes);
            children.removeIf(other -> other.settled);
            children.add(child);
            child.onAbort(nested::releaseWriter);
            nested.onClose(() -> child.close(false));
            Task task = route instanceof Route.Handled || traits.contains(Trait.READS_TIME_IN_VIEW)
                    ? session.services().tasks().of(handler)
                    : context -> child.relay(route instanceof Route.OneNode one ? one.node() : nodes.anyNode());
            return child.launch(task).whenComplete((tag, failure) -> {
                nodes.used().addAll(child.nodes.used());
                child.close(false);
            });
        });
    }

    /** Runs a statement of one node as a task. */
    public CompletableFuture<String> startOn(NodeId node) {
        return launch(context -> relay(node))
                .handle((tag, failure) -> settle(failure))
                .thenCompose(Function.identity());
    }

    private CompletableFuture<String> relay(NodeId node) {
        CompletableFuture<String> tag = new CompletableFuture<>();
        pump(
                nodes.openSingle(
                        new NodeScan(node, new NodeQuery(statement.text(), parameters(), formats()), Delivery.BATCHED)),
                tag);
        return tag;
    }

    private void pump(NodeCursor cursor, CompletableFuture<String> tag) {
        cursor.next()
                // The client may commit without having fetched the last row.
                .thenCompose(chunk -> checkSchema(!chunk.isLast())
                        .thenCompose(ignored -> output.send(chunk))
                        .thenApply(ignored -> chunk))
                .whenCompleteAsync(
                        (chunk, failure) -> {
                            if (failure != null) {
                                tag.completeExceptionally(failure);
                            } else if (chunk.tag() != null) {
                                tag.complete(chunk.tag());
                            } else {
                                pump(cursor, tag);
                            }
                        },
                        eventLoop());
    }

    @Override
    public CompletableFuture<Catalog> reloadCatalog() {
        Transaction transaction = session.transaction();

        return nodes.read(scope().catalog().home(), NodeQuery.of(CatalogQuery.SQL))
                .thenCompose(result -> session.loop()
                        .offload(() -> session.store().catalogQuery().parse(result.rows())))
                .thenApply(catalog -> {
                    if (outcome.isDone()) {
                        throw PortalCursor.CLOSED;
                    }
                    transaction.settings().useOwnCatalog(catalog);
                    return catalog;
                });
    }

    @Override
    public CompletableFuture<Catalog> peekCatalog() {
        return session.loop().call(() -> completedFuture(session.transaction().catalog()));
    }

    @Override
    public CompletableFuture<Void> withoutLeftovers() {
        return session.loop()
                .call(() -> new OrphanedRows(session.transaction(), session.loop(), session.store())
                        .awaitRemoval(outcome::isDone));
    }

    @Override
    public void onAbort(Runnable action) {
        session.loop().call(() -> {
            if (aborted) {
                action.run();
            } else {
                abortActions.add(action);
            }
            return Futures.done();
        });
    }

    @Override
    public int processId() {
        return session.id();
    }

    @Override
    public SqlText statement() {
        return statement;
    }

    @Override
    public Set<Long> relations() {
        return invocation.relations();
    }

    @Override
    public List<Parameter> parameters() {
        return invocation.parameters();
    }

    @Override
    public ResultFormats formats() {
        return invocation.formats();
    }

    @Override
    public Description description() {
        return invocation.description();
    }

    @Override
    public Scope scope() {
        return invocation.environment().scope();
    }

    @Override
    public Optional<String> setting(String name) {
        return invocation.environment().setting(name);
    }

    @Override
    public NodeTransaction nodes() {
        return nodes;
    }

    @Override
    public ClientOutput client() {
        return output;
    }

    @Override
    public SequenceMemory sequences() {
        return session.sequences().memory();
    }

    @Override
    public Executor eventLoop() {
        return session.loop().events();
    }

    @Override
    public Executor workers() {
        return session.loop().workers();
    }

    private record Effects(SessionParts session) implements ConnectionEffects {
        @Override
        public void announce(Participant participant, Invocation invocation) {
            SideEffects.announce(
                    session, participant, invocation.traits(), invocation.statement(), invocation.parameters());
        }

        @Override
        public void beforePlanning(NodeConnection connection, Invocation invocation) {
            SideEffects.beforePlanning(session, connection, invocation.traits());
        }

        @Override
        public CompletableFuture<NodeResult> runApart(NodeConnection connection, Invocation invocation, String sql) {
            return SideEffects.runApart(session, connection, invocation, sql);
        }
    }
}
