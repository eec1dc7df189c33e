package io.pgbraid.coordinator.schema;

import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.TextArray;
import java.util.ArrayList;
import java.util.Collection;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/**
 * Brings misplaced rows to the nodes that own them, within a {@link SchemaChange}. No trigger or rule fires.
 *
 * <p>A row that would break a constraint there, as a second row of one primary key does, is set aside on the home node.
 * The row that was in its right place stays, since it is the one that statements by key have been using.
 */
public final class RowRepair {
    private static final int BATCH_ROWS = 100;
    private static final String CURSOR = "pgbraid_repair";

    private final NodeCalls calls;
    private final RowPipe pipe;
    private final Catalog catalog;

    /** What became of the misplaced rows that one node had in one table. */
    public record Outcome(Relation table, NodeId node, long moved, long setAside) {}

    private record Source(Relation table, NodeId node) {
        /** The first two fields of its entries. */
        List<String> names() {
            return List.of(table.qualifiedName(), Node.nameOf(node));
        }
    }

    public RowRepair(TaskContext context, Catalog catalog) {
        this.calls = new NodeCalls(context);
        this.pipe = new RowPipe(context, catalog);
        this.catalog = catalog;
    }

    /** A condition for the rows of a sharded or unsharded table that this node does not own. */
    public static String isMisplaced(Relation table, NodeId node, Catalog catalog) {
        return "NOT "
                + table.sharding()
                        .map(sharded -> RowPipe.inShards(sharded, sharded.map().shardsOn(node)))
                        .orElse(String.valueOf(node.equals(catalog.home())));
    }

    /** Also repairs the tables that refer to these, since deleting a misplaced row could cascade into them. */
    public List<Outcome> run(List<Relation> candidates) {
        Set<Relation> tables = new LinkedHashSet<>();
        sources(candidates).forEach(source -> addWithReferrers(source.table(), tables));
        if (tables.isEmpty()) {
            return List.of();
        }
        lock(tables);
        List<Source> sources = sources(tables);
        List<String[]> quieting = calls.read(
                catalog.home(),
                "SELECT * FROM pgbraid.quieting($1)",
                TextArray.format(tables.stream().map(Relation::oid).toList()));
        quieting.forEach(step -> calls.write(catalog.nodeIds(), step[0]));
        Map<Source, Long> sent = new LinkedHashMap<>();
        sources.forEach(source -> sent.put(source, sendToOwners(source)));
        sources.stream().collect(Collectors.groupingBy(Source::node)).forEach(this::delete);
        Map<List<String>, Long> setAside = adopt();
        quieting.forEach(step -> calls.write(catalog.nodeIds(), step[1]));
        sources.stream()
                .map(Source::table)
                .filter(Relation::isUnsharded)
                .distinct()
                .forEach(table -> calls.write(catalog.home(), "SELECT pgbraid.advance_sequences($1)", table.oid()));
        return sent.entrySet().stream()
                .map(entry -> {
                    long rest = setAside.getOrDefault(entry.getKey().names(), 0L);
                    return new Outcome(entry.getKey().table(), entry.getKey().node(), entry.getValue() - rest, rest);
                })
                .toList();
    }

    /** An extension fills its tables on every node. */
    private List<Source> sources(Collection<Relation> tables) {
        Set<Long> own = calls.read(catalog.home(), "SELECT oid FROM pgbraid.own_table").stream()
                .map(row -> Long.valueOf(row[0]))
                .collect(Collectors.toSet());
        List<Source> sources = new ArrayList<>();
        for (Relation table : tables) {
            if (own.contains(table.oid()) && !table.isReference()) {
                if (table.rowSecurity()) {
                    calls.read(catalog.home(), "SELECT pgbraid.require_all_rows($1)", table.oid());
                }
                catalog.nodeIds().stream()
                        .map(node -> new Source(table, node))
                        .filter(source -> calls.exists(source.node(), "SELECT FROM " + rowsOf(source)))
                        .forEach(sources::add);
            }
        }
        return sources;
    }

