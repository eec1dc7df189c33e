package io.pgbraid.metadata.clone;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.connect.ControlConnection;
import io.pgbraid.metadata.connect.NodeUrl;
import java.util.List;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Clients' objects in schema pgbraid, which format version 2 let in. They cannot be distributed there. */
public final class StrayObjects {
    /** A sentence for each, with the statement that moves it out. */
    public static final String SQL = "SELECT pg_catalog.format('%s is in pgbraid''s own schema."
            + " Move it through pgbraid: %s', object, remedy) FROM pgbraid.stray_objects()";

    private static final Logger LOG = LoggerFactory.getLogger(StrayObjects.class);

    private StrayObjects() {}

    public static List<String> on(ControlConnection node) {
        return node.query(SQL).stream().map(row -> row[0]).toList();
    }

    /** At the start of a proxy: warns of each, and makes sure that it can be moved. */
    public static void attendTo(ControlConnection home, List<NodeUrl> nodes) {
        List<String> strays = on(home);
        strays.forEach(stray -> LOG.warn("{}", stray));
        for (NodeUrl url : strays.isEmpty() ? List.<NodeUrl>of() : nodes) {
            try (ControlConnection node = new ControlConnection(url)) {
                if (!on(node).containsAll(strays)) {
                    share(home, node);
                }
            }
        }
    }

    /** A node that joined later never got them, and the statement that moves one out would fail there. */
    private static void share(ControlConnection home, ControlConnection node) {
        // A commit in doubt may hold locks, and is resolved only once this proxy has started.
        List<ControlConnection> both = List.of(home, node);
        both.forEach(connection -> connection.execute("BEGIN; SET LOCAL lock_timeout = '2s'"));
        try {
            new SchemaCloner(home, node).copyStrayObjects();
            node.execute("COMMIT; BEGIN");
        } catch (PgException failure) {
            LOG.warn("cannot copy the clients' objects in schema pgbraid to {}: {}", node.url(), failure.getMessage());
        } finally {
            both.forEach(connection -> connection.execute("ROLLBACK"));
        }
    }
}
