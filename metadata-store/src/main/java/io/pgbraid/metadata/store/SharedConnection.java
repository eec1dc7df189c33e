package io.pgbraid.metadata.store;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.connect.ControlConnection;
import java.time.Duration;
import java.util.List;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** A control connection that threads take turns on. It opens when needed, and is replaced when it fails. */
final class SharedConnection implements AutoCloseable {
    private static final Duration ANSWER_LIMIT = Duration.ofSeconds(5);

    private final Supplier<ControlConnection> opener;
    private volatile @Nullable ControlConnection connection;

    SharedConnection(Supplier<ControlConnection> opener) {
        this.opener = opener;
    }

    /** The statement may run twice: a connection that died while idle shows it only when used. */
    synchronized List<String[]> query(String sql, Object... parameters) {
        ControlConnection open = connection;
        if (open != null) {
            try {
                return open.query(sql, parameters);
            } catch (PgException failure) {
                if (!open.isBroken()) {
                    throw failure;
                }
                open.close();
                connection = null;
            }
        }
        ControlConnection fresh = opener.get();
        connection = fresh;
        fresh.setPatience(ANSWER_LIMIT);
        return fresh.query(sql, parameters);
    }

    /** It does not wait for its turn, since the server may hang. A later statement opens another connection. */
    @Override
    public void close() {
        ControlConnection open = connection;
        if (open != null) {
            open.close();
        }
    }
}
