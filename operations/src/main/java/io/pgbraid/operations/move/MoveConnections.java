package io.pgbraid.operations.move;

import io.pgbraid.cluster.deadlock.DeadlockDetector;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.connect.ControlConnection;
import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.metadata.store.MetadataStore;
import java.time.Duration;
import java.util.List;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.locks.LockSupport;
import org.jspecify.annotations.Nullable;

/** The connections of one attempt at a move. Closing them undoes all that is not committed, and drops its slot. */
final class MoveConnections implements AutoCloseable {
    /** By which those of a move that has died are found. */
    static final String APPLICATION = DeadlockDetector.MOVE_APPLICATION;

    /** Values must print exactly, and a slow move must not be taken for a dead one. */
    private static final String SET_UP = "SET application_name = '%s'; SET extra_float_digits = 3;"
            + " SET IntervalStyle = postgres; SET array_nulls = on; SET xmloption = content; SET row_security = off;"
            + " SET lock_timeout = '3s'; SET idle_in_transaction_session_timeout = 0; SET wal_sender_timeout = 0;"
            + " SET lc_monetary = 'C';"
            + " SET jit = off; SELECT set_config(name, '0', false) FROM pg_settings WHERE name = 'transaction_timeout';"
            + " SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'";

    private final MetadataStore store;
    private final String application;
    private final Set<ControlConnection> open = ConcurrentHashMap.newKeySet();
    private volatile @Nullable RuntimeException interruption;

    MoveConnections(MetadataStore store) {
        this(store, APPLICATION);
    }

    /** For work beside a move, which must not be taken for the remains of one. */
    static MoveConnections apart(MetadataStore store) {
        return new MoveConnections(store, "pgbraid control");
    }

    private MoveConnections(MetadataStore store, String application) {
        this.application = application;
        this.store = store;
    }

    ControlConnection open(NodeId node) {
        return adopt(store.control(node));
    }

    /** One on which neither the user's triggers nor foreign keys act. */
    ControlConnection openQuiet(NodeId node) {
        ControlConnection connection = open(node);
        connection.execute("SET session_replication_role = replica");
        return connection;
    }

    ControlConnection openForReplication(NodeId node) {
        NodeUrl url = store.url(node);
        return adopt(ControlConnection.forReplication(url, store.failover().pulseOf(url)));
    }

    private ControlConnection adopt(ControlConnection connection) {
        open.add(connection);
        check();
        connection.execute(SET_UP.replace("%s", application));
        return connection;
    }

    void close(ControlConnection connection) {
        open.remove(connection);
        connection.close();
    }

    /** Any thread may call. It breaks whatever the move is waiting for. */
    void interrupt(RuntimeException cause) {
        if (interruption == null) {
            interruption = cause;
            open.forEach(ControlConnection::cancel);
            close();
        }
    }

    /** Throws the cause of an interruption, which explains any failure since. */
    void check() {
        RuntimeException cause = interruption;
        if (cause != null) {
            throw cause;
        }
    }

    void sleep(Duration time) {
        LockSupport.parkNanos(time.toNanos());
        if (Thread.currentThread().isInterrupted()) {
            throw new PgException(SqlState.ADMIN_SHUTDOWN, "pgbraid is shutting down");
        }
        check();
    }

    /** Repeats a step for as long as it fails to get a lock in time. */
    void persist(Runnable step) {
        while (true) {
            try {
                step.run();
                return;
            } catch (PgException failure) {
                if (!isAboutLocks(failure)) {
                    throw failure;
                }
                sleep(Duration.ofMillis(500));
            }
        }
    }

    static boolean isAboutLocks(PgException failure) {
        return List.of(SqlState.LOCK_NOT_AVAILABLE, SqlState.DEADLOCK_DETECTED).contains(failure.sqlState());
    }

    @Override
    public void close() {
        List.copyOf(open).forEach(this::close);
    }
}
