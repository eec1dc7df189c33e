package io.pgbraid.operations.move;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.connect.ControlConnection;
import io.pgbraid.metadata.store.MetadataStore;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.stream.Collectors;

/**
 * The right to move shards, which one proxy has at a time, and the record of moves on the home node. The right ends with
 * its connection, which the node closes if the proxy falls silent. Any thread may call.
 */
final class Journal implements AutoCloseable {
    /** "pgbmove" in ASCII. */
    private static final long LOCK = 0x7067626d6f7665L;

    private static final int MOVES_KEPT = 200;

    private final ControlConnection home;

    /** A move that is running, or has left something behind. */
    record Unfinished(long id, NodeId source, NodeId target) {}

    private Journal(ControlConnection home) {
        this.home = home;
    }

    /** Empty while another proxy or call has the right. */
    static Optional<Journal> tryOpen(MetadataStore store) {
        ControlConnection home = store.control(store.current().home());
        try {
            home.setPatience(Duration.ofSeconds(15));
            home.execute("SET idle_session_timeout = '20s'; SET lock_timeout = '1s'");
            if (home.value("SELECT pg_try_advisory_lock(?::bigint)", LOCK).equals("t")) {
                return Optional.of(new Journal(home));
            }
        } catch (PgException failure) {
            home.close();
            throw failure;
        }
        home.close();
        return Optional.empty();
    }

    static boolean hasUnfinished(MetadataStore store) {
        return !store.query(store.current().home(), "SELECT FROM pgbraid.move WHERE ended_at IS NULL")
                .isEmpty();
    }

    synchronized long enter(Move move, Catalog catalog) {
        home.query(
                "DELETE FROM pgbraid.move WHERE ended_at IS NOT NULL AND id <= (SELECT max(id) FROM pgbraid.move) - ?",
                MOVES_KEPT);
        return Long.parseLong(home.value(
                "INSERT INTO pgbraid.move (id, shard_map, tables, shards, source, target)"
                        + " SELECT coalesce(max(id), 0) + 1, ?, ?, ?, ?, ? FROM pgbraid.move RETURNING id",
                move.map().id(),
                move.tables(catalog).stream().map(Relation::toString).sorted().collect(Collectors.joining(", ")),
                TextArray.format(move.shards()),
                move.source().value(),
                move.target().value()));
    }

    synchronized void record(long id, String state, long rows, long changes) {
        home.query(
                "UPDATE pgbraid.move SET state = ?, rows_copied = ?, changes_applied = ? WHERE id = ?",
                state,
                rows,
                changes,
                id);
    }

    /** Throws if the right has been lost. */
    synchronized void keepAlive() {
        home.query("SELECT");
    }

    synchronized List<Unfinished> unfinished() {
        return home.query("SELECT id, source, target FROM pgbraid.move WHERE ended_at IS NULL ORDER BY id").stream()
                .map(row -> new Unfinished(
                        Long.parseLong(row[0]),
                        new NodeId(Integer.parseInt(row[1])),
                        new NodeId(Integer.parseInt(row[2]))))
                .toList();
    }

    /**
     * Waits until no change of the layout is open or in doubt, and returns the catalog's version then.
     *
     * @param checkWaiting throws to end the wait
     */
    long awaitVersion(Runnable checkWaiting) {
        while (true) {
            try {
                return version();
            } catch (PgException failure) {
                if (!MoveConnections.isAboutLocks(failure)) {
                    throw failure;
                }
                checkWaiting.run();
            }
        }
    }

    private synchronized long version() {
        return Long.parseLong(
                home.value("SELECT number FROM pgbraid.version, pgbraid.exclude_changes() FOR SHARE OF version"));
    }

    /** Gives each move that has no outcome the one that the map shows. */
    synchronized void recordOutcomes() {
        home.query("""
                UPDATE pgbraid.move m SET state = CASE target
                    WHEN (SELECT owners[shards[1] + 1] FROM pgbraid.shard_map WHERE id = m.shard_map) THEN 'done'
                    ELSE 'rolled back' END
                WHERE state NOT IN ('done', 'rolled back')""");
    }

    synchronized void end(long id) {
        home.query("UPDATE pgbraid.move SET ended_at = clock_timestamp() WHERE id = ?", id);
    }

    @Override
    public void close() {
        home.close();
    }
}