    private String rowsOf(Source source) {
        return RowPipe.ownRows(source.table()) + " pgbraid_row WHERE "
                + isMisplaced(source.table(), source.node(), catalog);
    }

    private void addWithReferrers(Relation table, Set<Relation> tables) {
        if (tables.add(table)) {
            catalog.foreignKeysTo(table).stream()
                    .flatMap(key -> catalog.relation(key.table()).stream())
                    .flatMap(referrer -> catalog.withDescendants(referrer).stream())
                    .forEach(referrer -> addWithReferrers(referrer, tables));
        }
    }

    private void lock(Set<Relation> tables) {
        RowMover.requireFreshSnapshots(calls, catalog.home());
        tables.forEach(table -> calls.read(catalog.home(), "SELECT pgbraid.require_owner($1)", table.oid()));
        String names = tables.stream().map(RowPipe::ownRows).collect(Collectors.joining(", "));
        catalog.nodeIds().forEach(node -> calls.write(node, "LOCK TABLE " + names + " IN EXCLUSIVE MODE"));
    }

    /** Returns the number of rows. */
    private long sendToOwners(Source source) {
        String owner = source.table()
                .sharding()
                .map(sharded -> "('%s'::pg_catalog.int4[])[%s + 1]"
                        .formatted(
                                TextArray.format(sharded.map().owners().stream()
                                        .map(NodeId::value)
                                        .toList()),
                                sharded.shardSql(Quoting.name(sharded.key().name()))))
                .orElse(String.valueOf(catalog.home().value()));
        String query = "SELECT %s, pgbraid.packed(ROW(pgbraid_row.*)::pg_catalog.text) FROM %s"
                .formatted(owner, rowsOf(source));
        List<String> origin = source.names();
        return pipe.withExactText(
                source.node(),
                () -> inBatches(
                        source.node(),
                        query,
                        rows -> rows.stream()
                                .collect(Collectors.groupingBy(
                                        row -> new NodeId(Integer.parseInt(row[0])),
                                        Collectors.mapping(
                                                row -> TextArray.format(
                                                        List.of(origin.get(0), origin.get(1), "", row[1])),
                                                Collectors.toList())))
                                .forEach(this::store)));
    }

    /** In one statement, so that foreign keys act only when all the rows are gone. */
    private void delete(NodeId node, List<Source> sources) {
        calls.write(
                node,
                IntStream.range(0, sources.size())
                        .mapToObj(i -> "pgbraid_%d AS (DELETE FROM %s)".formatted(i, rowsOf(sources.get(i))))
                        .collect(Collectors.joining(", ", "WITH ", " SELECT")));
    }

    /** Returns how many rows did not fit, by the names of their source. */
    private Map<List<String>, Long> adopt() {
        Map<List<String>, Long> setAside = new HashMap<>();
        for (NodeId node : catalog.nodeIds()) {
            inBatches(node, "SELECT pgbraid.adopt_waiting_rows()", rows -> {
                store(catalog.home(), rows.stream().map(row -> row[0]).toList());
                rows.forEach(row -> setAside.merge(TextArray.parse(row[0]).all().subList(0, 2), 1L, Long::sum));
            });
        }
        return setAside;
    }

    private void store(NodeId node, List<String> entries) {
        calls.write(node, "SELECT pgbraid.set_aside($1)", TextArray.format(entries));
    }

    /** Returns the number of rows. */
    private long inBatches(NodeId node, String query, Consumer<List<String[]>> consumer) {
        calls.write(node, "DECLARE " + CURSOR + " NO SCROLL CURSOR FOR " + query);
        long count = 0;
        List<String[]> rows;
        do {
            rows = calls.write(node, "FETCH " + BATCH_ROWS + " FROM " + CURSOR).rows();
            if (!rows.isEmpty()) {
                consumer.accept(rows);
            }
            count += rows.size();
        } while (rows.size() == BATCH_ROWS);
        calls.write(node, "CLOSE " + CURSOR);
        return count;
    }
}
