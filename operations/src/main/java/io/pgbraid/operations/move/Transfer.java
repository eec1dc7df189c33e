package io.pgbraid.operations.move;

import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.connect.ControlConnection;
import java.time.Duration;
import java.util.List;
import java.util.function.Function;

/**
 * Keeps a copy of the moving rows in the target's own tables, inside one open transaction, where nobody else sees them.
 * Call {@link #copy} once, and then {@link #catchUp} until the switch commits that transaction.
 */
final class Transfer {
    private static final long BATCH_BYTES = 4L << 20;

    private final Move move;
    private final Catalog catalog;
    private final MoveConnections connections;
    private final Supervisor supervisor;
    private final ControlConnection source;
    private final ControlConnection target;
    private final TableChanges.Tally tally = new TableChanges.Tally();
    private final List<TableChanges> tables;
    private final ChangeStream stream;

    Transfer(Move move, Catalog catalog, MoveConnections connections, Supervisor supervisor) {
        this.move = move;
        this.catalog = catalog;
        this.connections = connections;
        this.supervisor = supervisor;
        source = connections.open(move.source());
        target = connections.openQuiet(move.target());
        // A marker in the log must reach this node's disk to be decoded, but no replica's.
        source.execute("SET synchronous_commit = local");
        // The planner knows nothing yet of the rows that changes will look for.
        target.execute("SET enable_seqscan = off; SET lock_timeout = 0; BEGIN");
        supervisor.giveWayFor(move.target(), target, move.tableNames(catalog));
        move.tables(catalog)
                .forEach(
                        table -> target.execute("LOCK TABLE ONLY " + table.qualifiedName() + " IN ROW EXCLUSIVE MODE"));
        tables = move.tables(catalog).stream()
                .map(table -> new TableChanges(MovedTable.describe(source, table), move.shards(), target, tally))
                .toList();
        stream = new ChangeStream(connections.openForReplication(move.source()), tables);
    }

    Move move() {
        return move;
    }

    ControlConnection target() {
        return target;
    }

    void copy() {
        publish();
        String snapshot = stream.createSlot();
        passGuard();
        supervisor.enter("copying");
        supervisor.giveWayFor(move.source(), source, move.tableNames(catalog));
        source.execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET TRANSACTION SNAPSHOT "
                + Quoting.literal(snapshot));
        for (TableChanges changes : tables) {
            MovedTable table = changes.table();
            table.load(
                    target,
                    () -> source.copyTo(
                            target, table.copyOutSql(move.shards()), table.copyInSql(), supervisor::countRows));
        }
        source.execute("COMMIT");
    }

    /** This gives the target's transaction an id, so it must follow the slot, which waits for all ids of its server. */
    private void passGuard() {
        String transaction = target.value("SELECT pg_current_xact_id()");
        ControlConnection beside = connections.open(move.target());
        connections.persist(() ->
                beside.query("SELECT pgbraid.set_receiver(?, ?)", move.map().id(), transaction));
        connections.close(beside);
        // A backend reads the changes of the catalogs when it takes a lock that it does not hold yet.
        target.execute("LOCK TABLE pgbraid.receiver IN ACCESS SHARE MODE");
    }

    /** A published table takes no UPDATE or DELETE without a replica identity, so that comes first. */
    private void publish() {
        List<String> names =
                move.tables(catalog).stream().map(Relation::qualifiedName).toList();
        names.forEach(name -> connections.persist(() -> source.query("SELECT pgbraid.widen_identity(?)", name)));
        String list = names.isEmpty() ? "" : " FOR TABLE ONLY " + String.join(", ONLY ", names);
        connections.persist(() -> source.execute("DROP PUBLICATION IF EXISTS %1$s; CREATE PUBLICATION %1$s%2$s"
                .formatted(ChangeStream.PUBLICATION, list)));
    }

    /** Applies all that was committed on the source before this call, and returns how long that took. */
    Duration catchUp() {
        long start = System.nanoTime();
        stream.readAll(source, () -> {
            if (tally.bytes >= BATCH_BYTES) {
                flush();
            }
        });
        flush();
        return Duration.ofNanos(System.nanoTime() - start);
    }

    private void flush() {
        tables.forEach(TableChanges::flush);
        supervisor.countChanges(tally.changes);
        tally.changes = 0;
        tally.bytes = 0;
    }

    /** Whether a transaction that no proxy knows of, such as a prepared one after a crash, may still change the rows. */
    boolean hasWriters() {
        return !source.query("""
                SELECT FROM pg_locks
                WHERE database = (SELECT oid FROM pg_database WHERE datname = current_database())
                  AND relation = ANY (?::regclass[]) AND mode NOT IN ('AccessShareLock', 'ShareUpdateExclusiveLock')""", move.tableNames(catalog)).isEmpty();
    }

    /** Throws if the copy is not of the tables that this catalog has. */
    void requireFits(Catalog latest) {
        Function<Catalog, List<List<Object>>> shape = version -> move.tables(version).stream()
                .map(table -> List.<Object>of(table.oid(), table.qualifiedName(), table.columns()))
                .toList();
        move.in(latest);
        if (!shape.apply(latest).equals(shape.apply(catalog))) {
            throw new Overtaken("its tables were changed");
        }
    }
}
