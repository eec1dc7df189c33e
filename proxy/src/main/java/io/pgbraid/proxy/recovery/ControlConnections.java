package io.pgbraid.proxy.recovery;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.metadata.store.NodeUrl;
import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** One thread's pgjdbc connections to the nodes, as the control role. A connection that fails is opened anew. */
public final class ControlConnections implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(ControlConnections.class);
    private static final int TIMEOUT_MILLIS = 5_000;

    private final MetadataStore store;
    private final Map<NodeId, Connection> open = new HashMap<>();
    private final Map<NodeId, NodeUrl> addresses = new HashMap<>();

    public ControlConnections(MetadataStore store) {
        this.store = store;
    }

    /** Runs a statement and returns its rows, if it has any, as text. */
    public List<String[]> run(NodeId node, String sql, Object... parameters) throws SQLException {
        try (PreparedStatement statement = connection(node).prepareStatement(sql)) {
            for (int i = 0; i < parameters.length; i++) {
                statement.setObject(i + 1, parameters[i]);
            }
            return statement.execute() ? rows(statement.getResultSet()) : List.of();
        } catch (SQLException e) {
            close(node);
            throw e;
        } catch (PgException unreachable) {
            throw new SQLException(unreachable.getMessage(), unreachable.sqlState(), unreachable);
        }
    }

    private static List<String[]> rows(ResultSet result) throws SQLException {
        List<String[]> rows = new ArrayList<>();
        while (result.next()) {
            String[] row = new String[result.getMetaData().getColumnCount()];
            for (int column = 0; column < row.length; column++) {
                row[column] = result.getString(column + 1);
            }
            rows.add(row);
        }
        return rows;
    }

    private Connection connection(NodeId node) throws SQLException {
        NodeUrl primary = store.url(node);
        if (!primary.equals(addresses.put(node, primary))) {
            close(node);
        }
        Connection connection = open.get(node);
        if (connection == null) {
            connection = store.connect(node);
            open.put(node, connection);
            connection.setNetworkTimeout(Runnable::run, TIMEOUT_MILLIS);
            try (Statement statement = connection.createStatement()) {
                statement.execute(
                        "SET lock_timeout = '1s'; SET default_transaction_isolation = 'read committed';"
                                + " SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'");
            }
        }
        return connection;
    }

    private void close(NodeId node) {
        Connection connection = open.remove(node);
        try {
            if (connection != null) {
                connection.close();
            }
        } catch (SQLException e) {
            LOG.debug("could not close a control connection", e);
        }
    }

    @Override
    public void close() {
        List.copyOf(open.keySet()).forEach(this::close);
    }
}
