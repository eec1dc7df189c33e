package io.pgbraid.proxy;

import static io.pgbraid.testing.Eventually.eventually;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Resources;
import io.pgbraid.testing.WireClient;
import java.io.IOException;
import java.io.InputStream;
import java.util.Map;
import java.util.Set;
import java.util.UUID;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** Opens a cluster that a release left in format 2. Each new format adds what it stores. */
@Timeout(90)
class UpgradeTest {
    private static final String SCRIPTS =
            "v1/layout v1/changes v1/catalog v1/commands v1/transactions v1/timelines v1/time v1/sequences v1/writes"
                    + " v2/snapshots v2/fencing v2/moves v2/links v2/code";

    private static final String OLD_REGISTRATION = "SELECT pgbraid.register_backend('older', 0)";

    /** Gives schema pgbraid to a role that is no superuser, and the tables to a role that it cannot act for. */
    private static final String WITHOUT_SUPERUSER = """
            CREATE ROLE upgrade_control LOGIN IN ROLE pg_signal_backend;
            CREATE ROLE upgrade_owner LOGIN;
            CREATE ROLE upgrade_writer LOGIN;
            GRANT CREATE ON DATABASE %s TO upgrade_control;
            ALTER SCHEMA pgbraid OWNER TO upgrade_control;
            DO $$ DECLARE o record; BEGIN
                FOR o IN SELECT type, identity FROM pg_depend, pg_identify_object(classid, objid, 0)
                         WHERE refobjid = 'pgbraid'::regnamespace AND refclassid = 'pg_namespace'::regclass AND type <> 'sequence' LOOP
                    EXECUTE format('ALTER %%s %%s OWNER TO upgrade_control', replace(o.type, 'composite ', ''), o.identity);
                END LOOP;
            END $$;
            ALTER TABLE units ADD weight float8, OWNER TO upgrade_owner;
            ALTER TABLE units ALTER weight SET DEFAULT random();
            ALTER TABLE accounts ADD unit text DEFAULT 'kg' REFERENCES units ON UPDATE CASCADE;
            GRANT SELECT, INSERT, UPDATE, DELETE ON units, accounts TO upgrade_writer""";

    private TestCluster cluster;

    @BeforeEach
    void storeFormat2() throws IOException {
        cluster = TestCluster.start(2);
        for (int index = 0; index < 2; index++) {
            try (WireClient node = cluster.connectToNode(index)) {
                node.run("SET search_path = pg_catalog; CREATE SCHEMA pgbraid; GRANT USAGE ON SCHEMA pgbraid TO PUBLIC;"
                        + " CREATE TABLE pgbraid.migration (version integer PRIMARY KEY)");
                for (String script : SCRIPTS.split(" ")) {
                    try (InputStream text = MetadataStore.class.getResourceAsStream(script + ".sql")) {
                        node.run(new String(text.readAllBytes(), UTF_8));
                    }
                }
                node.run("INSERT INTO pgbraid.migration VALUES (1), (2); RESET search_path; SET test.node = "
                        + (index + 1));
                node.run(Resources.text("formats/2.sql"));
            }
        }
        try (WireClient home = cluster.connectToNode(0)) {
            for (int index = 0; index < 2; index++) {
                home.run("INSERT INTO pgbraid.node VALUES (%1$d, 'node%1$d', '127.0.0.1', %2$d, '%3$s')"
                        .formatted(index + 1, cluster.node(index).port(), cluster.database()));
            }
        }
    }

    @AfterEach
    void stop() {
        cluster.close();
    }

    /** Leaves the home node's half of a transfer prepared, as a proxy of format 2 that died would. */
    private void leaveInDoubt(int from, int to, boolean decided) {
        String id = UUID.randomUUID().toString().replace("-", "");
        try (WireClient home = cluster.connectToNode(0);
                WireClient decider = cluster.connectToNode(1)) {
            home.run("BEGIN; UPDATE accounts SET balance = balance - 10 WHERE id = " + from
                    + "; LOCK TABLE pgbraid.commit_barrier IN ROW EXCLUSIVE MODE; PREPARE TRANSACTION 'pgbraid_2_" + id
                    + "_1'");
            decider.run("BEGIN; UPDATE accounts SET balance = balance + 10 WHERE id = " + to
                    + "; INSERT INTO pgbraid.commit_decisions VALUES ('" + id + "', true); "
                    + (decided ? "COMMIT" : "ROLLBACK"));
        }
    }

    @Test
    void rowsFunctionsAndCommitsInDoubtOpenWhole() {
        leaveInDoubt(1, 3, true);
        leaveInDoubt(2, 4, false);
        try (WireClient client = cluster.connect()) {
            assertThat(Stream.of(3, 1, 4, 2).map(id -> client.value("SELECT balance FROM accounts WHERE id = " + id)))
                    .containsExactly("110", "90", "100", "100");
            assertThat(client.value("SELECT sum(balance) FROM accounts, units")).isEqualTo("800");
            assertThat(Stream.of("ash", "birch", "cedar", "elm", "fir")
                            .map(owner -> client.value("SELECT no FROM notes WHERE owner = '" + owner + "'")))
                    .containsExactly("1", "2", "3", "4", "5");
            assertThat(client.value("TABLE journal")).isEqualTo("opened at 5");
            assertThat(client.value("INSERT INTO notes (owner) VALUES ('ash') RETURNING no"))
                    .isEqualTo("6");
            assertThat(client.value("SELECT deposit(7, 5)")).isEqualTo("105");
            assertThat(client.value("SELECT sum(twice(id)) FROM accounts")).isEqualTo("1610");
            client.run("UPDATE accounts SET balance = 0; ALTER TABLE accounts ADD note text");
            assertThat(client.run("SELECT * FROM pgbraid.verify()").lines()).isEmpty();
        }
    }

