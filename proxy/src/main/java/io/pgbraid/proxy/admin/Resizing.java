package io.pgbraid.proxy.admin;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Names;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.ShardMap;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.metadata.store.NodeUrl;
import io.pgbraid.proxy.schema.NodeCalls;
import io.pgbraid.proxy.schema.SchemaChange;
import io.pgbraid.proxy.task.TaskContext;
import io.pgbraid.rewriter.value.NodeQuery;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;

/**
 * The functions that add and remove nodes and move shards. Each is one transaction, so it happens whole or not at all.
 * They change the maps, and {@link SchemaChange} moves the rows.
 */
final class Resizing {
    private final TaskContext context;
    private final NodeCalls calls;
    private final Call call;

    Resizing(TaskContext context, Call call) {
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
        store.prepareNode(id, url, catalog)
                .forEach(role -> calls.notice("role \"%s\" has no password on %s yet: set it again with ALTER ROLE"
                        .formatted(role, node.name())));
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

    void drainNode() {
        SchemaChange change = SchemaChange.begin(context);
        setState(node(1, change.before()), "draining");
        balance(change.before(), Balancer::evacuate, Optional.of(change));
    }

    void removeNode() {
        SchemaChange change = SchemaChange.begin(context);
        Catalog catalog = change.before();
        Node node = node(1, catalog);
        if (node.id().equals(catalog.home())) {
            throw Call.invalid("the home node cannot be removed", "It holds the unsharded tables and the sequences.");
        }
        if (catalog.shardMaps().stream().anyMatch(map -> map.nodes().contains(node.id()))) {
            throw new PgException(SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE, node.name() + " still holds shards")
                    .withHint("Call pgbraid.drain_node first.");
        }
        setState(node, "removed");
        activeNodes(catalog);
        change.finish();
    }

    void moveShard() {
        SchemaChange change = SchemaChange.begin(context);
        Relation table = call.table(1, change.before());
        ShardMap map = sharding(table).map();
        int shard = Integer.parseInt(call.required(2, "shard"));
        if (shard < 0 || shard >= map.shardCount()) {
            throw Call.invalid(
                    "table \"%s\" has no shard %d".formatted(table.name(), shard),
                    "Its shards are 0 to " + (map.shardCount() - 1) + ".");
        }
        Node target = node(3, change.before());
        List<NodeId> owners = new ArrayList<>(map.owners());
        owners.set(shard, target.id());
        setState(target, "active");
        assign(change, map, owners);
        change.finish();
    }

    void splitShard() {
        SchemaChange change = SchemaChange.begin(context);
        new ShardMaps(change).split(sharding(call.table(1, change.before())), call.required(2, "key"));
        change.finish();
    }

    private static Placement.Sharded sharding(Relation table) {
        return table.sharding()
                .orElseThrow(
                        () -> new PgException(SqlState.WRONG_OBJECT_TYPE, table.name() + " is not a sharded table"));
    }

    /** For a call of rebalance. */
    boolean isDryRun() {
        return call.fields().flag(1);
    }

    /** Returns the moves. */
    List<List<String>> rebalance() {
        Optional<SchemaChange> change = isDryRun() ? Optional.empty() : Optional.of(SchemaChange.begin(context));
        return balance(
                change.map(SchemaChange::before).orElse(context.scope().catalog()),
                balancer -> balancer.evacuate().even(),
                change);
    }

    /** @param change empty for a dry run */
    private List<List<String>> balance(
            Catalog catalog, UnaryOperator<Balancer> strategy, Optional<SchemaChange> change) {
        List<NodeId> nodes = activeNodes(catalog);
        List<List<String>> moves = new ArrayList<>();
        for (ShardMap map : catalog.shardMaps()) {
            long[] bytes = shardSizes(catalog, map);
            String table = catalog.tablesOf(map).stream()
                    .findFirst()
                    .map(Relation::qualifiedName)
                    .orElse("");
            List<NodeId> owners =
                    strategy.apply(new Balancer(map.owners(), bytes, nodes)).owners();
            for (int shard = 0; shard < owners.size(); shard++) {
                if (!owners.get(shard).equals(map.nodeOf(shard))) {
                    moves.add(Stream.of(
                                    table,
                                    shard,
                                    catalog.node(map.nodeOf(shard)).name(),
                                    catalog.node(owners.get(shard)).name(),
                                    bytes[shard])
                            .map(Object::toString)
                            .toList());
                }
            }
            change.ifPresent(open -> assign(open, map, owners));
        }
        change.ifPresent(SchemaChange::finish);
        return moves;
    }

    private long[] shardSizes(Catalog catalog, ShardMap map) {
        long[] bytes = new long[map.shardCount()];
        for (Relation table : catalog.tablesOf(map)) {
            Placement.Sharded sharded = table.sharding().orElseThrow();
            NodeQuery sizes =
                    NodeQuery.of("SELECT %s, pg_catalog.sum(pg_catalog.pg_column_size(t.*)) FROM ONLY %s t GROUP BY 1"
                            .formatted(
                                    sharded.shardSql(Names.quoted(sharded.key().name())), table.qualifiedName()));
            map.nodes().stream().map(node -> context.nodes().read(node, sizes)).toList().stream()
                    .flatMap(result -> NodeCalls.await(result).rows().stream())
                    .forEach(row -> bytes[Integer.parseInt(row[0])] += Long.parseLong(row[1]));
        }
        return bytes;
    }

    private static void assign(SchemaChange change, ShardMap map, List<NodeId> owners) {
        change.runEverywhere(
                "SELECT pgbraid.assign_shards($1, $2)",
                map.id(),
                TextArray.format(owners.stream().map(NodeId::value).toList()));
    }

    /** Throws if there is none. */
    private List<NodeId> activeNodes(Catalog catalog) {
        List<NodeId> nodes = calls.read(catalog.home(), "SELECT id FROM pgbraid.node WHERE state = 'active'").stream()
                .map(row -> new NodeId(Integer.parseInt(row[0])))
                .toList();
        if (nodes.isEmpty()) {
            throw new PgException(SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE, "no node would be left to hold shards")
                    .withHint("Add a node, or move a shard to a drained one, which puts it back in use.");
        }
        return nodes;
    }

    private void setState(Node node, String state) {
        calls.write(
                context.scope().catalog().home(),
                "SELECT pgbraid.set_node_state($1, $2)",
                node.id().value(),
                state);
    }

    private Node node(int position, Catalog catalog) {
        String name = call.required(position, "the node");
        return catalog.nodes().stream()
                .filter(node -> node.name().equals(name))
                .findFirst()
                .orElseThrow(
                        () -> new PgException(SqlState.UNDEFINED_OBJECT, "node \"%s\" does not exist".formatted(name))
                                .withHint("SHOW NODES lists their names."));
    }
}
