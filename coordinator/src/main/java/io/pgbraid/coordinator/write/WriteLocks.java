package io.pgbraid.coordinator.write;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pgbraid.coordinator.task.NodeTransaction;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.writeplan.Preparation;
import io.pgbraid.rewriter.writeplan.WriteArguments;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import java.util.stream.Collectors;

/** Runs the preparations that make a write wait for others. */
final class WriteLocks {
    private static final int TURN_LOCK_CLASS = 0x70680000;
    private static final int MAX_LOCKED_SHARDS = 16;

    private final NodeTransaction nodes;
    private final Catalog catalog;
    private final Supplier<CompletableFuture<Void>> orphanRemoval;

    /** @param orphanRemoval completes when no node holds the old rows of a move */
    WriteLocks(NodeTransaction nodes, Catalog catalog, Supplier<CompletableFuture<Void>> orphanRemoval) {
        this.nodes = nodes;
        this.catalog = catalog;
        this.orphanRemoval = orphanRemoval;
    }

    void await(Preparation step, WriteArguments arguments) {
        if (step instanceof Preparation.TakeTurn turn) {
            if (turn.nodes().resolve(arguments).size() > 1) {
                takeTurn(turn.table(), turn.nodes().shards(arguments));
            }
        } else if (step instanceof Preparation.LockTable lock) {
            lock.nodes()
                    .forEach(node -> nodes.write(node, NodeQuery.of(lock.sql())).join());
        } else if (step instanceof Preparation.AwaitOrphanRemoval) {
            orphanRemoval.get().join();
        } else {
            throw new IllegalArgumentException("not a wait: " + step.getClass().getSimpleName());
        }
    }

    /** @param shards empty for the whole table */
    private void takeTurn(Relation table, Set<Integer> shards) {
        String list = shards.isEmpty() || shards.size() > MAX_LOCKED_SHARDS
                ? null
                : shards.stream().sorted().map(String::valueOf).collect(Collectors.joining(",", "{", "}"));
        NodeQuery turn = NodeQuery.of(
                "SELECT pgbraid.take_turn(" + TURN_LOCK_CLASS + ", $1, $2)",
                Parameter.text(Integer.toString((int) table.oid()), UTF_8),
                Parameter.text(list, UTF_8));
        nodes.read(catalog.nodesOf(table).get(0), turn).join();
    }
}