    @Test
    void guardsItsTablesWhateverRowsTheyHaveAndWhoeverIsWritingThem() {
        leaveInDoubt(1, 3, true);
        try (WireClient node = cluster.connectToNode(1)) {
            node.run("INSERT INTO accounts VALUES (2, 7); INSERT INTO journal VALUES ('astray')");
            eventually(() -> assertThat(
                            cluster.run("SELECT * FROM pgbraid.verify()").lines())
                    .containsExactlyInAnyOrder(
                            "misplaced rows|node2|1 in public.accounts", "misplaced rows|node2|1 in public.journal"));
            assertThat(node.simple("INSERT INTO accounts VALUES (5, 0)").sqlState())
                    .isEqualTo(SqlState.FEATURE_NOT_SUPPORTED);
        }
        assertThat(cluster.run("SELECT * FROM pgbraid.repair_misplaced_rows()").lines())
                .containsExactly("public.accounts|node2|0|1", "public.journal|node2|1|0");
    }

    @Test
    void referenceTablesOfAnOwnerThatTheControlRoleCannotActForStayWritable() {
        String copies = "SELECT ARRAY(SELECT u FROM units u ORDER BY name)::text";
        for (int index = 0; index < 2; index++) {
            try (WireClient node = cluster.connectToNode(index)) {
                node.run(WITHOUT_SUPERUSER.formatted(cluster.database()));
            }
        }
        int port = cluster.startProxy(cluster.config()
                        .nodes(cluster.nodeUrls().stream()
                                .map(url -> NodeUrl.parse(url.replace("//postgres@", "//upgrade_control@")))
                                .toList()))
                .port();
        try (WireClient writer =
                        WireClient.connect(port, Map.of("user", "upgrade_writer", "database", cluster.database()));
                WireClient owner =
                        WireClient.connect(port, Map.of("user", "upgrade_owner", "database", cluster.database()))) {
            writer.run("BEGIN; INSERT INTO units VALUES ('m'), ('s'); SAVEPOINT a; DELETE FROM units WHERE name = 's';"
                    + " INSERT INTO units VALUES ('m'), ('A') ON CONFLICT (name) DO UPDATE SET weight = random();"
                    + " UPDATE units SET name = 'g' WHERE name = 'kg'; COMMIT");
            writer.copy("COPY units (name) FROM STDIN", "K\n".getBytes(UTF_8), 9);
            assertThat(writer.run("SELECT name FROM units").lines()).containsExactlyInAnyOrder("g", "m", "A", "K");
            assertThat(writer.run("SELECT DISTINCT unit FROM accounts").lines()).containsExactly("g");
            assertThat(Set.copyOf(cluster.valueOnEachNode(copies))).hasSize(1);
            assertThat(cluster.valueOnEachNode("SELECT pgbraid.is_captured('units'::regclass)"))
                    .containsOnly("f");

            writer.run("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1");
            owner.run("SELECT pgbraid.guard_tables()");
            writer.run("INSERT INTO units VALUES ('cd'); COMMIT");
            writer.run("UPDATE units SET weight = random()");
            assertThat(Set.copyOf(cluster.valueOnEachNode(copies))).hasSize(1);
            assertThat(cluster.valueOnEachNode("SELECT pgbraid.is_captured('units'::regclass)"))
                    .containsOnly("t");
        }
    }

    @Test
    void nodesShutOutOlderProxies() {
        try (WireClient onHome = cluster.connectToNode(0);
                WireClient onOther = cluster.connectToNode(1)) {
            onHome.run(OLD_REGISTRATION);
            onOther.run(OLD_REGISTRATION);
            String backend = onOther.value("BEGIN; UPDATE accounts SET balance = 0; SELECT pg_backend_pid()");
            assertThat(cluster.run("SELECT sum(balance) FROM accounts").lines()).containsExactly("800");
            assertThat(onHome.read().contains(SqlState.ADMIN_SHUTDOWN)).isTrue();
            assertThat(cluster.valueOnEachNode("SELECT count(*) FROM pg_stat_activity WHERE pid = " + backend))
                    .containsOnly("0");
        }
        for (int index = 0; index < 2; index++) {
            try (WireClient older = cluster.connectToNode(index)) {
                assertThat(older.simple(OLD_REGISTRATION).error())
                        .containsEntry('C', SqlState.CANNOT_CONNECT_NOW)
                        .containsEntry('H', "Upgrade this proxy.");
            }
        }
    }
}
