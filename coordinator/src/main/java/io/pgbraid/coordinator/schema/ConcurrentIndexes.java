package io.pgbraid.coordinator.schema;

import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.LayoutRules;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Ddl;
import io.pgbraid.rewriter.syntax.ObjectKind;
import io.pgbraid.rewriter.syntax.ObjectName;
import io.pgbraid.rewriter.syntax.SqlStatement;
import io.pgbraid.rewriter.write.Edits;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * CREATE and DROP INDEX CONCURRENTLY, which no transaction can hold. After a failure at any point the same statement
 * can be run again. What they need to know is read on control connections, since the client's must stay out of a
 * transaction until the end.
 */
final class ConcurrentIndexes {
    private static final Logger LOG = LoggerFactory.getLogger(ConcurrentIndexes.class);
    private static final String INDEXES = """
            SELECT i.relname, indisvalid FROM pg_index
            JOIN pg_class i ON i.oid = indexrelid JOIN pg_class t ON t.oid = indrelid
            JOIN pg_namespace n ON n.oid = t.relnamespace
            WHERE nspname = ? AND t.relname = ?""";

    private final MetadataStore store;
    private final TaskContext context;
    private final SqlText text;
    private final Catalog catalog;
    private final List<NodeId> others;

    ConcurrentIndexes(MetadataStore store, TaskContext context) {
        this.store = store;
        this.context = context;
        this.text = context.statement();
        this.catalog = context.scope().catalog();
        this.others = catalog.otherNodeIds();
    }

    static boolean handles(SqlStatement tree) {
        return (tree instanceof Ddl.CreateIndex create && create.concurrently())
                || (tree instanceof Ddl.Drop drop
                        && drop.concurrently()
                        && drop.subject().kind() == ObjectKind.INDEX);
    }

    String run(SqlStatement tree) {
        String tag = tree instanceof Ddl.Drop drop ? drop(drop) : create((Ddl.CreateIndex) tree);
        SchemaChange change = SchemaChange.begin(context, Extent.RELATIONS);
        change.finishFor(
                tree instanceof Ddl.Drop drop
                        ? tablesWithIndex(drop.subject().name().simpleName(), change.before())
                        : Targets.of(tree).relations(context.scope()));
        return tag;
    }

    private static List<Relation> tablesWithIndex(String name, Catalog catalog) {
        return catalog.relations().stream()
                .filter(table ->
                        table.indexes().stream().anyMatch(index -> index.name().equals(name)))
                .toList();
    }

    /** The home node goes last, so the index is in the catalog for as long as any node has it. */
    private String drop(Ddl.Drop drop) {
        alone(
                others,
                "DROP INDEX CONCURRENTLY IF EXISTS "
                        + text.slice(drop.subject().name().span().from(), text.size()));
        return onHome();
    }

    private String create(Ddl.CreateIndex index) {
        List<Relation> tables = Targets.of(index).relations(context.scope());
        if (tables.isEmpty()) {
            return onHome();
        }
        Relation table = tables.get(0);
        Optional<String> given =
                index.subject().names().stream().map(ObjectName::simpleName).findFirst();
        given.filter(name -> isLeftOver(table, name)).ifPresent(name -> dropEverywhere(table, name));
        Set<String> known = indexes(catalog.home(), table).keySet();
        Supplier<Optional<String>> created = () -> indexes(catalog.home(), table).keySet().stream()
                .filter(name -> !known.contains(name) && given.orElse(name).equals(name))
                .findFirst();
        try {
            String tag = onHome();
            created.get().ifPresent(name -> {
                LayoutRules.check(catalog, store.reread(catalog, table));
                alone(
                        others,
                        given.isPresent()
                                ? text.text()
                                : new Edits()
                                        .insertBefore(index.on(), Quoting.name(name))
                                        .apply(text));
            });
            return tag;
        } catch (PgException failure) {
            cleanUp(table, created);
            throw failure;
        }
    }

    /** Whether some node has the index, but not every node has a valid one. */
    private boolean isLeftOver(Relation table, String name) {
        List<Optional<Boolean>> states = catalog.nodeIds().stream()
                .map(node -> Optional.ofNullable(indexes(node, table).get(name)))
                .toList();
        return states.stream().anyMatch(Optional::isPresent) && !states.stream().allMatch(state -> state.orElse(false));
    }

    private void cleanUp(Relation table, Supplier<Optional<String>> created) {
        try {
            created.get().ifPresent(name -> dropEverywhere(table, name));
        } catch (PgException failure) {
            LOG.warn("an unfinished index of {} is left until it is built again: {}", table, failure.getMessage());
        }
    }

    private void dropEverywhere(Relation table, String name) {
        alone(catalog.nodeIds(), "DROP INDEX CONCURRENTLY IF EXISTS " + Quoting.qualified(table.schema(), name));
    }

    /** Whether each index is valid, by name. */
    private Map<String, Boolean> indexes(NodeId node, Relation table) {
        return store.query(node, INDEXES, table.schema(), table.name()).stream()
                .collect(Collectors.toMap(row -> row[0], row -> row[1].equals("t")));
    }

    private String onHome() {
        return NodeCalls.await(context.nodes().runAlone(catalog.home(), text.text()))
                .tag();
    }

    /** Waits for every node, also after one has failed. */
    private void alone(List<NodeId> nodes, String sql) {
        NodeCalls.await(CompletableFuture.allOf(
                nodes.stream().map(node -> context.nodes().runAlone(node, sql)).toArray(CompletableFuture<?>[]::new)));
    }
}
