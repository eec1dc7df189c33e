package io.pgbraid.operations.admin;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pgbraid.coordinator.schema.RowPipe;
import io.pgbraid.coordinator.schema.RowRepair;
import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.executor.node.Delivery;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.executor.node.NodeScan;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.clone.SchemaScript;
import io.pgbraid.metadata.clone.StrayObjects;
import io.pgbraid.metadata.connect.ControlConnection;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.syntax.Ddl;
import io.pgbraid.rewriter.syntax.ObjectKind;
import io.pgbraid.rewriter.syntax.Parser;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.stream.Collectors;

/** {@code pgbraid.verify()}: a row of problem, node and detail for all that is not as the catalog says. */
final class Verification {
    private static final String PARTIAL_PUBLICATIONS = "SELECT DISTINCT pg_catalog.format('publication %I has only this"
            + " node''s changes of sharded table %s', publication, relation) FROM pgbraid.partial_publication ORDER BY 1";

    private static final String SET_ASIDE =
            "SELECT pg_catalog.format('%s of %s are in pgbraid.set_aside_rows, which dumps"
                    + " leave out', pg_catalog.count(*), relation) FROM pgbraid.set_aside_rows GROUP BY relation ORDER BY relation";

    private final MetadataStore store;
    private final TaskContext context;
    private final NodeCalls calls;
    private final Catalog catalog;
    private final List<List<String>> problems = new ArrayList<>();

    Verification(MetadataStore store, TaskContext context) {
        this.store = store;
        this.context = context;
        this.calls = new NodeCalls(context);
        this.catalog = context.scope().catalog();
    }

    List<List<String>> run() {
        Set<NodeId> drifted = compareSchemas();
        calls.read(catalog.home(), StrayObjects.SQL).forEach(row -> report("stray object", catalog.home(), row[0]));
        calls.read(catalog.home(), PARTIAL_PUBLICATIONS)
                .forEach(row -> report("partial publication", catalog.home(), row[0]));
        findUnguardedTables();
        calls.read(catalog.home(), SET_ASIDE).forEach(row -> report("rows set aside", catalog.home(), row[0]));
        List<NodeId> nodes = catalog.nodeIds().stream()
                .filter(node -> !drifted.contains(node))
                .toList();
        Set<Long> own = calls.read(catalog.home(), "SELECT oid FROM pgbraid.own_table").stream()
                .map(row -> Long.valueOf(row[0]))
                .collect(Collectors.toSet());
        for (Relation table : catalog.relations()) {
            if (own.contains(table.oid())) {
                if (table.rowSecurity()) {
                    calls.read(catalog.home(), "SELECT pgbraid.require_all_rows($1)", table.oid());
                }
                if (table.isReference()) {
                    compareCopies(table, nodes);
                } else {
                    findMisplacedRows(table, nodes);
                }
            }
        }
        return problems;
    }

    /** Returns the nodes whose tables differ, so that their rows cannot be checked. */
    private Set<NodeId> compareSchemas() {
        Set<NodeId> drifted = new HashSet<>();
        SchemaScript wanted = script(catalog.home());
        for (NodeId node : catalog.otherNodeIds()) {
            SchemaScript found = script(node);
            wanted.differencesOf(found).forEach(difference -> report("schema drift", node, difference));
            if (wanted.without(found).stream().anyMatch(Verification::createsTable)) {
                drifted.add(node);
            }
        }
        return drifted;
    }

    private static boolean createsTable(String statement) {
        return Parser.parseAny(Lexer.tokenize(statement)) instanceof Ddl.Create create
                && create.subject().kind() == ObjectKind.TABLE;
    }

    private SchemaScript script(NodeId node) {
        try (ControlConnection connection = store.control(node)) {
            return SchemaScript.read(connection, catalog.builtIns().database());
        }
    }

    private void findUnguardedTables() {
        List<Relation> tables =
                catalog.relations().stream().filter(Relation::isTable).toList();
        for (NodeId node : catalog.nodeIds()) {
            GuardFunctions.unguarded(calls, node, tables)
                    .forEach(table ->
                            report("unguarded table", node, table + " needs its owner to call pgbraid.guard_tables()"));
        }
    }

    private void findMisplacedRows(Relation table, List<NodeId> nodes) {
        askEach(
                        nodes,
                        node -> "SELECT pg_catalog.count(*) FROM " + RowPipe.ownRows(table) + " WHERE "
                                + RowRepair.isMisplaced(table, node, catalog))
                .forEach((node, count) -> {
                    if (!count.equals("0")) {
                        report("misplaced rows", node, count + " in " + table);
                    }
                });
    }

    private void compareCopies(Relation table, List<NodeId> nodes) {
        Map<NodeId, String> sums = askEach(
                nodes,
                node -> "SELECT pg_catalog.count(*) || ' rows with checksum '"
                        + " || coalesce(pg_catalog.sum(pg_catalog.hashtextextended(ROW(t.*)::pg_catalog.text, 0)), 0) FROM "
                        + RowPipe.ownRows(table) + " t");
        String wanted = sums.get(catalog.home());
        sums.forEach((node, sum) -> {
            if (!sum.equals(wanted)) {
                report("unequal copy", node, "%s has %s, but on the home node %s".formatted(table, sum, wanted));
            }
        });
    }

    /** One value from each node, at one snapshot of the cluster. */
    private Map<NodeId, String> askEach(List<NodeId> nodes, Function<NodeId, String> sql) {
        List<NodeScan> scans = nodes.stream()
                .map(node -> new NodeScan(node, NodeQuery.of(sql.apply(node)), Delivery.STREAM))
                .toList();
        List<NodeCursor> cursors = NodeCalls.await(context.nodes().openScans(scans, Set.of()));
        List<CompletableFuture<RowChunk>> firstChunks =
                cursors.stream().map(NodeCursor::next).toList();
        Map<NodeId, String> values = new TreeMap<>();
        for (int i = 0; i < nodes.size(); i++) {
            for (RowChunk chunk = NodeCalls.await(firstChunks.get(i));
                    ;
                    chunk = NodeCalls.await(cursors.get(i).next())) {
                for (byte[][] row : chunk.cells()) {
                    values.put(nodes.get(i), new String(row[0], UTF_8));
                }
                if (chunk.isLast()) {
                    break;
                }
            }
        }
        return values;
    }

    private void report(String problem, NodeId node, String detail) {
        problems.add(List.of(problem, catalog.node(node).name(), detail));
    }
}
