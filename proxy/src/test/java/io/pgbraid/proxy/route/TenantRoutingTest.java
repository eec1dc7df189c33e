package io.pgbraid.proxy.route;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Answers;
import io.pgbraid.testing.WireClient;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** Routes by settings and policies. In a script, a line that starts with 1 is relayed, and one with * is not. */
@Timeout(60)
class TenantRoutingTest {
    private static final String SCHEMA = """
            CREATE ROLE tr_owner; CREATE ROLE tr_staff; CREATE ROLE tr_bypass BYPASSRLS
            CREATE ROLE tr_app LOGIN NOINHERIT IN ROLE tr_owner, tr_staff, tr_bypass; CREATE ROLE tr_member LOGIN; CREATE ROLE tr_seven LOGIN
            ALTER ROLE tr_seven SET app.tenant = '7'
            CREATE FUNCTION tenant() RETURNS int STABLE LANGUAGE sql AS $$SELECT NULLIF(current_setting('app.tenant', true), '')::int$$
            CREATE FUNCTION pl_tenant() RETURNS bigint LANGUAGE plpgsql SECURITY DEFINER SET search_path = '' AS 'BEGIN RETURN public.tenant(); END'
            CREATE FUNCTION fixed_tenant() RETURNS int STABLE LANGUAGE sql SET app.tenant = 9 RETURN tenant()
            CREATE FUNCTION become(text) RETURNS text LANGUAGE sql AS $$SELECT set_config('app.tenant', $1, false)$$
            CREATE FUNCTION assign(text, text) RETURNS text LANGUAGE sql AS 'SELECT set_config($1, $2, false)'
            CREATE FUNCTION deep(text) RETURNS text LANGUAGE sql AS $$SELECT assign('app.' || 'tenant', $1)$$
            CREATE TABLE open (k int DEFAULT tenant(), v int); CREATE TABLE docs (k int, v int); CREATE TABLE words (k text)
            CREATE TABLE parts (k int, v int) PARTITION BY LIST (v); CREATE TABLE part PARTITION OF parts DEFAULT
            SELECT create_distributed_table('open', 'k')
            SELECT create_distributed_table('docs', 'k', colocate_with => 'open')
            SELECT create_distributed_table('parts', 'k', colocate_with => 'open')
            SELECT create_distributed_table('words', 'k')
            CREATE TABLE notes (id bigserial, k int DEFAULT current_setting('app.tenant')::int)
            SELECT create_distributed_table('notes', 'k')
            CREATE FUNCTION dynamic(int) RETURNS void LANGUAGE plpgsql AS $$BEGIN EXECUTE 'SET app.tenant = ' || $1; END$$
            SELECT create_distributed_function('dynamic(int)', '$1', colocate_with => 'open')
            GRANT ALL ON SEQUENCE notes_id_seq TO PUBLIC; CREATE INDEX ON open (k)
            INSERT INTO open SELECT k, k FROM generate_series(1, 20) k; INSERT INTO docs TABLE open; INSERT INTO parts TABLE open
            INSERT INTO words SELECT k::text FROM generate_series(1, 20) k UNION ALL SELECT '00' || k FROM generate_series(1, 20) k
            ALTER TABLE docs ENABLE ROW LEVEL SECURITY, OWNER TO tr_owner; ALTER TABLE parts ENABLE ROW LEVEL SECURITY
            CREATE POLICY own ON docs USING (k = current_setting('app.tenant')::int); CREATE POLICY staff ON docs FOR SELECT TO tr_staff USING (true)
            CREATE POLICY own ON parts USING (k::text = (SELECT current_setting('app.tenant')))
            CREATE VIEW mine AS SELECT * FROM open WHERE k = tenant(); CREATE VIEW all_docs AS TABLE docs
            CREATE VIEW my_docs WITH (security_invoker) AS TABLE docs; CREATE VIEW through AS TABLE my_docs
            CREATE VIEW members_docs AS TABLE docs; ALTER VIEW members_docs OWNER TO tr_member
            GRANT ALL ON ALL TABLES IN SCHEMA public TO PUBLIC
            """;

    private static TestCluster cluster;

