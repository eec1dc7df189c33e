package io.pgbraid.coordinator.schema;

import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.TextArray;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.IntFunction;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * Brings rows to the nodes that a new catalog names: all copies first, referenced tables ahead, and then the deletions
 * in reverse, so that no foreign key is ever broken and none cascades.
 */
final class RowMover {
    private final NodeCalls calls;
    private final RowPipe pipe;
    private final Catalog before;
    private final Catalog after;

    /** Rows of a table that leave a node, or are copied from it. */
    private record Transfer(Relation table, String condition, NodeId source, List<NodeId> targets, boolean keep) {}

    RowMover(TaskContext context, Catalog before, Catalog after) {
        this.calls = new NodeCalls(context);
        this.pipe = new RowPipe(context, after);
        this.before = before;
        this.after = after;
    }

    /** The tables whose rows must move. */
    List<Relation> displaced() {
        return after.differingFrom(before).stream().filter(this::isDisplaced).toList();
    }

    void moveDisplacedRows() {
        List<Relation> displaced = displaced();
        if (displaced.isEmpty()) {
            return;
        }
        String names = displaced.stream().map(Relation::qualifiedName).collect(Collectors.joining(", "));
        lock(displaced, names);
        List<String[]> quieting = calls.read(
                after.home(),
                "SELECT * FROM pgbraid.quieting($1)",
                TextArray.format(displaced.stream().map(Relation::oid).toList()));
        quieting.forEach(step -> calls.write(before.nodeIds(), step[0]));
        List<Relation> tables = inReferenceOrder(displaced);
        tables.forEach(this::requireNoStrayRows);
        List<Transfer> transfers =
                tables.stream().flatMap(this::transfers).filter(this::hasWork).toList();
        List<NodeId> targets = transfers.stream()
                .flatMap(transfer -> transfer.targets().stream())
                .distinct()
                .sorted()
                .toList();
        // The other nodes keep their old guards for now, since a new one might not let them delete.
        calls.write(targets, SchemaChange.ATTACH_TRIGGERS);
        withoutUnmetConstraints(
                displaced,
                transfers.stream()
                        .filter(transfer -> !transfer.targets().isEmpty())
                        .map(Transfer::source)
                        .distinct()
                        .toList(),
                () -> whileCopiesAreWritable(() -> carryOut(transfers)));
        quieting.forEach(step -> calls.write(before.nodeIds(), step[1]));
        // The map may show before a node's part of the commit does, and a reader there must wait for its rows.
        targets.forEach(node -> calls.write(node, "LOCK TABLE " + names));
        transfers.stream()
                .map(Transfer::table)
                .distinct()
                .forEach(table -> calls.write(after.nodesOf(table), "ANALYZE " + table.qualifiedName()));
    }

    /** While only shards move, reads go on, and so do writes on the nodes that lose none. */
    private void lock(List<Relation> displaced, String names) {
        if (displaced.stream().allMatch(table -> table.isSharded() && old(table).isSharded())) {
            displaced.stream()
                    .flatMap(this::transfers)
                    .map(Transfer::source)
                    .distinct()
                    .sorted()
                    .forEach(node -> calls.write(node, "LOCK TABLE " + names + " IN EXCLUSIVE MODE"));
        } else {
            before.nodeIds().forEach(node -> calls.write(node, "LOCK TABLE " + names));
        }
    }

    /** Rows may predate a NOT VALID constraint. All nodes drop it and add it again, so that they print it alike. */
    private void withoutUnmetConstraints(List<Relation> tables, List<NodeId> sources, Runnable copying) {
        Map<String, List<String>> restoring = new LinkedHashMap<>();
        calls.readEach(
                        sources,
                        "SELECT lift, restore FROM pgbraid.unmet_constraints($1) WHERE lift IS NOT NULL",
                        TextArray.format(
                                tables.stream().map(Relation::qualifiedName).toList()))
                .values()
                .forEach(rows -> rows.forEach(row ->
                        restoring.putIfAbsent(row[0], TextArray.parse(row[1]).all())));
        restoring.keySet().forEach(lift -> calls.write(before.nodeIds(), lift));
        copying.run();
        restoring.values().forEach(steps -> steps.forEach(step -> calls.write(before.nodeIds(), step)));
    }

    /** A node rejects any other change of its copy of a reference table. */
    private void whileCopiesAreWritable(Runnable copying) {
        String sql = "SELECT pg_catalog.set_config('pgbraid.copying', $1, true)";
        calls.write(before.otherNodeIds(), sql, "on");
        copying.run();
        calls.write(before.otherNodeIds(), sql, "off");
    }

    private void carryOut(List<Transfer> transfers) {
        for (Transfer transfer : transfers) {
            if (!transfer.targets().isEmpty()) {
                pipe.copy(transfer.table(), transfer.condition(), transfer.source(), transfer.targets());
            }
        }
        for (int i = transfers.size() - 1; i >= 0; i--) {
            Transfer transfer = transfers.get(i);
            if (!transfer.keep()) {
                calls.write(
                        transfer.source(),
                        "DELETE FROM " + RowPipe.ownRows(transfer.table()) + " WHERE " + transfer.condition());
            }
        }
    }

    /** A split renumbers the shards, but leaves every key on its node. */
    private boolean isDisplaced(Relation table) {
        return before.relation(table.oid())
                .filter(old -> !old.placement().kind().equals(table.placement().kind())
                        || (owners(old).size() == owners(table).size()
                                && !owners(old).equals(owners(table))))
                .isPresent();
    }

    private static List<NodeId> owners(Relation table) {
        return table.sharding().map(sharded -> sharded.map().owners()).orElse(List.of());
    }

