package io.pgbraid.metadata.store;

import io.pgbraid.metadata.Resources;
import io.pgbraid.metadata.clone.StrayObjects;
import io.pgbraid.metadata.connect.ControlConnection;
import java.util.List;

/** Installs schema pgbraid on a node, or brings it up to date. A released version's files never change. */
final class Migrations {
    /** The files of version n are at index n - 1, and lie in the resource folder {@code vn}. */
    private static final List<List<String>> VERSIONS = List.of(
            List.of(
                    "layout.sql", // Later files use its tables.
                    "changes.sql",
                    "catalog.sql",
                    "commands.sql",
                    "transactions.sql",
                    "timelines.sql",
                    "time.sql",
                    "sequences.sql",
                    "writes.sql"),
            List.of("snapshots.sql", "fencing.sql", "moves.sql", "links.sql", "code.sql"),
            List.of(
                    "commits.sql",
                    "proxies.sql",
                    "keys.sql",
                    "assignment.sql",
                    "replicas.sql",
                    "logins.sql",
                    "objects.sql",
                    "guard.sql",
                    "triggers.sql",
                    "repair.sql",
                    "capture.sql",
                    "references.sql",
                    "uncaptured.sql",
                    "copylocks.sql",
                    "schemas.sql",
                    "records.sql",
                    "changes.sql",
                    "routines.sql",
                    "waits.sql",
                    "rows.sql",
                    "departures.sql",
                    "turns.sql",
                    "rowlocks.sql",
                    "loans.sql",
                    "draws.sql",
                    "tickets.sql",
                    "removal.sql",
                    "overlay.sql"));

    /** The key of the advisory lock under which a node is set up: "pgbraid" in ASCII. */
    static final long LOCK = 0x70676272616964L;

    /** The first version that tells its own objects from those of clients. */
    private static final int LISTS_OWN_OBJECTS = 3;

    private Migrations() {}

    /** The format version that this proxy writes. */
    static int latest() {
        return VERSIONS.size();
    }

    static void apply(ControlConnection node) {
        apply(node, VERSIONS.size());
    }

    static void apply(ControlConnection node, int lastVersion) {
        node.execute("BEGIN; SELECT pg_advisory_xact_lock(" + LOCK + ")");
        if (!isInstalled(node)) {
            if (node.value("SELECT to_regnamespace('pgbraid') IS NULL").equals("t")) {
                node.execute("CREATE SCHEMA pgbraid");
            }
            node.execute("GRANT USAGE ON SCHEMA pgbraid TO PUBLIC;"
                    + " CREATE TABLE pgbraid.migration (version integer PRIMARY KEY)");
        }
        int installed = Integer.parseInt(node.value("SELECT coalesce(max(version), 0) FROM pgbraid.migration"));
        if (installed > VERSIONS.size()) {
            NodeFacts.require(List.of(node.url() + " was set up by a newer pgbraid. Upgrade this proxy."));
        }
        for (int version = installed + 1; version <= lastVersion; version++) {
            for (String file : VERSIONS.get(version - 1)) {
                node.execute(Resources.text(Migrations.class, "v" + version + "/" + file));
            }
            // A database's default privileges may withhold EXECUTE. Clients' functions in the schema must not get it.
            node.execute(
                    version < LISTS_OWN_OBJECTS
                            ? "GRANT EXECUTE ON ALL FUNCTIONS IN SCHEMA pgbraid TO PUBLIC"
                            : "SELECT pgbraid.claim_new_objects()");
            node.query("INSERT INTO pgbraid.migration VALUES (?)", version);
        }
        node.execute("COMMIT");
    }

    /** What {@link StrayObjects#on} says, also of a node in an older format, which is left as it is. */
    static List<String> strayObjects(ControlConnection node) {
        if (!isInstalled(node)) {
            return List.of();
        }
        node.execute("BEGIN; SELECT pg_advisory_xact_lock(" + LOCK + ")");
        try {
            if (node.value("SELECT to_regclass('pgbraid.installed_object') IS NULL")
                    .equals("t")) {
                node.execute(Resources.text(Migrations.class, "v3/objects.sql"));
                node.execute("INSERT INTO pgbraid.installed_object SELECT pgbraid.object_address(classid, objid)"
                        + " FROM pgbraid.schema_members() WHERE is_new");
            }
            return StrayObjects.on(node);
        } finally {
            node.execute("ROLLBACK");
        }
    }

    static boolean isInstalled(ControlConnection node) {
        return node.value(
                        "SELECT EXISTS (SELECT FROM pg_tables WHERE (schemaname, tablename) = ('pgbraid', 'migration'))")
                .equals("t");
    }
}
