package io.pgbraid.coordinator.schema;

import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.NodeTransaction;
import io.pgbraid.coordinator.task.Task;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.NodeResult;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.write.Edits;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Runs DDL, TRUNCATE, LOCK, DO and maintenance on the nodes that they concern. */
public final class SchemaTask implements Task {
    private final MetadataStore store;

    public SchemaTask(MetadataStore store) {
        this.store = store;
    }

    @Override
    public CompletableFuture<String> run(TaskContext context) {
        return Task.blocking(this::dispatch).run(context);
    }

    private String dispatch(TaskContext context) {
        SqlText text = context.statement();
        if (text.is(0, "do")) {
            return runBlock(context);
        }
        if (text.is(1, "subscription") && UtilityTokens.isAny(text, 0, "create", "alter")) {
            throw PgException.refusal(
                    "subscriptions are not supported, since they would write rows past the proxy",
                    "Load the rows through pgbraid, for instance with COPY.");
        }
        HomeObjects homeObjects = HomeObjects.including(context);
        Optional<SqlText> forOthers = homeObjects.forOthers(text);
        if (UtilityTokens.isAny(text, 0, "truncate", "lock")) {
            return new TableCommands(context).run(forOthers);
        }
        if (UtilityTokens.isAny(text, 0, "vacuum", "analyze", "analyse", "cluster", "reindex", "checkpoint")) {
            return maintain(context, forOthers);
        }
        if (forOthers.isEmpty()) {
            homeObjects.checkDefinition(text);
            return new NodeCalls(context).runOnHome();
        }
        if (ConcurrentIndexes.handles(text)) {
            return new ConcurrentIndexes(store, context).run();
        }
        if (isServerCommand(text)) {
            return runOnServers(context);
        }
        SqlText statement = withoutConcurrentDetach(ServerObjects.withVerifier(text));
        return change(context, statement, forOthers.get() == text ? statement : forOthers.get(), List.of(statement));
    }

    private String runBlock(TaskContext context) {
        CodeBlock block = new CodeBlock(context.statement(), context.scope());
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
        SchemaChange change = SchemaChange.begin(context);
        Catalog before = change.before();
        List<NodeId> others = otherNodes(parts, change);
        Optional<EqualOutcome> outcome = runsCode(onHome, change, context.scope())
                ? EqualOutcome.expect(change, others, parts)
                : Optional.empty();
        String tag;
        try {
            tag = change.calls().write(before.home(), onHome.text()).tag();
        } catch (PgException failure) {
            throw ForeignKeyErrors.explain(failure, onHome, context.scope().withCatalog(before));
        }
        Catalog after = change.checkOnHome();
        ColumnFiller filler = new ColumnFiller(context, before, after);
        SqlText frozen =
                Lexer.tokenize(filler.freezeTimes(onOthers, new Edits()).apply(onOthers), onOthers.standardStrings());
        NodeCalls.inParallel(others, node -> context.nodes().write(node, NodeQuery.of(adapted(frozen, before, node))));
        outcome.ifPresent(EqualOutcome::checkRows);
        change.finishOnOthers(after);
        filler.reconcile(Lexer.tokenize(
                parts.stream()
                        .filter(part -> part.matches(0, "alter", "table"))
                        .map(SqlText::text)
                        .collect(Collectors.joining("\n;")),
                onHome.standardStrings()));
        outcome.ifPresent(EqualOutcome::checkSchemas);
        return tag;
    }

    /** Whether the statement runs code that may change the schema: its own, an event trigger, or one for each row. */
    private static boolean runsCode(SqlText text, SchemaChange change, Scope scope) {
        EffectAnalyzer reach = new EffectAnalyzer(scope.withCatalog(change.before()));
        Stream<Effects> forRows = text.is(0, "alter") && UtilityTokens.isAny(text, 1, "table", "domain")
                ? Stream.of(reach.ofSpan(text, new Span(1, text.size())))
                : Stream.of();
        return text.is(0, "do")
                || Stream.concat(forRows, change.eventFunctions().map(reach::ofCall))
                        .anyMatch(effects -> effects.hasAny(Effect.MAY_CHANGE_SCHEMA, Effect.UNROUTABLE));
    }

    private List<NodeId> otherNodes(List<SqlText> parts, SchemaChange change) {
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
        ServerObjects.ownDatabase(text, catalog)
                .ifPresent(token -> edits.replace(
                        new Span(token, token + 1),
                        Quoting.name(catalog.node(node).database())));
        if (text.matches(0, "drop", "index") && !text.matches(2, "if", "exists")) {
            edits.insertBefore(2, "IF EXISTS");
        }
        return edits.apply(text);
    }

    /** Detached node by node, a partition would be half visible. The plain form is atomic, at the price of a lock. */
    private static SqlText withoutConcurrentDetach(SqlText text) {
        boolean concurrent = text.matches(0, "alter", "table")
                && UtilityTokens.contains(text, "detach")
                && text.is(text.size() - 1, "concurrently");
        return concurrent ? Lexer.tokenize(text.slice(0, text.size() - 1), text.standardStrings()) : text;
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

    private static boolean isServerCommand(SqlText text) {
        return text.matches(0, "alter", "system")
                || (UtilityTokens.isAny(text, 0, "create", "drop")
                        && UtilityTokens.isAny(text, 1, "database", "tablespace"));
    }

    /** The home node goes last and has the last word, so that a statement which failed halfway can be repeated. */
    private String runOnServers(TaskContext context) {
        SqlText text = context.statement();
        Catalog catalog = context.scope().catalog();
        List<NodeId> servers = ServerObjects.oneNodeEach(store, catalog);
        for (NodeId node : servers.subList(1, servers.size())) {
            if (!isDoneOn(node, text, catalog)) {
                NodeCalls.await(context.nodes().runAlone(node, text.text()));
            }
        }
        return NodeCalls.await(context.nodes().runAlone(catalog.home(), text.text()))
                .tag();
    }

    private boolean isDoneOn(NodeId node, SqlText text, Catalog catalog) {
        if (text.is(0, "alter")) {
            return false;
        }
        String name = text.name(UtilityTokens.skip(text, 2, "if", "exists"));
        String sql = text.is(1, "database")
                ? "SELECT FROM pg_database WHERE datname = ?"
                : "SELECT FROM pg_tablespace WHERE spcname = ?";
        // The home node refuses to drop the open database, and the others must not be tried first.
        boolean open = text.is(1, "database") && name.equals(catalog.builtIns().database());
        return open || store.query(node, sql, name).isEmpty() == text.is(0, "drop");
    }
}
