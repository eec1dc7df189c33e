package io.pgbraid.metadata.store;

/**
 * What one server of a node said of itself.
 *
 * @param askedAt by System.nanoTime, from before the question was sent
 * @param timeline 0 for a replica
 * @param position how far a primary has written its log, or a replica has replayed it
 */
record ServerState(long askedAt, long system, long timeline, long position) {
    static final String SQL = """
            SELECT system_identifier,
                CASE WHEN pg_is_in_recovery() THEN '0' ELSE left(pg_walfile_name(pg_current_wal_lsn()), 8) END,
                coalesce(CASE WHEN pg_is_in_recovery() THEN pg_last_wal_replay_lsn() ELSE pg_current_wal_lsn() END - '0/0', 0)
            FROM pg_control_system()""";

    static ServerState of(long askedAt, String[] row) {
        return new ServerState(askedAt, Long.parseLong(row[0]), Long.parseLong(row[1], 16), Long.parseLong(row[2]));
    }

    boolean isPrimary() {
        return timeline > 0;
    }
}
