package io.pgbraid.cluster.transaction;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.commit.Branch;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Reply;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.pool.StatementKey;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Region;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.wire.FrontendMessage.Target;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/** One node's part in a transaction. */
public final class Participant implements Branch {
    private static final StatementKey COMMIT = StatementKey.own("COMMIT");

    private final NodeConnection connection;

    private Region written = Region.NOTHING;
    private long waitedIn = -1;
    private boolean queried;
    private boolean begun;
    private long writeMarks;
    private boolean unpreparable;
    private boolean hasSnapshot;
    private boolean hasPinnedTime;
    private boolean hasAbandonedPortal;
    private boolean superseded;

    Participant(NodeConnection connection) {
        this.connection = connection;
    }

    @Override
    public NodeConnection connection() {
        return connection;
    }

    public NodeId node() {
        return connection.node().id();
    }

    @Override
    public boolean isBegun() {
        return begun;
    }

    /** BEGIN takes over an implicit transaction that is under way, with all that it has done. */
    void begin() {
        if (!begun) {
            begun = true;
            Requests.begin(connection);
        }
    }

    /** The node commits unless a request since the last Sync has failed. The transaction's end then asks it nothing. */
    public void commitAtNextSync(Supplier<Reply> replies) {
        if (begun) {
            begun = false;
            Requests.send(connection, COMMIT, List.of(), replies);
        }
    }

    @Override
    public boolean writes() {
        return writeMarks > 0 || unpreparable;
    }

    void markWriter(Region region) {
        writeMarks++;
        written = written.and(region);
    }

    @Override
    public void confineTo(Set<Long> relations) {
        written = written.and(new Region(Set.of(Region.Area.CONFINED), Set.of(), relations));
    }

    /** How many requests were announced that may write. */
    public long writeMarks() {
        return writeMarks;
    }

    /** One of those is known to have left nothing to commit: it was undone, or the transaction still has no id after it. */
    public void withdrawWriteMark() {
        writeMarks--;
    }

    @Override
    public Region written() {
        return written;
    }

    boolean hasWaitedIn(long turn) {
        return waitedIn == turn;
    }

    /** It was sent a wait for commits in doubt, or had none to wait for. */
    void noteWait(long turn) {
        waitedIn = turn;
    }

    /** Whether it was given a statement that takes a snapshot. */
    boolean isQueried() {
        return queried;
    }

    void markQueried() {
        queried = true;
    }

    @Override
    public boolean isUnpreparable() {
        return unpreparable;
    }

    public void markUnpreparable() {
        unpreparable = true;
    }

    /** Whether it is a replica that ends with the transaction, but whose node's statements now go to the primary. */
    boolean isSuperseded() {
        return superseded;
    }

    void supersede() {
        superseded = true;
    }

    public boolean hasSnapshot() {
        return hasSnapshot;
    }

    public void markSnapshot() {
        hasSnapshot = true;
    }

    void pinTime(String time) {
        if (!hasPinnedTime) {
            hasPinnedTime = true;
            Requests.preamble(connection, "SET LOCAL pgbraid.now = " + Quoting.literal(time));
        }
    }

    /** A rollback to a savepoint may have undone the time's setting. */
    void forgetWhatWasSent() {

        hasPinnedTime = false;
    }

    /** The client replaced its unnamed portal with one elsewhere. Closing it now would cost a message per statement. */
    public void setAbandonedPortal(boolean abandoned) {
        hasAbandonedPortal = abandoned;
    }

    /** An open portal keeps its tables from being altered or truncated. */
    public void closeAbandonedPortal() {
        if (hasAbandonedPortal) {
            hasAbandonedPortal = false;
            connection.close(Target.PORTAL, "", Reply.IGNORED);
        }
    }

    /** A node that cannot roll back is disconnected, which has the same effect. */
    CompletableFuture<Void> rollBack() {
        if (connection.isUnsynced() && !begun) {
            // The Sync before the ROLLBACK would commit an implicit transaction.
            Requests.send(connection, NodeQuery.of("BEGIN"), () -> Reply.IGNORED);
        } else if (!connection.isUnsynced() && connection.outstanding() == 0 && connection.status() == 'I') {
            return Futures.done();
        }
        connection.setReading(true);
        return Futures.discarding(Requests.simple(connection, "ROLLBACK")).exceptionally(failure -> {
            connection.abandon(PgException.from(failure));
            return null;
        });
    }
}
