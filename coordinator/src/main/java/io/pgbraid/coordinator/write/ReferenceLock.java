package io.pgbraid.coordinator.write;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pgbraid.coordinator.task.NodeTransaction;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.Parameter;
import java.util.Set;
import java.util.concurrent.CompletableFuture;

/** Makes the writers of a reference table take turns, so that every copy sees their changes in the same order. */
public final class ReferenceLock {
    private static final int LOCK_CLASS = 0x70676272;

    private ReferenceLock() {}

    /**
     * Blocks until this transaction holds the table's lock on every node. The home node's decides the order. The others
     * wait out a commit that is done on the home node and not yet there.
     */
    public static void acquire(NodeTransaction nodes, Catalog catalog, Relation table) {
        Relation root = table;
        while (!root.parents().isEmpty()) {
            root = catalog.relation(root.parents().get(0)).orElseThrow();
        }
        NodeQuery lock = NodeQuery.of(
                "SELECT pg_catalog.pg_advisory_xact_lock(" + LOCK_CLASS + ", $1)",
                Parameter.text(Integer.toString((int) root.oid()), UTF_8));
        nodes.join(Set.copyOf(catalog.nodeIds())).join();
        nodes.write(catalog.home(), lock).join();
        catalog.nodeIds().stream()
                .skip(1)
                .map(node -> nodes.write(node, lock))
                .toList()
                .forEach(CompletableFuture::join);
    }
}
