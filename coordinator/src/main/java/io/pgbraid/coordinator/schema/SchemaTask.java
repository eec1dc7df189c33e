package io.pgbraid.coordinator.schema;

import io.pgbraid.cluster.transaction.StepBack;
import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.NodeTransaction;
import io.pgbraid.coordinator.task.Task;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Routine;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.NodeResult;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Ddl;
import io.pgbraid.rewriter.syntax.ObjectKind;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.SqlStatement;
import io.pgbraid.rewriter.syntax.Unknown;
import io.pgbraid.rewriter.syntax.Utility;
import io.pgbraid.rewriter.write.Edits;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Runs DDL, TRUNCATE, LOCK, DO and maintenance on the nodes that they concern. */
public final class SchemaTask implements Task {
    private static final Duration PATIENCE = Duration.ofSeconds(1);

    private final MetadataStore store;

    public SchemaTask(MetadataStore store) {
        this.store = store;
    }

    @Override
    public CompletableFuture<String> run(TaskContext context) {
        return Task.blocking(running -> DownNodes.explaining(store, () -> dispatch(running)))
                .run(context);
    }

    private String dispatch(TaskContext context) {
        SqlText text = context.statement();
        SqlStatement tree = Parser.parseAny(text);
        if (tree instanceof Utility.Do block) {
            return runBlock(context, block);
        }
        if ((tree instanceof Ddl.Create || tree instanceof Ddl.Alter)
                && Targets.of(tree).kind() == ObjectKind.SUBSCRIPTION) {
            throw PgException.refusal(
                    "subscriptions are not supported, since they would write rows past the proxy",
                    "Load the rows through pgbraid, for instance with COPY.");
        }
        HomeObjects homeObjects = HomeObjects.including(context, tree);
        Optional<SqlText> forOthers = homeObjects.forOthers(text);
        if (tree instanceof Utility.Truncate || tree instanceof Utility.Lock) {
            allowStepBack(context);
            return new TableCommands(store, context, tree).run(forOthers);
        }
        if (tree instanceof Utility.Maintenance) {
            // A concurrent REINDEX that is cancelled leaves an invalid index behind.
            if (!context.isInsideTransaction() && !HomeObjects.isConcurrent(tree)) {
                allowStepBack(context);
            }
            return maintain(context, forOthers);
        }
        if (forOthers.isEmpty()) {
            // A view is judged wherever it is used.
            if (!(tree instanceof Ddl.CreateView)) {
                homeObjects.checkDefinition(text);
            }
            return new NodeCalls(context).runOnHome();
        }
        if (ConcurrentIndexes.handles(tree)) {
            return new ConcurrentIndexes(store, context).run(tree);
        }
        if (tree instanceof Ddl ddl && ServerObjects.runsAlone(ddl)) {
            return runOnServers(context, ddl);
        }
        if (ConcurrentDetach.in(tree).isPresent()) {
            return detach(context, tree);
        }
        SqlText statement = ServerObjects.withVerifier(text);
        SqlText pinned = Conversions.withPinnedTime(statement, context.scope());
        if (pinned != statement) {
            NodeCalls.await(context.nodes().pinTime());
        }
        return change(context, pinned, forOthers.get() == text ? pinned : forOthers.get(), List.of(pinned));
    }

    private String detach(TaskContext context, SqlStatement tree) {
        ConcurrentDetach detach = ConcurrentDetach.of(store, context, tree).orElse(null);
        if (detach == null) {
            return NodeCalls.await(context.nodes()
                            .runAlone(
                                    context.scope().catalog().home(),
                                    context.statement().text()))
                    .tag();
        }
        Duration spent = allowStepBack(context);
        detach.outwaitUsers();
        SqlText plain = detach.plainForm();
        SchemaChange change = SchemaChange.begin(context, Extent.of(plain, tree));
        detach.prepare(change, spent);
        return steppingBack(() -> change(context, change, plain, plain, List.of(plain)));
    }

    private String runBlock(TaskContext context, Utility.Do tree) {
        CodeBlock block = new CodeBlock(context.statement(), tree, context.scope());
        block.check();
        SqlText statement = block.statement();
        if (block.changesSchema()) {
            return change(context, statement, statement, block.schemaStatements());
        }
        NodeId home = context.scope().catalog().home();
        if (block.endsTransactions()) {
            return NodeCalls.await(context.nodes().runAlone(home, statement.text()))
                    .tag();
        }
        NodeCalls calls = new NodeCalls(context);
        calls.write(home, SchemaWatch.START);
        String tag = calls.runOnHome();
        NodeCalls.await(SchemaWatch.check(context, List.of(home), false));
        return tag;
    }

