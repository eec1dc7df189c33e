package io.pgbraid.proxy.write;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Message;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** What the case files cannot show: refusals, privileges, the way taken, and what each node holds afterwards. */
class WriteTest {
    private static TestCluster cluster;

    @BeforeAll
    static void start() {
        cluster = TestCluster.builder(2).tapped().start();
        cluster.run(
                "CREATE TABLE parents (id int PRIMARY KEY, name text)",
                "CREATE TABLE children (parent int, n int GENERATED ALWAYS AS IDENTITY, name text)",
                "CREATE TABLE loose (k int PRIMARY KEY, v text)",
                "CREATE TABLE audited (k int)",
                "CREATE TABLE rekeyed (k int)",
                "CREATE TABLE kinds (id int PRIMARY KEY, v float8)",
                "CREATE TABLE log (k int)",
                "SELECT create_distributed_table('parents', 'id')",
                "SELECT create_distributed_table('children', 'parent', colocate_with => 'parents')",
                "SELECT create_distributed_table('loose', 'k', colocate_with => 'none')",
                "SELECT create_distributed_table('audited', 'k')",
                "INSERT INTO audited VALUES (1)",
                "SELECT create_distributed_table('rekeyed', 'k')",
                "SELECT create_reference_table('kinds')",
                "ALTER TABLE children ADD FOREIGN KEY (parent) REFERENCES parents ON DELETE CASCADE",
                "CREATE FUNCTION audit() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO log VALUES (NEW.k); RETURN NEW; END'",
                "CREATE FUNCTION rekey() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.k = 7; RETURN NEW; END'",
                "CREATE TRIGGER audit AFTER INSERT ON audited FOR EACH ROW EXECUTE FUNCTION audit()",
                "CREATE TRIGGER rekey BEFORE INSERT ON rekeyed FOR EACH ROW EXECUTE FUNCTION rekey()",
                "CREATE FUNCTION family(p int) RETURNS bigint LANGUAGE sql AS 'SELECT count(*) FROM children WHERE parent = p'",
                "CREATE FUNCTION total() RETURNS bigint LANGUAGE sql AS 'SELECT count(*) FROM children'",
                "CREATE FUNCTION logged() RETURNS bigint LANGUAGE sql AS 'SELECT count(*) FROM log'",
                "SELECT create_distributed_function('family(int)', '$1', colocate_with => 'children')",
                "CREATE VIEW counted AS SELECT id, logged() FROM parents",
                "CREATE VIEW checked AS SELECT * FROM loose WHERE k IN (SELECT id FROM parents) WITH CHECK OPTION",
                "CREATE VIEW redirected AS SELECT id AS k FROM parents",
                "CREATE TRIGGER audit INSTEAD OF UPDATE ON redirected FOR EACH ROW EXECUTE FUNCTION audit()",
                "CREATE FUNCTION local_total() RETURNS bigint LANGUAGE sql AS 'SELECT count(*) FROM children'",
                "SELECT create_distributed_function('local_total()')",
                "CREATE TABLE limited (k int CHECK (family(k) < 9))",
                "INSERT INTO parents SELECT n, 'p' || n FROM generate_series(1, 20) n");
    }

