package io.pgbraid.operations.move;

import io.netty.util.concurrent.DefaultThreadFactory;
import io.pgbraid.cluster.commit.ControlCommit;
import io.pgbraid.cluster.recovery.Recovery;
import io.pgbraid.coordinator.schema.RowPipe;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.ShardMap;
import io.pgbraid.metadata.connect.ControlConnection;
import io.pgbraid.metadata.store.MetadataStore;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;

/**
 * Tidies up after moves, however they ended and whichever proxy ran them. Each step can be repeated. A move that has
 * switched is finished, and any other has already been undone by the end of its connections.
 */
final class MoveCleanup {
    private static final String END_STRAYS = """
            SELECT pg_terminate_backend(pid) FROM pg_stat_activity
            WHERE application_name = ? AND usename = current_user AND datname = current_database()""";

    private final MetadataStore store;
    private final Recovery recovery;
    private final Journal journal;
    private final Runnable checkWaiting;

    /** @param checkWaiting throws to end a wait for a schema change */
    MoveCleanup(MetadataStore store, Recovery recovery, Journal journal, Runnable checkWaiting) {
        this.checkWaiting = checkWaiting;
        this.store = store;
        this.recovery = recovery;
        this.journal = journal;
    }

    void run() {
        List<Journal.Unfinished> moves = journal.unfinished();
        if (moves.isEmpty()) {
            return;
        }
        ScheduledExecutorService heartbeat =
                Executors.newSingleThreadScheduledExecutor(new DefaultThreadFactory("pgbraid-move", true));
        heartbeat.scheduleWithFixedDelay(journal::keepAlive, 1, 1, TimeUnit.SECONDS);
        try (MoveConnections connections = new MoveConnections(store)) {
            moves.forEach(move -> Stream.of(move.source(), move.target())
                    .filter(this::isNode)
                    .forEach(node -> endStrays(node, connections)));
            Catalog catalog = store.atLeast(journal.awaitVersion(checkWaiting));
            for (ShardMap map : catalog.shardMaps()) {
                map.orphans()
                        .filter(orphans -> isNode(orphans.node()))
                        .ifPresent(orphans -> removeOrphans(catalog.tablesOf(map), map, orphans, connections));
            }
            journal.recordOutcomes();
            moves.forEach(move -> stopCapturing(move, connections));
        } finally {
            heartbeat.shutdown();
        }
    }

    private boolean isNode(NodeId node) {
        return store.remainingNodes().contains(node);
    }

    /** A slot goes with its connection, but a backend that is busy or has a frozen client would not notice. */
    private void endStrays(NodeId node, MoveConnections connections) {
        while (!store.query(node, END_STRAYS, MoveConnections.APPLICATION).isEmpty()) {
            connections.sleep(Duration.ofMillis(10));
        }
    }

    private void removeOrphans(
            List<Relation> tables, ShardMap map, ShardMap.Orphans orphans, MoveConnections connections) {
        ControlConnection node = connections.openQuiet(orphans.node());
        node.execute("SET lock_timeout = 0; BEGIN");
        for (Relation table : tables) {
            if (table.kind() == Relation.Kind.TABLE) {
                node.execute("DELETE FROM " + RowPipe.ownRows(table) + " WHERE "
                        + RowPipe.inShards(table.sharding().orElseThrow(), orphans.shards()));
            }
        }
        connections.persist(() -> {
            try (ShardMapChange change = new ShardMapChange(store, connections)) {
                change.confineTo(change.begin(), map);
                // Another proxy may have taken over, finished, and moved the shards back.
                journal.keepAlive();
                change.home().query("DELETE FROM pgbraid.leftover WHERE shard_map = ?", map.id());
                if (!ControlCommit.run(change.parts(), orphans.node(), node, recovery)) {
                    throw new PgException(
                            SqlState.CONNECTION_FAILURE, "a node could not record that old rows are gone");
                }
            }
        });
        store.publish();
    }

    /** If a table's lock is not to be had, the move stays unfinished, which keeps no other from running. */
    private void stopCapturing(Journal.Unfinished move, MoveConnections connections) {
        try {
            if (isNode(move.source())) {
                ControlConnection source = connections.open(move.source());
                source.execute("DROP PUBLICATION IF EXISTS " + ChangeStream.PUBLICATION);
                while (source.value("SELECT pgbraid.restore_identity()").equals("t")) {
                    connections.check();
                }
                connections.close(source);
            }
            if (isNode(move.target())) {
                ControlConnection target = connections.open(move.target());
                target.execute("SELECT pgbraid.set_receiver(NULL, NULL)");
                connections.close(target);
            }
            journal.end(move.id());
        } catch (PgException failure) {
            if (!MoveConnections.isAboutLocks(failure)) {
                throw failure;
            }
        }
    }
}
