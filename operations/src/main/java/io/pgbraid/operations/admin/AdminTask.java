package io.pgbraid.operations.admin;

import io.pgbraid.coordinator.schema.DownNodes;
import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.Task;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.operations.move.ShardMover;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.route.SearchPathQuery;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/** Runs pgbraid's own functions. */
public final class AdminTask implements Task {
    private final MetadataStore store;
    private final ShardMover mover;
    private final MoveMetrics metrics;

    public AdminTask(MetadataStore store, ShardMover mover, MoveMetrics metrics) {
        this.mover = mover;
        this.metrics = metrics;
        this.store = store;
    }

    /** What the home node can describe in place of a statement that only pgbraid knows. */
    public static Optional<String> describedAs(SqlText text) {
        return FunctionCalls.qualified(text);
    }

    @Override
    public CompletableFuture<String> run(TaskContext context) {
        return Task.blocking(this::dispatch).run(context);
    }

    private String dispatch(TaskContext context) {
        if (SearchPathQuery.matches(context.statement(), context.scope())) {
            new NodeCalls(context).relayFromHome(SearchPathQuery.REPLACEMENT);
            return "SHOW";
        }
        return new FunctionCalls(context).run(call -> DownNodes.explaining(store, () -> perform(context, call)));
    }

    /** Blocks. A superuser passes without a word to any node. */
    private static void requireAdmin(TaskContext context) {
        if (!context.setting("is_superuser").equals(Optional.of("on"))) {
            new NodeCalls(context).read(context.nodes().anyNode(), "SELECT pgbraid.require_admin()");
        }
    }

    private List<List<String>> perform(TaskContext context, Call call) {
        if (!FunctionCalls.FOR_OWNERS.contains(call.function()) && !GuardFunctions.NAMES.contains(call.function())) {
            requireAdmin(context);
        }
        return switch (call.function()) {
            case "create_distributed_table" ->
                withoutRows(new DistributionFunctions(context, call)::createDistributedTable);
            case "create_reference_table" ->
                withoutRows(new DistributionFunctions(context, call)::createReferenceTable);
            case "undistribute_table" -> withoutRows(new DistributionFunctions(context, call)::undistributeTable);
            case "create_distributed_function" ->
                withoutRows(new DistributionFunctions(context, call)::createDistributedFunction);
            case "add_node" -> List.of(List.of(new NodeFunctions(context, call).addNode(store)));
            case "drain_node" ->
                metrics.move(() -> withoutRows(new MoveFunctions(context, call, store, mover)::drainNode));
            case "remove_node" -> withoutRows(new NodeRemoval(context, call, store, mover)::run);
            case "move_shard" ->
                metrics.move(() -> withoutRows(new MoveFunctions(context, call, store, mover)::moveShard));
            case "split_shard" -> withoutRows(new NodeFunctions(context, call)::splitShard);
            case "rebalance" -> rebalance(new MoveFunctions(context, call, store, mover));
            case "verify" -> new Verification(store, context).run();
            case "guard_tables" -> new GuardFunctions(context, call).guardTables();
            case "repair_misplaced_rows" -> new GuardFunctions(context, call).repairMisplacedRows();
            case "advise" -> advise(context.scope().catalog());
            default ->
                throw new PgException(SqlState.UNDEFINED_FUNCTION, "function " + call.function() + " does not exist");
        };
    }

    private List<List<String>> rebalance(MoveFunctions moving) {
        return moving.isDryRun() ? moving.rebalance() : metrics.move(moving::rebalance);
    }

    private static List<List<String>> withoutRows(Runnable work) {
        work.run();
        return List.of();
    }

    private List<List<String>> advise(Catalog catalog) {
        String sql = "SELECT pg_get_constraintdef(oid) FROM pg_constraint WHERE conrelid = ? AND conname = ?";
        return new Advisor(
                        catalog,
                        store.statistics(),
                        key -> store.query(catalog.home(), sql, key.table(), key.name())
                                .get(0)[0])
                .advise();
    }
}
