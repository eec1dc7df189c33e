package io.pgbraid.operations.move;

import io.pgbraid.cluster.commit.ControlCommit;
import io.pgbraid.cluster.recovery.LostDeciders;
import io.pgbraid.cluster.recovery.Recovery;
import io.pgbraid.cluster.recovery.TransactionId;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.CatalogQuery;
import io.pgbraid.metadata.catalog.Confinement;
import io.pgbraid.metadata.catalog.ShardMap;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.connect.ControlConnection;
import io.pgbraid.metadata.store.MetadataStore;
import java.time.Duration;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.BiFunction;

/**
 * Takes nodes out of the cluster without asking them anything. It blocks.
 *
 * <ol>
 *   <li>The home node records them as lost, and every proxy stops using them. This cannot be taken back, since the next
 *       step may overrule what they have committed.
 *   <li>Recovery settles the commits that they were to decide. Those may hold the locks that the last step needs.
 *   <li>One commit on the remaining nodes drops them from the layout, and gives their shards new owners.
 * </ol>
 *
 * <p>After a failure it is simply run again.
 */
public final class NodeEviction {
    private static final Duration SETTLE_LIMIT = Duration.ofSeconds(20);
    private static final Duration POLL = Duration.ofMillis(100);

    private final MetadataStore store;
    private final Recovery recovery;
    private final Set<NodeId> leaving;
    private final ShardMover.Caller caller;

    NodeEviction(MetadataStore store, Recovery recovery, Set<NodeId> leaving, ShardMover.Caller caller) {
        this.store = store;
        this.recovery = recovery;
        this.leaving = leaving;
        this.caller = caller;
    }

    /** @param heirs gives the new owners of the shards of a map that names a leaving node, or throws */
    public void run(BiFunction<Catalog, ShardMap, List<NodeId>> heirs) {
        LostDeciders deciders = new LostDeciders(store);
        List<NodeId> remaining = store.remainingNodes().stream()
                .filter(node -> !leaving.contains(node))
                .toList();
        Set<TransactionId> inDoubt = deciders.inDoubt(remaining, leaving);
        store.giveUp(leaving);
        try (MoveConnections connections = MoveConnections.apart(store)) {
            awaitRecovery(deciders, remaining, connections);
            inDoubt.forEach(id -> caller.notice("commit %s, which %s was to decide, is %s on the remaining nodes"
                    .formatted(
                            id.id(),
                            Node.nameOf(id.decider()),
                            deciders.hasCommitted(id) ? "committed" : "rolled back")));
            connections.persist(() -> changeLayout(connections, heirs));
        }
        store.publish();
    }

    private void awaitRecovery(LostDeciders deciders, List<NodeId> remaining, MoveConnections connections) {
        long deadline = System.nanoTime() + SETTLE_LIMIT.toNanos();
        while (!deciders.inDoubt(remaining, leaving).isEmpty()) {
            if (System.nanoTime() - deadline > 0) {
                throw new PgException(
                                SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE,
                                "a commit that the removed node was to decide cannot be settled")
                        .withHint("The proxy's log says why. Mend that, and repeat the call.");
            }
            caller.checkWaiting();
            connections.sleep(POLL);
        }
    }

    private void changeLayout(MoveConnections connections, BiFunction<Catalog, ShardMap, List<NodeId>> heirs) {
        caller.checkWaiting();
        try (ShardMapChange change = new ShardMapChange(store, connections)) {
            Catalog catalog = change.begin();
            // Unlike a move, this outdates what transactions and plans know of the nodes.
            change.onAllNodes("UPDATE pgbraid.version SET moves = moves - 1");
            ControlConnection home = change.home();
            home.query("DELETE FROM pgbraid.leftover WHERE node IN (SELECT id FROM pgbraid.lost_node)");
            if (!home.query("SELECT FROM pgbraid.leftover").isEmpty()) {
                // They would count as rows of a shard that returns to their node.
                throw new PgException(SqlState.LOCK_NOT_AVAILABLE, "a move is still deleting its old rows");
            }
            home.query("UPDATE pgbraid.node SET state = 'removed' WHERE id = ANY (?::integer[])", array(leaving));
            for (ShardMap map : catalog.shardMaps()) {
                if (map.nodes().stream().anyMatch(leaving::contains)) {
                    change.onAllNodes(
                            "UPDATE pgbraid.shard_map SET owners = ? WHERE id = ?",
                            array(heirs.apply(catalog, map)),
                            map.id());
                }
            }
            change.onAllNodes("SELECT pgbraid.define_filters()");
            store.fence(store.catalogQuery().parse(home.query(CatalogQuery.SQL)), Confinement.UNCONFINED);
            commit(change, catalog.home());
        }
    }

    /** The home node decides, as for every change that closes the proxies' gates. */
    private void commit(ShardMapChange change, NodeId home) {
        Map<NodeId, ControlConnection> parts = new LinkedHashMap<>(change.parts());
        parts.remove(home);
        if (!ControlCommit.run(parts, home, change.home(), recovery)) {
            throw new PgException(SqlState.CONNECTION_FAILURE, "a remaining node could not record the removal")
                    .withHint("Repeat the call.");
        }
    }

    private static String array(Collection<NodeId> nodes) {
        return TextArray.format(nodes.stream().map(NodeId::value).toList());
    }
}
