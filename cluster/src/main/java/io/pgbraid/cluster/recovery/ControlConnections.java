package io.pgbraid.cluster.recovery;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.connect.ControlConnection;
import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.metadata.connect.Pulse;
import io.pgbraid.metadata.store.MetadataStore;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** One thread's control connections to the nodes' primaries. One that fails is opened anew, in a known state. */
public final class ControlConnections implements AutoCloseable {
    private static final Duration ANSWER_LIMIT = Duration.ofSeconds(5);

    /** A standby that is cut off holds up only the statements that ask to be durable. */
    private static final String SET_UP = "SET lock_timeout = '1s'; SET synchronous_commit = local";

    private final MetadataStore store;
    private final Pulse.Patience patience;
    private final Map<NodeId, ControlConnection> open = new HashMap<>();

    public ControlConnections(MetadataStore store) {
        this(store, Pulse.Patience.FULL);
    }

    private ControlConnections(MetadataStore store, Pulse.Patience patience) {
        this.store = store;
        this.patience = patience;
    }

    /** For a loop over all nodes, which one that hangs must not keep from the others. */
    public static ControlConnections forRounds(MetadataStore store) {
        return new ControlConnections(store, Pulse.Patience.BRIEF);
    }

    /** As {@link ControlConnection#query}. */
    public List<String[]> run(NodeId node, String sql, Object... parameters) {
        try {
            return connection(node).query(sql, parameters);
        } catch (PgException failure) {
            close(node);
            throw failure;
        }
    }

    private ControlConnection connection(NodeId node) {
        NodeUrl primary = store.url(node);
        ControlConnection connection = open.get(node);
        if (connection == null || !connection.url().equals(primary)) {
            close(node);
            connection = new ControlConnection(primary, store.failover().pulseOf(primary), patience);
            open.put(node, connection);
            connection.setPatience(ANSWER_LIMIT);
            connection.execute(SET_UP);
        }
        return connection;
    }

    private void close(NodeId node) {
        ControlConnection connection = open.remove(node);
        if (connection != null) {
            connection.close();
        }
    }

    @Override
    public void close() {
        List.copyOf(open.keySet()).forEach(this::close);
    }
}