    private Relation old(Relation table) {
        return before.relation(table.oid()).orElseThrow();
    }

    /** Partitions travel with their parent. A cycle of foreign keys is cut anywhere. */
    private List<Relation> inReferenceOrder(List<Relation> displaced) {
        Set<Relation> waiting = new LinkedHashSet<>(displaced);
        displaced.stream()
                .filter(table -> table.kind() == Relation.Kind.PARTITIONED_TABLE)
                .forEach(parent -> after.children(parent).forEach(waiting::remove));
        List<Relation> ordered = new ArrayList<>();
        while (!waiting.isEmpty()) {
            Relation next = waiting.stream()
                    .filter(table -> waiting.stream().noneMatch(other -> other != table && refersTo(table, other)))
                    .findFirst()
                    .orElse(waiting.iterator().next());
            waiting.remove(next);
            ordered.add(next);
        }
        return ordered;
    }

    private static boolean refersTo(Relation table, Relation other) {
        return table.foreignKeys().stream().anyMatch(key -> key.referencedTable() == other.oid());
    }

    private void requireNoStrayRows(Relation table) {
        for (NodeId node : before.nodeIds()) {
            if (!before.nodesOf(old(table)).contains(node)
                    && calls.exists(node, "SELECT FROM " + RowPipe.ownRows(table))) {
                throw new PgException(
                                SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE,
                                "table \"%s\" has rows on %s that pgbraid did not put there"
                                        .formatted(
                                                table.name(), before.node(node).name()))
                        .withHint("Call pgbraid.repair_misplaced_rows() first.");
            }
        }
    }

    private Stream<Transfer> transfers(Relation table) {
        Relation old = old(table);
        NodeId home = after.home();
        List<NodeId> others =
                before.nodeIds().stream().filter(node -> !node.equals(home)).toList();
        if (table.placement() instanceof Placement.Sharded sharded) {
            return shardTransfers(
                    table, sharded, shard -> old.isSharded() ? owners(old).get(shard) : home);
        }
        if (table.isReference()) {
            return Stream.of(new Transfer(table, "true", home, others, true));
        }
        return others.stream()
                .map(node -> new Transfer(table, "true", node, old.isSharded() ? List.of(home) : List.of(), false));
    }

    private static Stream<Transfer> shardTransfers(
            Relation table, Placement.Sharded sharded, IntFunction<NodeId> oldOwner) {
        Map<List<NodeId>, List<Integer>> shardsByWay = IntStream.range(
                        0, sharded.map().shardCount())
                .filter(shard -> !oldOwner.apply(shard).equals(sharded.map().nodeOf(shard)))
                .boxed()
                .collect(Collectors.groupingBy(
                        shard -> List.of(oldOwner.apply(shard), sharded.map().nodeOf(shard))));
        return shardsByWay.entrySet().stream()
                .map(way -> new Transfer(
                        table,
                        RowPipe.inShards(sharded, way.getValue()),
                        way.getKey().get(0),
                        way.getKey().subList(1, 2),
                        false));
    }

    private boolean hasWork(Transfer transfer) {
        if (isUnwritten(calls, transfer.source(), after.withDescendants(transfer.table()))) {
            return false;
        }
        requireFreshSnapshots(calls, transfer.source());
        return true;
    }

    /** Whether no row was ever stored in these tables, whichever snapshot would see it. */
    static boolean isUnwritten(NodeCalls calls, NodeId node, List<Relation> tables) {
        String sql =
                "SELECT pg_catalog.sum(pg_catalog.pg_relation_size(t)) FROM pg_catalog.unnest($1::pg_catalog.regclass[]) t";
        return calls.value(
                        node,
                        sql,
                        TextArray.format(
                                tables.stream().map(Relation::qualifiedName).toList()))
                .equals("0");
    }

    /** A snapshot from before the lock was granted would leave the newest rows behind. */
    static void requireFreshSnapshots(NodeCalls calls, NodeId node) {
        if (!calls.value(node, "SELECT pg_catalog.current_setting('transaction_isolation')")
                .startsWith("read ")) {
            throw PgException.refusal(
                    "rows cannot move between nodes in a REPEATABLE READ or SERIALIZABLE transaction",
                    "Run the statement after BEGIN ISOLATION LEVEL READ COMMITTED.");
        }
    }

    /** Makes the other copies of a reference table equal to the home node's, which the caller has locked. */
    void copyAgain(Relation table) {
        List<NodeId> others = after.otherNodeIds();
        requireFreshSnapshots(calls, after.home());
        List<String[]> steps = calls.read(after.home(), """
                SELECT pg_catalog.format('ALTER TABLE %s DROP CONSTRAINT %I', conrelid::pg_catalog.regclass, conname),
                    pg_catalog.format('ALTER TABLE %s ADD CONSTRAINT %I %s',
                        conrelid::pg_catalog.regclass, conname, pg_catalog.pg_get_constraintdef(oid))
                FROM pg_catalog.pg_constraint WHERE confrelid = $1 AND conparentid = 0
                UNION ALL SELECT * FROM pgbraid.quieting(ARRAY[$1]) WHERE quiet LIKE '% SECURITY'""", table.oid());
        steps.forEach(step -> calls.write(step[0].endsWith(" SECURITY") ? after.nodeIds() : others, step[0]));
        whileCopiesAreWritable(() -> {
            calls.write(others, "DELETE FROM " + RowPipe.ownRows(table));
            withoutUnmetConstraints(
                    after.withDescendants(table),
                    List.of(after.home()),
                    () -> pipe.copy(table, "true", after.home(), others));
        });
        steps.forEach(step -> calls.write(step[0].endsWith(" SECURITY") ? after.nodeIds() : others, step[1]));
    }
}