    @BeforeAll
    static void start() {
        cluster = TestCluster.builder(3).tapped().start();
        try (WireClient proxy = cluster.connect();
                WireClient plain = cluster.connectToPlain()) {
            SCHEMA.lines().forEach(proxy::run);
            SCHEMA.lines().filter(sql -> !sql.contains("create_distributed")).forEach(plain::run);
        }
    }

    @AfterAll
    static void stop() {
        cluster.close();
    }

    private static void check(String role, String script) {
        check(Map.of("user", role), script);
    }

    private static void check(Map<String, String> login, String script) {
        Map<String, String> startup = new HashMap<>(login);
        startup.put("database", cluster.database());
        try (WireClient proxy = WireClient.connect(cluster.port(), startup);
                WireClient plain = WireClient.connect(cluster.plainPort(), startup)) {
            run(proxy, plain, script);
        }
    }

    private static void run(WireClient proxy, WireClient plain, String script) {
        for (String line : script.lines().toList()) {
            String sql = line.replaceFirst("^[1*] ", "");
            if (!sql.equals(line)) {
                assertThat(proxy.run("EXPLAIN " + sql).lines().contains("Route: one node"))
                        .as(line)
                        .isEqualTo(line.startsWith("1"));
            }
            Answers.assertSame(sql, plain.simple(sql), proxy.simple(sql));
        }
    }

    @Test
    void aSettingNamesTheKey() {
        check("tr_app", """
                * SELECT * FROM open WHERE k = tenant()
                SET app.tenant = 3
                1 SELECT * FROM open WHERE k = current_setting('App.Tenant')::int
                1 SELECT * FROM open a JOIN open b USING (k) WHERE a.k = (SELECT COALESCE(pl_tenant(), 0) + 1)
                1 SELECT * FROM mine
                * SELECT * FROM open WHERE k = fixed_tenant()
                1 SELECT * FROM words WHERE k = '00' || current_setting('app.tenant')
                BEGIN
                1 INSERT INTO open (v) VALUES (0), (1) RETURNING *
                1 INSERT INTO open VALUES (DEFAULT, 2), (tenant(), 3), (3, 4) RETURNING *
                1 INSERT INTO open DEFAULT VALUES RETURNING *
                1 UPDATE mine SET v = v + 1 RETURNING *
                SELECT * FROM open
                ROLLBACK
                SET app.tenants = '{3,3}'
                1 SELECT * FROM open WHERE k = ANY (current_setting('app.tenants')::int[])
                SET app.tenant = 007
                * SELECT * FROM words WHERE k = current_setting('app.tenant')
                SET app.tenant = '007'
                1 SELECT * FROM words WHERE k = current_setting('app.tenant')
                SET app.tenant = 'seven'
                SELECT * FROM mine
                SET app.tenant = ''
                1 SELECT * FROM mine
                SELECT * FROM open WHERE k = current_setting('app.tenant')::int
                SELECT * FROM open WHERE k = current_setting('app.never')::int
                SET app.user = '1'
                """);
    }

    @Test
    void theRouteFollowsEveryWayToChangeTheSetting() {
        StringBuilder script = new StringBuilder("1 TABLE mine\n");
        Stream.of(
                        "BEGIN; SET LOCAL app.tenant = 1",
                        "SAVEPOINT s; SELECT set_config('app.tenant', '3', true)",
                        "ROLLBACK TO s",
                        "SELECT set_config('app.tenant', '4', false) AS a, pg_catalog.set_config('app.b', 'x', 't')",
                        "COMMIT",
                        "BEGIN; SELECT set_config('app.tenant', '5', false); ROLLBACK",
                        "SELECT set_config('app.tenant', '6', true)",
                        "SELECT become('8')",
                        "RESET ALL",
                        "SELECT deep('10')",
                        "DISCARD ALL",
                        "SELECT become('')",
                        "SELECT dynamic(12)",
                        "DO $$BEGIN SET app.tenant = 13; END$$",
                        "BEGIN; DECLARE c CURSOR FOR SELECT become('14')",
                        "FETCH c",
                        "COMMIT",
                        "BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT set_config('app.tenant', '11', true)",
                        "COMMIT; RESET app.tenant")
                .forEach(change -> script.append(change).append("\n1 TABLE mine\n"));
        check("tr_seven", script.toString());
        check(Map.of("user", "tr_seven", "options", "-c app.tenant=2"), script.toString());
    }

