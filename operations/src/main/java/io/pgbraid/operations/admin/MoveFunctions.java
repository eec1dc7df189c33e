package io.pgbraid.operations.admin;

import io.pgbraid.coordinator.schema.SchemaChange;
import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.ShardMap;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.operations.move.Move;
import io.pgbraid.operations.move.ShardMover;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.function.UnaryOperator;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** The functions that move shards: online where that is possible, and otherwise in one transaction that blocks writes. */
final class MoveFunctions {
    /** Tables of this size move in about the time that an online move may pause them. */
    private static final long SMALL_BYTES = 8L << 20;

    private final TaskContext context;
    private final NodeCalls calls;
    private final Call call;
    private final MetadataStore store;
    private final ShardMover mover;

    /** The state that a call leaves a node in. */
    private record NodeState(Node node, String state) {}

    MoveFunctions(TaskContext context, Call call, MetadataStore store, ShardMover mover) {
        this.context = context;
        this.calls = new NodeCalls(context);
        this.call = call;
        this.store = store;
        this.mover = mover;
    }

    void drainNode() {
        Node node = call.node(1, latest());
        carryOut(
                catalog -> balance(
                        catalog, NodeFunctions.activeNodes(calls, catalog, Set.of(node.id())), Balancer::evacuate),
                List.of(new NodeState(node, "draining")),
                call.fields().flag(2));
    }

    void moveShard() {
        Node target = call.node(3, latest());
        carryOut(
                catalog -> oneShard(catalog, target.id()),
                List.of(new NodeState(target, "active")),
                call.fields().flag(4));
    }

    private List<Move> oneShard(Catalog catalog, NodeId target) {
        ShardMap map = call.shardedTable(1, catalog).map();
        int shard = Integer.parseInt(call.required(2, "shard"));
        if (shard < 0 || shard >= map.shardCount()) {
            throw Call.invalid(
                    "table \"%s\" has no shard %d"
                            .formatted(call.table(1, catalog).name(), shard),
                    "Its shards are 0 to " + (map.shardCount() - 1) + ".");
        }
        return map.nodeOf(shard).equals(target)
                ? List.of()
                : List.of(new Move(map, List.of(shard), map.nodeOf(shard), target, 0));
    }

    /** For a call of rebalance. */
    boolean isDryRun() {
        return call.fields().flag(1);
    }

    /** Returns a row for each shard that moves. */
    List<List<String>> rebalance() {
        Function<Catalog, List<Move>> plan = catalog -> balance(
                catalog,
                NodeFunctions.activeNodes(calls, catalog, Set.of()),
                balancer -> balancer.evacuate().even());
        List<Move> moves = isDryRun()
                ? plan.apply(latest())
                : carryOut(plan, List.of(), call.fields().flag(2));
        Catalog catalog = latest();
        return moves.stream()
                .map(move -> Stream.of(
                                catalog.tablesOf(move.map()).stream()
                                        .findFirst()
                                        .map(Relation::qualifiedName)
                                        .orElse(""),
                                move.shards().get(0),
                                Node.nameOf(move.source()),
                                Node.nameOf(move.target()),
                                move.bytes())
                        .map(Object::toString)
                        .toList())
                .toList();
    }

    /** An earlier call of the same statement may have changed it. */
    private Catalog latest() {
        return context.nodes().hasWritten() ? NodeCalls.await(context.peekCatalog()) : store.current();
    }

    private List<Move> carryOut(Function<Catalog, List<Move>> plan, List<NodeState> states, boolean blockWrites) {
        if (!blockWrites) {
            Catalog catalog = latest();
            List<Move> moves = plan.apply(catalog);
            Optional<String> obstacle = context.nodes().hasWritten()
                    ? Optional.of("this transaction has already written")
                    : mover.obstacle(moves, catalog).or(() -> ownLock(moves, catalog));
            if (obstacle.isEmpty()) {
                moveOnline(moves, states, catalog);
                return moves;
            }
            requireSmall(moves, catalog, obstacle.get());
        }
        SchemaChange change = SchemaChange.begin(context);
        List<Move> moves = plan.apply(change.before());
        states.forEach(wanted -> NodeFunctions.setState(calls, change.before(), wanted.node(), wanted.state()));
        moves.stream().collect(Collectors.groupingBy(Move::map)).forEach((map, ofMap) -> {
            List<NodeId> owners = new ArrayList<>(map.owners());
            ofMap.forEach(move -> move.shards().forEach(shard -> owners.set(shard, move.target())));
            change.runEverywhere(
                    "SELECT pgbraid.assign_shards($1, $2)",
                    map.id(),
                    TextArray.format(owners.stream().map(NodeId::value).toList()));
        });
        change.finish();
        return moves;
    }

