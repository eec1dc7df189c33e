package io.pgbraid.metadata.store;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.connect.ControlConnection;
import io.pgbraid.metadata.connect.NodeUrl;
import java.time.Duration;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** A control connection that threads take turns on. It opens when needed, and is replaced when it fails. */
final class SharedConnection implements AutoCloseable {
    private static final Duration ANSWER_LIMIT = Duration.ofSeconds(5);

    private final NodeUrl url;
    private @Nullable ControlConnection connection;

    SharedConnection(NodeUrl url) {
        this.url = url;
    }

    /** The statement may run twice: a connection that died while idle shows it only when used. */
    synchronized List<String[]> query(String sql, Object... parameters) {
        if (connection != null) {
            try {
                return connection.query(sql, parameters);
            } catch (PgException failure) {
                if (!connection.isBroken()) {
                    throw failure;
                }
                close();
            }
        }
        connection = new ControlConnection(url);
        connection.setPatience(ANSWER_LIMIT);
        return connection.query(sql, parameters);
    }

    @Override
    public synchronized void close() {
        if (connection != null) {
            connection.close();
            connection = null;
        }
    }
}
