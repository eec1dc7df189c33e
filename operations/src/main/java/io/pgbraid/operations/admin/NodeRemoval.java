package io.pgbraid.operations.admin;

import io.pgbraid.coordinator.schema.SchemaChange;
import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.operations.move.ShardMover;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;

/** {@code remove_node}. A node that answers and holds no shard leaves in the caller's transaction; any other is evicted. */
final class NodeRemoval {
    private static final int FORCE = 2;
    private static final int LOSE_ROWS = 3;

    private final TaskContext context;
    private final NodeCalls calls;
    private final Call call;
    private final MetadataStore store;
    private final ShardMover mover;

    NodeRemoval(TaskContext context, Call call, MetadataStore store, ShardMover mover) {
        this.context = context;
        this.calls = new NodeCalls(context);
        this.call = call;
        this.store = store;
        this.mover = mover;
    }

    /** The first forced call of a statement acts for all, since each dead node would keep the other from being removed. */
    void run() {
        if (!flag(call, FORCE, "force")) {
            if (flag(call, LOSE_ROWS, "lose_rows")) {
                throw Call.invalid("lose_rows needs force => true", "To keep the rows, call pgbraid.drain_node.");
            }
            removeInTransaction(call);
            return;
        }
        List<Call> forced = call.allOfStatement().stream()
                .filter(other -> other.function().equals(call.function()) && flag(other, FORCE, "force"))
                .toList();
        if (forced.get(0).index() == call.index()) {
            force(forced);
        }
    }

    private static boolean flag(Call call, int position, String name) {
        return Boolean.parseBoolean(call.required(position, name));
    }

    private void removeInTransaction(Call one) {
        SchemaChange change = SchemaChange.begin(context);
        Catalog catalog = change.before();
        Node node = removable(one, catalog);
        if (catalog.hasShardsOn(node.id())) {
            throw new PgException(SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE, node.name() + " still holds shards")
                    .withHint("Call pgbraid.drain_node first.");
        }
        NodeFunctions.setState(calls, catalog, node, "removed");
        NodeFunctions.activeNodes(calls, catalog, Set.of());
        change.finish();
    }

    private static Node removable(Call one, Catalog catalog) {
        Node node = one.node(1, catalog);
        if (node.id().equals(catalog.home())) {
            throw Call.invalid("the home node cannot be removed", "It holds the unsharded tables and the sequences.");
        }
        return node;
    }

    private void force(List<Call> forced) {
        Catalog catalog = context.nodes().hasWritten() ? NodeCalls.await(context.peekCatalog()) : store.current();
        Map<NodeId, Boolean> mayLoseRows = new HashMap<>();
        forced.forEach(one -> mayLoseRows.merge(
                removable(one, catalog).id(), flag(one, LOSE_ROWS, "lose_rows"), Boolean::logicalAnd));
        Set<NodeId> leaving = Set.copyOf(mayLoseRows.keySet());
        Set<NodeId> keepingRows = leaving.stream()
                .filter(node -> Boolean.FALSE.equals(mayLoseRows.get(node)))
                .collect(Collectors.toSet());
        keepingRows.forEach(node -> requireNoShards(catalog, node));
        if (leaving.stream().allMatch(node -> !catalog.hasShardsOn(node) && answers(node))) {
            forced.forEach(this::removeInTransaction);
            return;
        }
        if (context.isInsideTransaction() || context.nodes().hasWritten()) {
            throw new PgException(
                            SqlState.ACTIVE_SQL_TRANSACTION,
                            "remove_node with force cannot run inside a transaction block")
                    .withHint("It cannot be rolled back, so send it as a statement of its own.");
        }
        List<NodeId> heirs = NodeFunctions.activeNodes(calls, catalog, leaving).stream()
                .filter(store.remainingNodes()::contains)
                .toList();
        store.remainingNodes().stream()
                .filter(node -> !leaving.contains(node))
                .forEach(node -> requireAgreement(node, keepingRows));
        if (heirs.isEmpty()) {
            throw NodeFunctions.noNodeLeft();
        }
        mover.eviction(leaving, MoveFunctions.callerOf(context)).run((latest, map) -> {
            keepingRows.forEach(node -> requireNoShards(latest, node));
            return new Balancer(map.owners(), new long[map.shardCount()], heirs)
                    .evacuate(leaving::contains)
                    .owners();
        });
    }

    /** An empty database at the node's address is not the node. */
    private boolean answers(NodeId node) {
        try {
            return !store.failover().isDown(node)
                    && !store.query(node, "SELECT FROM pgbraid.identity WHERE node = ?", node.value())
                            .isEmpty();
        } catch (PgException unreachable) {
            return false;
        }
    }

    private static void requireNoShards(Catalog catalog, NodeId node) {
        String shards = catalog.shardMaps().stream()
                .filter(map -> map.nodes().contains(node))
                .map(map -> "%d of the %d shards of %s"
                        .formatted(
                                map.shardsOn(node).size(),
                                map.shardCount(),
                                catalog.tablesOf(map).stream()
                                        .map(Relation::toString)
                                        .sorted()
                                        .reduce((some, next) -> some + ", " + next)
                                        .orElse("no table")))
                .collect(Collectors.joining("; "));
        if (!shards.isEmpty()) {
            throw wouldLoseRows(node, shards);
        }
    }

    /** A move in doubt may have committed on this node alone, and would then be finished everywhere. */
    private void requireAgreement(NodeId remaining, Set<NodeId> keepingRows) {
        if (!answers(remaining)) {
            throw new PgException(
                            SqlState.UNABLE_TO_CONNECT,
                            "node " + Node.nameOf(remaining) + " cannot be reached, and must record the removal")
                    .withHint("Bring it back, or remove both nodes with two calls in one SELECT.");
        }
        for (NodeId node : keepingRows) {
            if (!store.query(remaining, "SELECT FROM pgbraid.shard_map WHERE ? = ANY (owners)", node.value())
                    .isEmpty()) {
                throw wouldLoseRows(node, "those that a commit in doubt has given it");
            }
        }
    }

    private static PgException wouldLoseRows(NodeId node, String shards) {
        return new PgException(
                        SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE,
                        Node.nameOf(node) + " still holds shards, whose rows would be lost: " + shards)
                .withHint("Bring the node back and call pgbraid.drain_node. Or pass lose_rows => true,"
                        + " which gives its shards to the other nodes, empty.");
    }
}
