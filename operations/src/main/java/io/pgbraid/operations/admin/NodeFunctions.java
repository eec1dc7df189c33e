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
import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.metadata.store.MetadataStore;
import java.util.List;
import java.util.Set;

/** The functions that add nodes and split shards. Each is one transaction, and moves no row. */
final class NodeFunctions {
    private final TaskContext context;
    private final NodeCalls calls;
    private final Call call;

    NodeFunctions(TaskContext context, Call call) {
        this.context = context;
        this.calls = new NodeCalls(context);
        this.call = call;
    }

    /** Returns the node's name. */
    String addNode(MetadataStore store) {
        NodeUrl url = NodeUrl.parse(call.required(1, "url"));
        NodeId home = context.scope().catalog().home();
        // The copy is made on other connections, which see only what is committed.
        if (calls.value(home, "SELECT pg_catalog.pg_current_xact_id_if_assigned() IS NULL")
                .equals("f")) {
            throw new PgException(
                    SqlState.ACTIVE_SQL_TRANSACTION, "add_node cannot follow a write in the same transaction");
        }
        SchemaChange change = SchemaChange.begin(context);
        Catalog catalog = change.before();
        catalog.relations().stream()
                .filter(Relation::isReference)
                .forEach(table -> calls.write(home, "LOCK TABLE " + table.qualifiedName() + " IN SHARE MODE"));
        NodeId id = new NodeId(Integer.parseInt(calls.value(home, "SELECT pg_catalog.max(id) + 1 FROM pgbraid.node")));
        Node node = new Node(id, Node.nameOf(id), url.host(), url.port(), url.database());
        store.prepareNode(id, url, catalog).forEach(calls::notice);
        calls.write(
                home,
                "SELECT pgbraid.enter_node($1, $2, $3, $4, $5)",
                id.value(),
                node.name(),
                node.host(),
                node.port(),
                node.database());
        change.finish();
        return node.name();
    }

    void splitShard() {
        SchemaChange change = SchemaChange.begin(context);
        new ShardMaps(change).split(call.shardedTable(1, change.before()), call.required(2, "key"));
        change.finish();
    }

    /** The nodes that may hold shards, but for these. Throws if there is none. */
    static List<NodeId> activeNodes(NodeCalls calls, Catalog catalog, Set<NodeId> leaving) {
        List<NodeId> nodes = calls.read(catalog.home(), "SELECT id FROM pgbraid.node WHERE state = 'active'").stream()
                .map(row -> new NodeId(Integer.parseInt(row[0])))
                .filter(node -> !leaving.contains(node))
                .toList();
        if (nodes.isEmpty()) {
            throw noNodeLeft();
        }
        return nodes;
    }

    static PgException noNodeLeft() {
        return new PgException(SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE, "no node would be left to hold shards")
                .withHint("Add a node, or move a shard to a drained one, which puts it back in use.");
    }

    static void setState(NodeCalls calls, Catalog catalog, Node node, String state) {
        calls.write(
                catalog.home(),
                "SELECT pgbraid.set_node_state($1, $2)",
                node.id().value(),
                state);
    }
}
