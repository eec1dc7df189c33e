package io.pgbraid.operations.move;

import static java.util.Objects.requireNonNull;

import io.pgbraid.cluster.commit.CommitErrors;
import io.pgbraid.cluster.recovery.Recovery;
import io.pgbraid.cluster.recovery.TransactionId;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.connect.ControlConnection;
import io.pgbraid.metadata.store.MetadataStore;
import java.security.SecureRandom;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HexFormat;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/**
 * A change of the shard maps on every node, which commits together with one more transaction or not at all. It follows
 * the protocol of clients' two-phase commits, so that recovery settles it like theirs.
 */
final class LayoutCommit implements AutoCloseable {
    private static final SecureRandom RANDOM = new SecureRandom();

    private final MetadataStore store;
    private final Recovery recovery;
    private final MoveConnections connections;
    /** The home node first. */
    private final Map<NodeId, ControlConnection> parts = new LinkedHashMap<>();

    LayoutCommit(MetadataStore store, Recovery recovery, MoveConnections connections) {
        this.store = store;
        this.recovery = recovery;
        this.connections = connections;
    }

    /** Shuts out other changes, and returns the catalog that this one starts from. */
    Catalog begin() {
        Catalog catalog = store.atLeast(join(store.current().home()));
        catalog.nodeIds().stream().skip(1).forEach(this::join);
        return catalog;
    }

    private long join(NodeId node) {
        ControlConnection connection = connections.open(node);
        parts.put(node, connection);
        connection.execute("SET lock_timeout = '500ms'; SET idle_in_transaction_session_timeout = '10s'; BEGIN");
        return Long.parseLong(connection.value(
                "UPDATE pgbraid.version SET number = number + 1, moves = moves + 1, changed_by = pg_current_xact_id()::xid"
                        + " RETURNING number - 1"));
    }

    ControlConnection home() {
        return parts.values().iterator().next();
    }

    void onAllNodes(String sql, Object... parameters) {
        parts.values().forEach(connection -> connection.query(sql, parameters));
    }

    /**
     * The decider's work shows first, and the home node's last.
     *
     * @return false if a node could not prepare, in which case the decider's transaction is still open
     */
    boolean commitWith(NodeId node, ControlConnection decider) {
        byte[] secret = new byte[16];
        RANDOM.nextBytes(secret);
        TransactionId id = TransactionId.of(node, secret);
        try {
            parts.forEach((part, connection) ->
                    connection.execute("SELECT pgbraid.mark_part('%1$s', '{}'); PREPARE TRANSACTION '%1$s'"
                            .formatted(id.preparedName(part))));
        } catch (PgException failure) {
            recovery.settle(id);
            return false;
        }
        try {
            decider.execute("SELECT pgbraid.decide_commit(decode('%s', 'hex')); COMMIT"
                    .formatted(HexFormat.of().formatHex(secret)));
            List<NodeId> nodes = new ArrayList<>(parts.keySet());
            Collections.reverse(nodes);
            nodes.forEach(
                    part -> requireNonNull(parts.get(part)).execute("COMMIT PREPARED '" + id.preparedName(part) + "'"));
        } catch (PgException failure) {
            connections.close(decider);
            if (!recovery.settle(id).orElseThrow(() -> CommitErrors.unknownOutcome(failure))) {
                throw failure;
            }
        }
        return true;
    }

    @Override
    public void close() {
        parts.values().forEach(connections::close);
    }
}
