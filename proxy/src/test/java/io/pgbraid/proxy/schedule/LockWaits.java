package io.pgbraid.proxy.schedule;

import io.pgbraid.testing.WireClient;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;

/**
 * Who waits for whom, as the servers see it.
 *
 * @param blockers for each session that waits and does nothing else, the sessions that it waits for
 * @param behindAnother the sessions that wait for a row which another waiter asked for first
 */
record LockWaits(Map<Integer, Set<Integer>> blockers, Set<Integer> behindAnother) {
    /**
     * A write on several nodes first gives up at a lock within milliseconds, so a young wait of one counts as work. Its
     * other nodes then wait at gates, which no session holds.
     */
    private static final String SQL = """
            WITH s AS (SELECT pid, substr(application_name, 2) AS number, state, wait_event, query FROM pg_stat_activity
                       WHERE datname = current_database() AND application_name ~ '^s[0-9]$')
            SELECT w.number,
                CASE WHEN w.query !~ 'snapshot_taken|INSERT' OR EXISTS (
                    SELECT FROM pg_locks WHERE pid = w.pid AND waitstart < clock_timestamp() - interval '30ms')
                THEN b.number END,
                w.wait_event
            FROM s w LEFT JOIN s b ON b.pid = ANY (pg_blocking_pids(w.pid))
            WHERE w.state = 'active' AND w.wait_event IS DISTINCT FROM 'ClientRead'
              AND (b.pid IS NOT NULL OR w.wait_event IS DISTINCT FROM 'advisory' OR pg_blocking_pids(w.pid) = '{}')""";

    /** DDL asks the home node for its table first, and the others a moment later. Until then a statement can pass it. */
    private static final String TABLE_LOCKS = """
            SELECT substr(application_name, 2), relname, mode FROM pg_locks JOIN pg_stat_activity USING (pid)
            JOIN pg_class c ON c.oid = relation
            WHERE datname = current_database() AND application_name ~ '^s[0-9]$' AND relname IN ('accounts', 'items', 'rates')
              AND mode IN ('ShareLock', 'ShareRowExclusiveLock', 'ExclusiveLock', 'AccessExclusiveLock') AND locktype = 'relation'""";

    static LockWaits read(List<WireClient> servers) {
        Map<Integer, Set<Integer>> blockers = new HashMap<>();
        Set<Integer> behindAnother = new HashSet<>();
        Set<Integer> working = new HashSet<>();
        for (WireClient server : servers) {
            for (List<String> row : server.run(SQL).rows()) {
                int session = Integer.parseInt(row.get(0));
                if (row.get(1) == null) {
                    working.add(session);
                } else {
                    blockers.computeIfAbsent(session, key -> new HashSet<>()).add(Integer.valueOf(row.get(1)));
                }
                if ("tuple".equals(row.get(2))) {
                    behindAnother.add(session);
                }
            }
        }
        List<List<List<String>>> tableLocks =
                servers.stream().map(server -> server.run(TABLE_LOCKS).rows()).toList();
        servers.get(0).run(TABLE_LOCKS + " AND query_start > clock_timestamp() - interval '1s'").rows().stream()
                .filter(lock -> !tableLocks.stream().allMatch(ofServer -> ofServer.contains(lock)))
                .forEach(lock -> working.add(Integer.valueOf(lock.get(0))));
        blockers.keySet().removeAll(working);
        return new LockWaits(blockers, behindAnother);
    }

    /** Whether all of these wait, and nothing but a further step can end that. */
    boolean hold(Set<Integer> sessions) {
        return blockers.keySet().containsAll(sessions) && sessions.stream().noneMatch(this::waitsForItself);
    }

    /** Whether the session would be woken together with another, so that chance decides which goes first. */
    boolean races(int session) {
        return behindAnother.contains(session)
                || blockers.keySet().stream()
                        .filter(other -> other != session)
                        .flatMap(other -> blockers.get(other).stream())
                        .anyMatch(blockers.getOrDefault(session, Set.of())::contains);
    }

    private boolean waitsForItself(int session) {
        Set<Integer> reached = new HashSet<>(blockers.get(session));
        for (int hop = 0; hop < blockers.size(); hop++) {
            Set.copyOf(reached).forEach(other -> reached.addAll(blockers.getOrDefault(other, Set.of())));
        }
        return reached.contains(session);
    }
}
