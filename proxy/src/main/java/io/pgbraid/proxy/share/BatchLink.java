package io.pgbraid.proxy.share;

import static java.nio.charset.StandardCharsets.US_ASCII;

import io.pgbraid.cluster.oid.OidMap;
import io.pgbraid.cluster.pool.Connector;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Pool;
import io.pgbraid.cluster.pool.Reply;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.pool.StatementKey;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.value.Parameter;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** A batch's connection to one node, from the pool and back. */
final class BatchLink {

    private static final StatementKey BEGIN = StatementKey.own("BEGIN ISOLATION LEVEL REPEATABLE READ");
    private static final StatementKey SNAPSHOT = StatementKey.own("SELECT");
    private static final StatementKey COMMIT = StatementKey.own("COMMIT");
    private static final StatementKey PIN_TIME =
            StatementKey.own("SELECT pg_catalog.set_config('pgbraid.now', $1, true)");

    private final Pool pool;
    private final NodeConnection connection;
    private final OidMap oids;
    /** Those of the current flight, in order, with their reads. */
    private final List<Map.Entry<SharedScan, SharedRead>> scans = new ArrayList<>();

    private boolean inTransaction;

    private BatchLink(Pool pool, NodeConnection connection, OidMap oids) {
        this.pool = pool;
        this.connection = connection;
        this.oids = oids;
    }

    /** Null if none is at hand. A session's own path knows how to wait for one and set it up, and leaves it in the pool. */
    static @Nullable BatchLink borrow(NodeId node, Lane lane, BatchServices services) {
        Pool pool = services.pools().of(lane.catalog().node(node), lane.role());
        NodeConnection connection = pool.poll(services.loop(), lane.settings());
        if (connection == null) {
            return null;
        }
        if (!lane.settings().equals(connection.settings())) {
            pool.release(connection);
            return null;
        }
        // A read whose parameters need the map is shared only once that is known.
        OidMap oids = services.oidMaps().find(lane.catalog(), node);
        return new BatchLink(pool, connection, oids == null ? OidMap.HOME : oids);
    }

    NodeConnection connection() {
        return connection;
    }

    /** The locks come before the snapshot, to which a table that was rewritten in between would look empty. */
    void begin(StatementKey lockTables) {
        inTransaction = true;
        Requests.ahead(connection, "", BEGIN, List.of());
        Requests.ahead(connection, "", lockTables, List.of());
    }

    /** Comes after the first flight's scans, any of which does the same. */
    void takeSnapshot() {
        if (scans.isEmpty()) {
            Requests.ahead(connection, "", SNAPSHOT, List.of());
        }
    }

    /** It lasts until the end of the transaction, which may be that of the flight. */
    void pinTime(Instant time) {
        Requests.ahead(connection, "", PIN_TIME, List.of(Parameter.text(time.toString(), US_ASCII)));
    }

    void commit() {
        if (inTransaction) {
            inTransaction = false;
            Requests.ahead(connection, "", COMMIT, List.of());
        }
    }

    void send(SharedScan scan, SharedRead read) {
        scans.add(Map.entry(scan, read));
        scan.send(connection, oids);
    }

    /**
     * Call when a flight is back. The read whose scan failed first is at fault, and the node has skipped the others.
     *
     * @return whether the transaction is as it should be
     */
    boolean land() {
        for (Map.Entry<SharedScan, SharedRead> scan : scans) {
            if (scan.getKey().state() == SharedScan.State.FAILED) {
                scan.getValue().handBackAsUnfit();
                break;
            }
        }
        scans.clear();
        return connection.isOpen() && connection.status() == (inTransaction ? 'T' : 'I');
    }

    /** Earlier reads hold table locks, so a connection that is still at work must not be left to wait. */
    void release(Connector connector) {
        if (connection.outstanding() > 0) {
            connector.cancel(connection).thenRun(() -> connection.mark(Reply.onFinish(this::rollBack)));
        } else {
            rollBack();
        }
    }

    private void rollBack() {
        if (connection.status() == 'I' || !connection.isOpen()) {
            pool.release(connection);
        } else {
            Requests.simple(connection, "ROLLBACK").whenComplete((ignored, failure) -> pool.release(connection));
        }
    }
}
