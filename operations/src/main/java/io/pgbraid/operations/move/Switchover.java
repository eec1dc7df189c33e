package io.pgbraid.operations.move;

import io.pgbraid.cluster.commit.ControlCommit;
import io.pgbraid.cluster.recovery.Recovery;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.store.MetadataStore;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;

/**
 * Hands the shards of a {@link Transfer} to their new node. All proxies pause the tables and let their users finish, the
 * last changes are applied, and the copy commits together with the new map. An attempt that would take long is given up.
 */
final class Switchover {
    private static final Duration CAUGHT_UP = Duration.ofMillis(250);
    private static final Duration DRAIN_LIMIT = Duration.ofMillis(400);
    /** The home node itself ends a pause that lasts longer, even if this proxy has frozen. */
    private static final Duration PAUSE_LIMIT = Duration.ofMillis(800);

    private static final Duration FIRST_RETRY = Duration.ofMillis(100);
    private static final Duration LONGEST_RETRY = Duration.ofSeconds(1);
    private static final int MAX_FAILED_COMMITS = 20;

    private final MetadataStore store;
    private final Recovery recovery;
    private final MoveConnections connections;
    private final Transfer transfer;
    private int failedCommits;

    Switchover(MetadataStore store, Recovery recovery, MoveConnections connections, Transfer transfer) {
        this.store = store;
        this.recovery = recovery;
        this.connections = connections;
        this.transfer = transfer;
    }

    void run(Supervisor supervisor) {
        supervisor.enter("catching up");
        for (long retry = FIRST_RETRY.toMillis(); ; retry = Math.min(2 * retry, LONGEST_RETRY.toMillis())) {
            while (transfer.catchUp().compareTo(CAUGHT_UP) > 0) {
                connections.check();
            }
            if (attempt()) {
                return;
            }
            supervisor.enter("waiting for transactions");
            connections.sleep(Duration.ofMillis(retry));
        }
    }

    private boolean attempt() {
        try (ShardMapChange change = new ShardMapChange(store, connections)) {
            if (!pause(change) || transfer.hasWriters()) {
                return false;
            }
            transfer.catchUp();
            boolean committed =
                    ControlCommit.run(change.parts(), transfer.move().target(), transfer.target(), recovery);
            if (!committed && ++failedCommits == MAX_FAILED_COMMITS) {
                throw new PgException(SqlState.LOCK_NOT_AVAILABLE, "the move could not switch within its pause")
                        .withHint("Try again under less load, or with block_writes => true.");
            }
            return committed;
        }
    }

    private boolean pause(ShardMapChange change) {
        Move move = transfer.move();
        try {
            Catalog catalog = change.begin();
            transfer.requireFits(catalog);
            List<NodeId> owners = new ArrayList<>(move.in(catalog).map().owners());
            move.shards().forEach(shard -> owners.set(shard, move.target()));
            change.onAllNodes(
                    "UPDATE pgbraid.shard_map SET owners = ? WHERE id = ?",
                    TextArray.format(owners.stream().map(NodeId::value).toList()),
                    move.map().id());
            change.onAllNodes("SELECT pgbraid.define_filters()");
            Set<Long> paused = change.confineTo(catalog, move.map());
            String transaction = change.home()
                    .value(
                            "INSERT INTO pgbraid.leftover VALUES (?, ?, ?) RETURNING pg_current_xact_id()::xid,"
                                    + " set_config('idle_in_transaction_session_timeout', ?, true)",
                            move.map().id(),
                            move.source().value(),
                            TextArray.format(move.shards()),
                            PAUSE_LIMIT.toMillis());
            return store.pause(Long.parseLong(transaction), paused, List.of(move.source(), move.target()), DRAIN_LIMIT);
        } catch (PgException failure) {
            if (!MoveConnections.isAboutLocks(failure)) {
                throw failure;
            }
            return false;
        }
    }
}