    @Test
    void theRouteFollowsAPortalThatChangesTheSettingLater() {
        try (WireClient client = cluster.connectAs("tr_seven")) {
            client.run("BEGIN");
            client.parse("", "SELECT set_config('app.tenant', k::text, true) FROM generate_series(1, 5) k")
                    .bind("p", "")
                    .sync()
                    .reply();
            for (int tenant = 1; tenant <= 5; tenant++) {
                client.execute("p", 1).sync().reply();
                assertThat(client.run("SELECT k FROM mine").lines()).containsExactly(Integer.toString(tenant));
            }
        }
    }

    @Test
    void aStatementThatChangesTheSettingIsNotNarrowed() {
        check("tr_seven", "* SELECT become('7'), * FROM mine");
    }

    @Test
    void aPortalThatWaitsIsNotNarrowed() {
        try (WireClient client = cluster.connectAs("tr_seven")) {
            client.run("BEGIN");
            for (int node = 0; node < cluster.nodeCount(); node++) {
                assertThat(cluster.tap(node)
                                .receivedDuring(
                                        () -> client.run("DECLARE c CURSOR FOR TABLE mine; FETCH ALL c; CLOSE c")))
                        .anyMatch(message -> message.contains("FROM public.mine"));
            }
        }
    }

    @Test
    void policiesNarrowOnlyTheRolesThatTheyFilter() {
        check("tr_app", """
                1 SELECT * FROM docs WHERE k = 3
                SET app.tenant = 3
                1 SELECT count(*) FROM docs
                1 SELECT * FROM docs d LEFT JOIN open o USING (k) WHERE d.k IN (1, 2, 3, 4, 5)
                * SELECT * FROM open o LEFT JOIN docs d USING (k)
                1 SELECT * FROM parts
                * SELECT * FROM part
                * SELECT * FROM all_docs
                1 SELECT * FROM my_docs
                1 SELECT * FROM through
                1 SELECT * FROM members_docs
                1 UPDATE docs SET v = v RETURNING *
                1 UPDATE my_docs SET v = v RETURNING *
                SET row_security = off
                SELECT * FROM docs
                RESET row_security
                SET ROLE tr_staff
                * SELECT * FROM docs
                1 SELECT * FROM members_docs
                1 DELETE FROM docs WHERE v < 0
                SET ROLE tr_owner
                * SELECT * FROM docs
                SET ROLE tr_bypass
                * SELECT * FROM docs
                """);
        check("postgres", "SET app.tenant = 3\n* TABLE docs\n1 TABLE members_docs");
    }

    @Test
    void openSessionsFollowChangesOfRolesAndPolicies() {
        Map<String, String> startup = Map.of("user", "tr_member", "database", cluster.database(), "app.tenant", "3");
        try (WireClient proxy = WireClient.connect(cluster.port(), startup);
                WireClient plain = WireClient.connect(cluster.plainPort(), startup)) {
            """
            GRANT tr_staff TO tr_member => * TABLE docs
            CREATE POLICY r ON docs AS RESTRICTIVE USING (k = tenant()) => 1 TABLE docs
            DROP POLICY r ON docs; REVOKE tr_staff FROM tr_member => 1 TABLE docs
            ALTER ROLE tr_member BYPASSRLS => * TABLE docs
            ALTER ROLE tr_member NOBYPASSRLS; GRANT tr_owner TO tr_member => * TABLE docs
            ALTER TABLE docs FORCE ROW LEVEL SECURITY => 1 TABLE docs
            CREATE POLICY u ON docs FOR UPDATE USING (true) => * UPDATE docs SET v = 0
            ALTER TABLE docs NO FORCE ROW LEVEL SECURITY; REVOKE tr_owner FROM tr_member => * UPDATE my_docs SET v = 0
            DROP POLICY u ON docs => 1 UPDATE my_docs SET v = 0
            """.lines().map(line -> line.split(" => ")).forEach(step -> {
                check("postgres", step[0]);
                run(proxy, plain, step[1]);
            });
        }
    }