    /** The move would wait for ever to change that table's replica identity. */
    private Optional<String> ownLock(List<Move> moves, Catalog catalog) {
        String sql = "SELECT FROM pg_catalog.pg_locks WHERE pid = pg_catalog.pg_backend_pid()"
                + " AND relation = ANY ($1::pg_catalog.regclass[]) AND NOT (pgbraid.row_key(relation)).reported";
        boolean held = tablesBySource(moves, catalog)
                .anyMatch(tables ->
                        !readAndLetGo(tables.getKey(), sql, tables.getValue()).isEmpty());
        return held
                ? Optional.of("this transaction has already read one of the tables, which has no key")
                : Optional.empty();
    }

    private static Stream<Map.Entry<NodeId, String>> tablesBySource(List<Move> moves, Catalog catalog) {
        return moves.stream()
                .map(move -> Map.entry(move.source(), move.tableNames(catalog)))
                .distinct();
    }

    private void moveOnline(List<Move> moves, List<NodeState> states, Catalog catalog) {
        states.forEach(wanted -> store.query(
                catalog.home(),
                "UPDATE pgbraid.node SET state = ? WHERE id = ?",
                wanted.state(),
                wanted.node().id().value()));
        mover.run(moves, callerOf(context));
    }

    /** For work on other connections, during which the client's own transaction is idle. */
    static ShardMover.Caller callerOf(TaskContext context) {
        NodeCalls calls = new NodeCalls(context);
        keepOpen(calls, context.scope().catalog().home());
        CompletableFuture<Void> cancelled = new CompletableFuture<>();
        context.onAbort(() -> cancelled.complete(null));
        return new ShardMover.Caller() {
            @Override
            public void notice(String message) {
                calls.notice(message);
            }

            @Override
            public void checkWaiting() {
                if (cancelled.isDone()) {
                    throw new PgException(SqlState.QUERY_CANCELED, "the move was cancelled");
                }
            }
        };
    }

    private static void keepOpen(NodeCalls calls, NodeId node) {
        calls.read(node, "SET LOCAL idle_in_transaction_session_timeout = 0");
    }

    private void requireSmall(List<Move> moves, Catalog catalog, String obstacle) {
        long bytes = tablesBySource(moves, catalog)
                .mapToLong(tables -> Long.parseLong(readAndLetGo(
                                tables.getKey(),
                                "SELECT coalesce(pg_catalog.sum(pg_catalog.pg_table_size(t)), 0) FROM pg_catalog.unnest($1::pg_catalog.regclass[]) t",
                                tables.getValue())
                        .get(0)[0]))
                .sum();
        if (bytes > SMALL_BYTES) {
            throw PgException.refusal(
                    "the shards cannot move while they are written: " + obstacle,
                    "Mend that, or pass block_writes => true to make their tables' writers wait for the whole move.");
        }
        if (!moves.isEmpty()) {
            calls.notice(
                    "the tables are small, so their writers wait for this move, which cannot be online: " + obstacle);
        }
    }

    private List<Move> balance(Catalog catalog, List<NodeId> nodes, UnaryOperator<Balancer> strategy) {
        List<Move> moves = new ArrayList<>();
        for (ShardMap map : catalog.shardMaps()) {
            long[] bytes = shardSizes(catalog, map);
            List<NodeId> owners =
                    strategy.apply(new Balancer(map.owners(), bytes, nodes)).owners();
            IntStream.range(0, owners.size())
                    .filter(shard -> !owners.get(shard).equals(map.nodeOf(shard)))
                    .forEach(shard -> moves.add(
                            new Move(map, List.of(shard), map.nodeOf(shard), owners.get(shard), bytes[shard])));
        }
        return moves;
    }

    private long[] shardSizes(Catalog catalog, ShardMap map) {
        long[] bytes = new long[map.shardCount()];
        for (Relation table : catalog.tablesOf(map)) {
            Placement.Sharded sharded = table.sharding().orElseThrow();
            String sizes = "SELECT %s, pg_catalog.sum(pg_catalog.pg_column_size(t.*)) FROM ONLY %s t GROUP BY 1"
                    .formatted(sharded.shardSql(Quoting.name(sharded.key().name())), table.qualifiedName());
            for (NodeId node : map.nodes()) {
                for (String[] row : readAndLetGo(node, sizes)) {
                    int shard = Integer.parseInt(row[0]);
                    bytes[shard] += map.nodeOf(shard).equals(node) ? Long.parseLong(row[1]) : 0;
                }
            }
        }
        return bytes;
    }

    /** A table lock that lasted for the whole move would hold up schema changes, and the move itself. */
    private List<String[]> readAndLetGo(NodeId node, String sql, Object... arguments) {
        keepOpen(calls, node);
        calls.read(node, "SAVEPOINT pgbraid_sizes");
        List<String[]> rows = calls.read(node, sql, arguments);
        calls.read(node, "ROLLBACK TO pgbraid_sizes");
        calls.read(node, "RELEASE pgbraid_sizes");
        return rows;
    }
}
