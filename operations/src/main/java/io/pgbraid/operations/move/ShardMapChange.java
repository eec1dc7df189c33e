package io.pgbraid.operations.move;

import io.pgbraid.cluster.commit.ControlCommit;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Confinement;
import io.pgbraid.metadata.catalog.ForeignKey;
import io.pgbraid.metadata.catalog.ShardMap;
import io.pgbraid.metadata.connect.ControlConnection;
import io.pgbraid.metadata.store.MetadataStore;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** An open transaction on every node that changes the shard maps. Closing it undoes the change, unless it has committed. */
final class ShardMapChange implements AutoCloseable {

    private final MetadataStore store;
    private final MoveConnections connections;
    /** The home node first. */
    private final Map<NodeId, ControlConnection> parts = new LinkedHashMap<>();

    ShardMapChange(MetadataStore store, MoveConnections connections) {
        this.store = store;

        this.connections = connections;
    }

    /** Shuts out other changes, and returns the catalog that this one starts from. */
    Catalog begin() {
        Catalog catalog = store.atLeast(join(store.current().home()));
        catalog.nodeIds().stream().skip(1).filter(node -> !store.isLost(node)).forEach(this::join);
        return catalog;
    }

    private long join(NodeId node) {
        ControlConnection connection = connections.open(node);
        parts.put(node, connection);
        connection.execute("SET lock_timeout = '500ms'; SET idle_in_transaction_session_timeout = '10s'; BEGIN");
        if (parts.size() == 1) {
            connection.query("SELECT pgbraid.exclude_changes()");
        }
        return Long.parseLong(connection.value(
                "UPDATE pgbraid.version SET number = number + 1, moves = moves + 1, changed_by = pg_current_xact_id()::xid"
                        + " RETURNING number - 1"));
    }

    /** Tells proxies that lose the home node that only the group's tables, and those that they refer to, are concerned. */
    Set<Long> confineTo(Catalog catalog, ShardMap map) {
        // A write to a table that they refer to may cascade into the moving ones.
        Set<Long> tables = catalog.tablesOf(map).stream()
                .flatMap(table -> Stream.concat(
                        Stream.of(table.oid()), table.foreignKeys().stream().map(ForeignKey::referencedTable)))
                .collect(Collectors.toSet());
        onAllNodes("SELECT pgbraid.confine_version(?)", Confinement.to(tables).format());
        return tables;
    }

    ControlConnection home() {
        return parts.values().iterator().next();
    }

    void onAllNodes(String sql, Object... parameters) {
        parts.values().forEach(connection -> connection.query(sql, parameters));
    }

    /** The home node's first, so that a {@link ControlCommit} shows the change there last. */
    Map<NodeId, ControlConnection> parts() {
        return Collections.unmodifiableMap(parts);
    }

    @Override
    public void close() {
        parts.values().forEach(connections::close);
    }
}