    @Test
    void aTransactionOfOneTenantUsesOneNodeOnly() {
        try (WireClient client = cluster.connectAs("tr_app")) {
            Consumer<String> transaction = tenant -> {
                client.run("BEGIN");
                assertThat(client.extended("SELECT set_config('app.tenant', $1, true)", false, List.of(tenant))
                                .lines())
                        .containsExactly(tenant);
                client.run("SET LOCAL app.request = " + tenant);
                assertThat(client.extended("UPDATE docs SET v = v RETURNING k", false, List.of())
                                .lines())
                        .containsExactly(tenant);
                client.run("COMMIT");
            };
            List<String> away;
            try (WireClient node = cluster.connectToNode(1)) {
                away = node.run("SELECT k FROM docs").lines();
            }
            transaction.accept(away.get(0));
            assertThat(cluster.tap(0).receivedDuring(() -> transaction.accept(away.get(1))))
                    .isEmpty();
        }
    }

    @Test
    void anInsertThatDrawsAnIdFindsItsTenantWithoutTheHomeNode() {
        check("tr_seven", """
                INSERT INTO notes DEFAULT VALUES RETURNING *
                INSERT INTO notes (k) VALUES (tenant()), (DEFAULT), (tenant() + 1), (1) RETURNING *
                TABLE notes
                """);
        try (WireClient client = cluster.connectAs("tr_seven");
                WireClient node = cluster.connectToNode(1)) {
            String insert = "INSERT INTO notes DEFAULT VALUES RETURNING k";
            String away = node.run("SELECT k FROM docs").lines().get(0);
            client.run(insert);
            client.run("SET app.tenant = " + away);
            assertThat(cluster.tap(0)
                            .receivedDuring(
                                    () -> assertThat(client.run(insert).lines()).containsExactly(away)))
                    .noneMatch(message -> message.contains("current_setting('app.tenant'"));
        }
    }

    @Test
    void clientsOfDifferentTenantsNeverGetEachOthersRows() {
        List<String> reads = List.of(
                "SELECT k FROM open WHERE k = current_setting('app.tenant')::int LIMIT 5",
                "SELECT k FROM mine LIMIT 5",
                "SELECT k FROM open WHERE v = current_setting('app.tenant')::int LIMIT 5",
                "SELECT k FROM docs LIMIT 5");
        ExecutorService threads = Executors.newCachedThreadPool();
        try {
            IntStream.range(0, 6)
                    .mapToObj(first -> CompletableFuture.runAsync(
                            () -> {
                                try (WireClient client = cluster.connectAs("tr_app")) {
                                    for (int round = 0; round < 10; round++) {
                                        String tenant = Integer.toString(1 + (first + round) % 4);
                                        client.run(
                                                round % 2 == 0
                                                        ? "SET app.tenant = " + tenant
                                                        : "SELECT set_config('app.tenant', '" + tenant + "', false)");
                                        for (String read : reads) {
                                            assertThat(client.run(read).lines())
                                                    .as(read)
                                                    .containsExactly(tenant);
                                            assertThat(client.extended(read, false, List.of())
                                                            .lines())
                                                    .as(read)
                                                    .containsExactly(tenant);
                                        }
                                    }
                                }
                            },
                            threads))
                    .toList()
                    .forEach(CompletableFuture::join);
        } finally {
            threads.shutdown();
        }
    }

    @Test
    void setConfigFailsAndAnswersAsOnOneServer() {
        check("tr_app", """
                BEGIN; SELECT set_config('app.tenant', '3', true)
                SET TRANSACTION ISOLATION LEVEL REPEATABLE READ
                SELECT set_config('app.tenant', '3', true)
                ROLLBACK
                SELECT set_config('app.tenant', NULL, false), set_config('app.b', 'é''', false)
                SELECT set_config('app.tenant', 3, false)
                SELECT set_config('app.tenant', '3', 'maybe')
                SELECT set_config('app.b', 'a''\\b', false) WHERE false
                SELECT set_config('app.b'::text, 'a''\\b'::varchar, false)
                SHOW app.b
                SELECT set_config('work_mem', '1024', false)
                """);
        try (WireClient proxy = cluster.connect();
                WireClient plain = cluster.connectToPlain()) {
            Function<WireClient, String> fetchOneByOne = client -> client.parse("", "SELECT set_config($1, $2, $3)")
                    .bind("", "", "app.a", "b", "t")
                    .execute("", 1)
                    .execute("", 1)
                    .sync()
                    .reply()
                    .types();
            assertThat(fetchOneByOne.apply(proxy)).isEqualTo(fetchOneByOne.apply(plain));
        }
    }
}