    /** @param parts the statements that do the work, which for a DO block are those inside it */
    private String change(TaskContext context, SqlText onHome, SqlText onOthers, List<SqlText> parts) {
        SqlStatement tree = Parser.parseAny(onHome);
        // A transaction may use values that it adds to an enum of its own, but only if it made both outside a
        // savepoint.
        if (context.isInsideTransaction() && Targets.of(tree).kind() == ObjectKind.TYPE) {
            return change(context, begin(context, onHome, Duration.ZERO), onHome, onOthers, parts);
        }
        SchemaChange change = begin(context, onHome, allowStepBack(context));
        return steppingBack(() -> change(context, change, onHome, onOthers, parts));
    }

    /** @param spent the time of earlier runs. A statement that others keep overtaking in the end shuts them out. */
    private static SchemaChange begin(TaskContext context, SqlText text, Duration spent) {
        Extent extent = Extent.of(text, Parser.parseAny(text));
        boolean starving = extent.reach() == Extent.Reach.CASCADE && spent.compareTo(PATIENCE) > 0;
        return SchemaChange.begin(
                context, starving || runsCode(text, Stream.of(), context.scope()) ? Extent.EVERYTHING : extent);
    }

    private static String steppingBack(Supplier<String> change) {
        try {
            return change.get();
        } catch (PgException failure) {
            throw failure == SchemaChange.OVERTAKEN ? StepBack.CAUSE : failure;
        }
    }

    private String change(
            TaskContext context, SchemaChange change, SqlText onHome, SqlText onOthers, List<SqlText> parts) {
        List<SqlStatement> trees = parts.stream().map(Parser::parseAny).toList();
        Catalog before = change.before();
        List<NodeId> others = otherNodes(trees, change);
        announce(trees, change, context.scope().withCatalog(before));
        boolean runsCode = change.mayReachEverything()
                && runsCode(onHome, change.eventFunctions(), context.scope().withCatalog(before));
        Optional<EqualOutcome> outcome = runsCode ? EqualOutcome.expect(change, others, trees) : Optional.empty();
        ColumnRelease release =
                new ColumnRelease(parts, onHome.is(0, "do"), context.scope().withCatalog(before));
        release.run(change.calls(), List.of(before.home()));
        String tag;
        try {
            tag = new HomeFirst(store, context, before, others)
                    .write(onHome.text())
                    .tag();
        } catch (PgException failure) {
            throw ForeignKeyErrors.explain(failure, onHome, context.scope().withCatalog(before));
        }
        Catalog after = change.checkOnHome();
        ColumnFiller filler = new ColumnFiller(context, change.before(), after);
        Edits values = PartitionBounds.freeze(onOthers, change.calls(), before.home(), new Edits());
        SqlText frozen =
                Lexer.tokenize(filler.freezeTimes(onOthers, values).apply(onOthers), onOthers.standardStrings());
        change.prepareOthers();
        release.run(change.calls(), others);
        change.send(others, node -> NodeQuery.of(adapted(frozen, before, node)));
        outcome.ifPresent(expected -> {
            change.awaitOthers();
            expected.checkRows();
        });
        change.finishOnOthers(after);
        filler.reconcile(new Conversions(parts));
        outcome.ifPresent(EqualOutcome::checkSchemas);
        if (runsCode || !trees.stream().allMatch(SchemaTask::keepsBodies)) {
            change.withdrawOutdatedDeclarations(after);
        }
        return tag;
    }

    /** Statements on what is altered or replaced must not be routed or planned until they have waited for it. */
    private void announce(List<SqlStatement> parts, SchemaChange change, Scope scope) {
        Set<Long> relations = parts.stream()
                .flatMap(part -> part instanceof Ddl.Alter || part instanceof Ddl.Drop || part instanceof Ddl.CreateView
                        ? ((Ddl) part).subject().relations().stream()
                        : Stream.empty())
                .flatMap(name -> NameResolver.relation(name.parts(), scope).stream())
                .flatMap(relation -> scope.catalog().withDescendants(relation).stream())
                .map(Relation::oid)
                // No other session knows what this transaction has made.
                .filter(oid -> scope.catalog().base().relation(oid).isPresent())
                .collect(Collectors.toSet());
        if (!relations.isEmpty()) {
            store.beginChange(change.transaction(), relations);
        }
    }

    /** Returns the time of earlier runs, which a node's clock for lock_timeout does not count. */
    private static Duration allowStepBack(TaskContext context) {
        Duration spent = NodeCalls.await(context.nodes().allowStepBack());
        if (!spent.isZero()) {
            LockTimeout.of(context).check(spent);
        }
        return spent;
    }