    @AfterAll
    static void stop() {
        cluster.close();
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', quoteCharacter = '`', textBlock = """
            UPDATE parents SET id = id + 100                                              | cascades
            UPDATE audited SET k = k + 2                                                  | has triggers
            INSERT INTO loose VALUES (1); UPDATE loose SET k = 3 FROM parents p RETURNING p.name | RETURNING
            INSERT INTO loose VALUES (1); INSERT INTO loose VALUES (1) ON CONFLICT (k) DO UPDATE SET k = 3 | cannot move a row
            MERGE INTO loose USING parents ON v = name WHEN NOT MATCHED THEN INSERT VALUES (id) | must match on the shard key
            WITH a AS (UPDATE loose SET v = 'a') UPDATE loose SET v = 'b'                 | twice
            CREATE MATERIALIZED VIEW m AS SELECT * FROM parents                           | materialized view
            UPDATE parents SET name = logged()                                            | home node
            SELECT * FROM counted                                                         | view
            INSERT INTO checked VALUES (3)                                                | rows of other nodes
            UPDATE redirected SET k = 1                                                   | rows of other nodes
            SELECT local_total()                                                          | part of the data
            INSERT INTO limited VALUES (3)                                                | needs others
            SET extra_float_digits = 0; INSERT INTO kinds SELECT k, pi() FROM loose       | exactly
            SET DateStyle = SQL; SET TimeZone = 'Asia/Kolkata'; CREATE TABLE t AS SELECT now() FROM loose | exactly
            SET array_nulls = off; INSERT INTO loose SELECT id FROM parents               | exactly
            DELETE FROM loose WHERE ctid = '(0,1)'                                        | ctid
            DELETE FROM loose WHERE ctid NOT IN (SELECT min(ctid) FROM loose GROUP BY v)  | ctid
            DELETE FROM loose WHERE k = 3 AND ctid = (SELECT min(ctid) FROM loose)        | ctid
            DELETE FROM loose a USING loose b WHERE a.v = b.v AND a.ctid < b.ctid         | ctid
            UPDATE children SET n = DEFAULT                                               | GENERATED ALWAYS
            BEGIN; DECLARE c CURSOR FOR SELECT FROM loose UNION ALL SELECT; MOVE c; DELETE FROM loose WHERE CURRENT OF c | which table row
            WITH p AS (DELETE FROM parents) DELETE FROM children USING loose WHERE v = name | cascade
            UPDATE loose SET v = r FROM kinds, LATERAL (SELECT random() + id AS r) l RETURNING * | lateral
            UPDATE loose SET v = p.xmin FROM parents p RETURNING *                        | system columns
            UPDATE loose SET v = (SELECT ctid FROM parents WHERE id = k)                  | ctid
            SELECT total()                                                                | part of the data
            SELECT query_to_xml('TABLE parents', true, true, '')                          | part of the data
            SELECT family(k) FROM loose                                                   | distributed function
            INSERT INTO audited VALUES (1)                                                | needs others
            INSERT INTO rekeyed VALUES (1)                                                | needs others
            """)
    void refusesWhatItCannotDoExactly(String sql, String cause) {
        try (WireClient client = cluster.connect()) {
            Map<Character, String> error = client.simple(sql).error();
            assertThat(error).containsEntry('C', "0A000").containsKey('H');
            assertThat(error.get('M')).contains(cause);
        }
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', quoteCharacter = '`', textBlock = """
            INSERT INTO parents SELECT parent, max(name) FROM children GROUP BY 1 ON CONFLICT DO NOTHING | false
            UPDATE children c SET name = p.name FROM parents p, kinds WHERE p.id = c.parent              | false
            DELETE FROM children c WHERE NOT EXISTS (SELECT FROM parents WHERE id = c.parent)            | false
            MERGE INTO children USING parents ON id = parent WHEN MATCHED THEN DO NOTHING                | false
            UPDATE children c SET name = l.v FROM loose l WHERE l.k = c.parent                           | true
            """)
    void shipsRowsOnlyBetweenTablesThatAreNotColocated(String sql, boolean ships) {
        List<Message> received = cluster.tap(1).receivedDuring(() -> cluster.run(sql));
        assertThat(received.stream().anyMatch(message -> message.contains("pgbraid_lines")))
                .isEqualTo(ships);
    }

    @Test
    void aFilledDefaultNeedsNoPrivilegeUnlessTheClientCouldUseTheLoan() {
        String insert = "INSERT INTO children (parent) VALUES (1), (3)";
        String throughView = insert.replace("children", "offspring");
        try (WireClient client = cluster.connect()) {
            client.run("BEGIN; CREATE ROLE write_test_clerk; CREATE VIEW offspring AS TABLE children");
            client.run("GRANT INSERT (parent) ON children, offspring TO write_test_clerk");
            client.run("SET ROLE write_test_clerk");
            assertThat(client.run(insert).tags()).containsExactly("INSERT 0 2");
            client.run("SAVEPOINT inserted");
            for (String forbidden : List.of(
                    "INSERT INTO children (parent, n) OVERRIDING SYSTEM VALUE VALUES (1, 99)",
                    "INSERT INTO children (parent, n) OVERRIDING SYSTEM VALUE VALUES (3, 99)",
                    "SELECT pgbraid.lend_insert(gen_random_uuid(), 'public.children', '{n}')")) {
                assertThat(client.simple(forbidden).sqlState()).as(forbidden).isEqualTo("42501");
                client.run("ROLLBACK TO inserted");
            }
            assertThat(client.simple(throughView).error())
                    .containsEntry('C', "0A000")
                    .containsEntry('H', "GRANT INSERT (\"n\") ON \"public\".\"offspring\" TO \"write_test_clerk\".");
            client.run("ROLLBACK");
        }
    }

    @Test
    void aStatementDrawsAllItsIdentitiesInOneRoundTrip() {
        // The first draw sets up a connection of its own.
        cluster.run("INSERT INTO children VALUES (1)");
        String rows =
                IntStream.range(0, 2000).mapToObj(n -> "(" + (n % 20 + 1) + ")").collect(Collectors.joining(","));
        List<Message> received =
                cluster.tap(0).receivedDuring(() -> cluster.run("INSERT INTO children VALUES " + rows));
        assertThat(received).hasSizeLessThan(60);
        assertThat(cluster.run("SELECT count(*) - count(DISTINCT n) FROM children")
                        .lines())
                .containsExactly("0");
    }

    @Test
    void manyRowsAreStagedOnTheNodesAndRemoved() {
        try (WireClient client = cluster.connect()) {
            client.run("BEGIN");
            List<Message> received = cluster.tap(1)
                    .receivedDuring(() -> assertThat(client.run(
                                            "INSERT INTO loose SELECT n, repeat('\"', 200) FROM generate_series(1, 20000) n RETURNING k")
                                    .lines())
                            .isEqualTo(IntStream.rangeClosed(1, 20000)
                                    .mapToObj(String::valueOf)
                                    .toList()));
            assertThat(received).anyMatch(message -> message.contains("pgbraid.staged"));
            assertThat(client.run("UPDATE loose a SET v = length(b.v) FROM loose b WHERE b.k = a.k + 1")
                            .tags())
                    .containsExactly("UPDATE 19999");
            assertThat(
                            client.value(
                                    "WITH gone AS (DELETE FROM loose RETURNING *, repeat(v, 50)) SELECT count(*) FROM gone WHERE v = '200'"))
                    .isEqualTo("19999");
            client.run("COMMIT");
        }
        assertThat(cluster.valueOnEachNode("SELECT count(*) FROM pgbraid.staged_batches"))
                .containsOnly("0");
    }

    @Test
    void selectForUpdateLocksItsRowsOnEveryNodeAndNoOthers() {
        try (WireClient holder = cluster.connect();
                WireClient other = cluster.connect()) {
            holder.run("BEGIN");
            holder.run("SELECT id FROM parents WHERE id < 4 FOR UPDATE");
            assertThat(other.run("SELECT id FROM parents WHERE id < 6 ORDER BY id FOR UPDATE SKIP LOCKED")
                            .lines())
                    .containsExactly("4", "5");
            assertThat(other.simple("SELECT FROM parents WHERE id = 3 FOR SHARE NOWAIT")
                            .sqlState())
                    .isEqualTo("55P03");
            holder.run("ROLLBACK");
        }
    }

    @Test
    void aTriggerCanReadTheTransactionsTime() {
        cluster.run(
                "CREATE TABLE stamped (k int, at timestamptz)",
                "SELECT create_distributed_table('stamped', 'k')",
                "CREATE FUNCTION stamp() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.at := pgbraid.now(); RETURN NEW; END'",
                "CREATE TRIGGER stamp BEFORE INSERT ON stamped FOR EACH ROW EXECUTE FUNCTION stamp()");
        Response times = cluster.run(
                "BEGIN",
                "INSERT INTO stamped VALUES (1)",
                "INSERT INTO stamped VALUES (3), (4)",
                "INSERT INTO stamped VALUES (2), (7)",
                "SELECT count(*) FROM stamped WHERE at = now()");
        assertThat(times.lines()).containsExactly("5");
    }

    @Test
    void aWriteIsDoneWhenItsPortalHasGivenOneRow() {
        cluster.run("CREATE TABLE paged (k int)", "SELECT create_distributed_table('paged', 'k')");
        try (WireClient client = cluster.connect()) {
            client.run("BEGIN");
            client.parse("", "INSERT INTO paged SELECT generate_series(1, 20000) RETURNING k")
                    .bind("rows", "");
            assertThat(client.execute("rows", 1).sync().reply().lines()).containsExactly("1");
            assertThat(client.value("SELECT count(*) FROM paged")).isEqualTo("20000");
            assertThat(client.execute("rows", 2).sync().reply().lines()).containsExactly("2", "3");
            client.run("COMMIT");
            client.parse("", "DELETE FROM paged RETURNING k, repeat('x', 100)").bind("", "");
            assertThat(client.execute("", 1).sync().reply().lines()).hasSize(1);
            assertThat(client.value("SELECT count(*) FROM paged")).isEqualTo("0");
        }
    }

    @Test
    void anUnprivilegedRoleHasItsOwnRightsAndNoOthers() {
        cluster.run(
                "CREATE ROLE write_test_clerk LOGIN", "GRANT SELECT, INSERT, DELETE ON children TO write_test_clerk");
        try (WireClient clerk = cluster.connectAs("write_test_clerk")) {
            assertThat(clerk.run("INSERT INTO children VALUES (1), (3)").tags()).containsExactly("INSERT 0 2");
            assertThat(Stream.of(
                                    "UPDATE children SET parent = parent + 1",
                                    "DELETE FROM children USING loose WHERE v = name",
                                    "INSERT INTO kinds VALUES (1)",
                                    "SELECT nextval('children_n_seq')",
                                    "SELECT * FROM pgbraid.staged_batches")
                            .map(sql -> clerk.simple(sql).sqlState()))
                    .containsOnly("42501");
        } finally {
            cluster.run("DROP OWNED BY write_test_clerk", "DROP ROLE write_test_clerk");
        }
    }
}
