package io.pgbraid.coordinator.schema;

import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.catalog.Trigger;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.NodeResult;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.ServerCodeRule;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.SqlStatement;
import io.pgbraid.rewriter.syntax.Utility;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/** TRUNCATE and LOCK, which leave the schema as it is. They need other nodes only for distributed tables. */
final class TableCommands {
    private final MetadataStore store;
    private final TaskContext context;
    private final Scope scope;
    private final Catalog catalog;
    private final SqlText text;
    private final SqlStatement tree;
    private final List<Relation> tables;

    TableCommands(MetadataStore store, TaskContext context, SqlStatement tree) {
        this.store = store;
        this.context = context;
        this.scope = context.scope();
        this.catalog = scope.catalog();
        this.text = context.statement();
        this.tree = tree;
        this.tables = Targets.of(tree).relations(scope);
    }

    /** The home node puts two of these statements in order. While it waits, the others join their queues too. */
    String run(Optional<SqlText> forOthers) {
        boolean truncating = tree instanceof Utility.Truncate;
        if (!truncating) {
            ServerCodeRule.checkObstacle(new EffectAnalyzer(scope).ofTree(text, tree));
        }
        boolean everywhere =
                tables.stream().anyMatch(table -> !table.isUnsharded() || table.kind() == Relation.Kind.VIEW);
        if (truncating) {
            checkTruncation(text, scope, everywhere);
        }
        List<NodeId> nodes = everywhere && forOthers.isPresent() ? nodesToLock() : List.of(catalog.home());
        if (truncating || context.isInsideTransaction()) {
            NodeCalls.await(context.nodes().join(Set.copyOf(nodes)));
        } else {
            // Outside a transaction block, LOCK is an error.
            return NodeCalls.await(context.nodes().runAlone(catalog.home(), text.text()))
                    .tag();
        }
        if (truncating
                && nodes.size() > 1
                && IntStream.range(0, text.size()).anyMatch(token -> text.matches(token, "restart", "identity"))) {
            makeWayForRestart();
        }
        CompletableFuture<NodeResult> onHome = context.nodes().write(catalog.home(), NodeQuery.of(text.text()));
        HomeFirst.giveHeadStart(onHome);
        List<CompletableFuture<NodeResult>> onOthers = nodes.stream()
                .skip(1)
                .map(node -> context.nodes()
                        .write(node, NodeQuery.of(forOthers.orElseThrow().text())))
                .toList();
        String tag = NodeCalls.await(onHome).tag();
        onOthers.forEach(NodeCalls::await);
        return tag;
    }

    /** Whatever conflicts with ACCESS SHARE, which pg_dump takes, needs the home node too. So one that is down can be left out. */
    private List<NodeId> nodesToLock() {
        boolean weakest = tree instanceof Utility.Lock
                && IntStream.range(0, text.size()).anyMatch(token -> text.matches(token, "in", "access", "share"));
        return catalog.nodeIds().stream()
                .filter(node -> !weakest
                        || node.equals(catalog.home())
                        || !store.failover().isLate(node))
                .toList();
    }

    /** Throws if a TRUNCATE would fire a trigger wrongly. */
    static void checkTruncation(SqlText truncate, Scope scope, boolean everywhere) {
        emptiedBy(Parser.parseAny(truncate), scope).forEach(table -> checkTriggers(table, scope, everywhere));
    }

    private static Set<Relation> emptiedBy(SqlStatement tree, Scope scope) {
        Catalog catalog = scope.catalog();
        Set<Relation> emptied = new LinkedHashSet<>();
        Deque<Relation> pending = new ArrayDeque<>(Targets.of(tree).relations(scope));
        while (!pending.isEmpty()) {
            Relation table = pending.remove();
            if (emptied.add(table)) {
                pending.addAll(catalog.children(table));
                if (tree instanceof Utility.Truncate statement && statement.cascade()) {
                    catalog.foreignKeysTo(table)
                            .forEach(key -> catalog.relation(key.table()).ifPresent(pending::add));
                }
            }
        }
        return emptied;
    }

    /** Stops draws outside transactions, and has every proxy finish the statements that already have values of these sequences. */
    private void makeWayForRestart() {
        Set<Long> sequences = emptiedBy(tree, scope).stream()
                .flatMap(table -> table.columns().stream())
                .flatMap(column -> column.sequence().stream().boxed())
                .collect(Collectors.toSet());
        if (!sequences.isEmpty()) {
            String transaction = new NodeCalls(context)
                    .value(
                            catalog.home(),
                            "SELECT pgbraid.stop_draws(" + Quoting.literal(TextArray.format(sequences)) + ")");
            store.beginChange(Long.parseLong(transaction), sequences);
        }
    }

    private static void checkTriggers(Relation table, Scope scope, boolean everywhere) {
        if (table.triggers().stream().noneMatch(trigger -> trigger.events().contains(Trigger.Event.TRUNCATE))) {
            return;
        }
        ServerCodeRule.checkWrite(table, Trigger.Event.TRUNCATE, scope);
        if (everywhere && table.isUnsharded()) {
            throw PgException.refusal(
                    "the TRUNCATE trigger of unsharded table \"%s\" would fire on every node".formatted(table.name()),
                    "Truncate that table in a statement without distributed tables.");
        }
    }
}