    /** A rename changes how the catalog prints a BEGIN ATOMIC body, but not the body. */
    private static boolean keepsBodies(SqlStatement statement) {
        return statement instanceof Ddl.Alter alter && alter.subject().kind() != ObjectKind.EXTENSION;
    }

    /** Whether nodes may differ in what the statement does to their schemas: by a value that each reads from its own clock, or by code, be it the statement's, an event trigger, or one for each row. */
    private static boolean runsCode(SqlText text, Stream<Routine> eventFunctions, Scope scope) {
        EffectAnalyzer analyzer = new EffectAnalyzer(scope);
        SqlStatement tree = Parser.parseAny(text);
        Stream<Effects> forRows = tree instanceof Ddl.Alter alter
                        && Set.of(ObjectKind.TABLE, ObjectKind.DOMAIN)
                                .contains(alter.subject().kind())
                ? Stream.of(analyzer.ofCodeIn(text, tree))
                : Stream.of();
        return tree instanceof Utility.Do
                || tree instanceof Unknown
                || PartitionBounds.areNestedIn(text, tree)
                || RelativeTimes.areLiteralsOf(text)
                || Stream.concat(forRows, eventFunctions.map(analyzer::ofCall))
                        .anyMatch(effects -> effects.hasAny(Effect.MAY_CHANGE_SCHEMA, Effect.UNROUTABLE));
    }

    private List<NodeId> otherNodes(List<SqlStatement> parts, SchemaChange change) {
        Catalog catalog = change.before();
        long serverWide = parts.stream()
                .filter(part -> ServerObjects.isServerWide(part, catalog))
                .count();
        if (serverWide == 0) {
            return change.others();
        }
        List<NodeId> servers = ServerObjects.oneNodeEach(store, catalog);
        if (serverWide < parts.size() && servers.size() < catalog.nodes().size()) {
            throw PgException.refusal(
                    "a DO block cannot change both roles and other objects while nodes share a server",
                    "Change the roles in a block of their own.");
        }
        return servers.subList(1, servers.size());
    }

    /** With the node's own name for the database. An index whose concurrent build failed may be missing there. */
    private static String adapted(SqlText text, Catalog catalog, NodeId node) {
        Edits edits = new Edits();
        SqlStatement tree = Parser.parseAny(text);
        ServerObjects.ownDatabase(tree, catalog)
                .ifPresent(name ->
                        edits.replace(name, Quoting.name(catalog.node(node).database())));
        if (tree instanceof Ddl.Drop drop && drop.subject().kind() == ObjectKind.INDEX && !drop.ifExists()) {
            edits.insertBefore(drop.subject().name().span().from(), "IF EXISTS");
        }
        return edits.apply(text);
    }

    private String maintain(TaskContext context, Optional<SqlText> forOthers) {
        Catalog catalog = context.scope().catalog();
        NodeTransaction nodes = context.nodes();
        CompletableFuture<NodeResult> home =
                nodes.runAlone(catalog.home(), context.statement().text());
        List<CompletableFuture<NodeResult>> others = forOthers.stream()
                .flatMap(text -> catalog.nodeIds().stream()
                        .skip(1)
                        .map(node -> nodes.runAlone(node, adapted(text, catalog, node))))
                .toList();
        String tag = NodeCalls.await(home).tag();
        others.forEach(NodeCalls::await);
        store.forgetStatistics();
        return tag;
    }

    /** The home node goes last and has the last word, so that a statement which failed halfway can be repeated. */
    private String runOnServers(TaskContext context, Ddl ddl) {
        SqlText text = context.statement();
        Catalog catalog = context.scope().catalog();
        List<NodeId> servers = ServerObjects.oneNodeEach(store, catalog);
        for (NodeId node : servers.subList(1, servers.size())) {
            if (!isDoneOn(node, ddl, catalog)) {
                NodeCalls.await(context.nodes().runAlone(node, text.text()));
            }
        }
        return NodeCalls.await(context.nodes().runAlone(catalog.home(), text.text()))
                .tag();
    }

    private boolean isDoneOn(NodeId node, Ddl ddl, Catalog catalog) {
        if (ddl.subject().kind() == ObjectKind.SYSTEM) {
            return false;
        }
        String name = ddl.subject().name().simpleName();
        boolean database = ddl.subject().kind() == ObjectKind.DATABASE;
        String sql =
                database ? "SELECT FROM pg_database WHERE datname = ?" : "SELECT FROM pg_tablespace WHERE spcname = ?";
        // The home node refuses to drop the open database, and the others must not be tried first.
        boolean open = database && name.equals(catalog.builtIns().database());
        return open || store.query(node, sql, name).isEmpty() == ddl instanceof Ddl.Drop;
    }
}
