package io.pgbraid.metadata.store;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.connect.ControlConnection;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.function.Function;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Has the control role attach pgbraid's triggers to the tables that lack them, as all do after an upgrade. From then on,
 * each change of schema looks after its own tables.
 */
final class OwnTriggers {
    private static final Logger LOG = LoggerFactory.getLogger(OwnTriggers.class);

    private static final String TABLES = "ARRAY(SELECT pgbraid.named_tables(?))";

    /** The first lock stops no client, and is waited for until autovacuum gives way. The second stops writers. */
    private static final String ATTACH = """
            BEGIN; SET LOCAL lock_timeout = '1500ms'; LOCK TABLE ONLY %1$s IN SHARE UPDATE EXCLUSIVE MODE;
            SET LOCAL lock_timeout = '200ms'; LOCK TABLE ONLY %1$s IN SHARE ROW EXCLUSIVE MODE;
            SELECT pgbraid.attach_triggers(); COMMIT""";

    private static final int MAX_BUSY_TABLES = 3;

    private final Function<NodeId, ControlConnection> connector;
    private final Set<NodeId> finished = new HashSet<>();

    /** @param connector opens a new connection */
    OwnTriggers(Function<NodeId, ControlConnection> connector) {
        this.connector = connector;
    }

    /** In the open transaction of a node that no client uses yet. */
    static void attachAll(ControlConnection node, Catalog catalog) {
        node.query("SELECT pgbraid.attach_triggers(" + TABLES + ")", tablesOf(catalog));
    }

    /** Never fails. What is busy, perhaps with a commit in doubt, is left for the next call. */
    synchronized void attachWherePossible(Catalog catalog) {
        for (NodeId id : catalog.nodeIds()) {
            if (!finished.contains(id)) {
                try (ControlConnection node = connector.apply(id)) {
                    if (attachOn(node, tablesOf(catalog))) {
                        finished.add(id);
                    }
                } catch (PgException failure) {
                    LOG.debug("cannot guard the tables of node {} yet: {}", id.value(), failure.getMessage());
                }
            }
        }
    }

    /** For a node that is about to be used. What is busy is left for the other form. */
    static void attachWherePossible(ControlConnection node, Catalog catalog) {
        try {
            attachOn(node, tablesOf(catalog));
        } catch (PgException failure) {
            if (failure.isOutage()) {
                throw failure;
            }
            LOG.debug("cannot guard the tables on {} yet: {}", node.url(), failure.getMessage());
        }
    }

    /** Returns false if a table was busy. */
    private static boolean attachOn(ControlConnection node, String tables) {
        node.execute("SET lock_timeout = '200ms'; SELECT pgbraid.define_filters(), pgbraid.appoint_deputies()");
        List<String> lacking = lacking(node, tables, "true");
        if (lacking.isEmpty()) {
            return true;
        }
        int busy = 0;
        for (String table : lacking(node, tables, "pg_has_role(relowner, 'USAGE')")) {
            try {
                node.execute(ATTACH.formatted(table));
            } catch (PgException failure) {
                node.execute("ROLLBACK");
                LOG.info("cannot guard {} on {} now: {}", table, node.url(), failure.getMessage());
                if (isAboutLocks(failure) && ++busy == MAX_BUSY_TABLES) {
                    break;
                }
            }
        }
        if (busy == 0) {
            report(node, lacking(node, tables, "true"));
        }
        return busy == 0;
    }

    private static boolean isAboutLocks(PgException failure) {
        return List.of(SqlState.LOCK_NOT_AVAILABLE, SqlState.DEADLOCK_DETECTED).contains(failure.sqlState());
    }

    private static void report(ControlConnection node, List<String> unguarded) {
        LOG.info("{} had tables without a guard. SELECT * FROM pgbraid.verify() finds any misplaced rows.", node.url());
        if (!unguarded.isEmpty()) {
            LOG.warn(
                    "the control role cannot guard these tables on {}, so have their owners run"
                            + " SELECT pgbraid.guard_tables(): {}",
                    node.url(),
                    String.join(", ", unguarded));
        }
    }

    private static List<String> lacking(ControlConnection node, String tables, String condition) {
        String sql = "SELECT DISTINCT relation::text FROM pgbraid.trigger_changes(%s) JOIN pg_class ON oid = relation"
                + " WHERE %s ORDER BY 1";
        return node.query(sql.formatted(TABLES, condition), tables).stream()
                .map(row -> row[0])
                .toList();
    }

    /** A table that only one node has is its administrator's business. */
    private static String tablesOf(Catalog catalog) {
        return TextArray.format(catalog.relations().stream()
                .filter(Relation::isTable)
                .map(Relation::qualifiedName)
                .toList());
    }
}
