package io.pgbraid.proxy.write;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Answers;
import io.pgbraid.testing.Eventually;
import io.pgbraid.testing.Message;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.Trap;
import io.pgbraid.testing.WireClient;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.function.BooleanSupplier;
import java.util.regex.Pattern;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * Writes that assign the shard key, beside a plain server. In their text, {@code @a0} to {@code @a3} are keys of one node,
 * and {@code @b0} to {@code @b3} keys of the other. The tables hold the rows 1 (@a0), 2 (@a1), 3 (@b0) and 4 (@b1).
 */
class KeyUpdateTest {
    private static final String CLERK = "key_update_clerk";
    private static final Pattern KEY = Pattern.compile("@([ab])(\\d)");
    private static final List<String> TABLES = List.of("notes", "plain", "watched", "secured", "split");
    private static final String SCHEMA = """
            CREATE TABLE plain (tenant int, id int, v int, tags int[], twice int GENERATED ALWAYS AS (2 * v) STORED,
                serial int GENERATED ALWAYS AS IDENTITY, PRIMARY KEY (tenant, id));
            CREATE TABLE notes (tenant int, id int, v int, FOREIGN KEY (tenant, id) REFERENCES plain);
            CREATE TABLE watched (tenant int, id int, v int, saves int DEFAULT 0, UNIQUE (tenant, id));
            CREATE TABLE secured (tenant int DEFAULT 0, id int, v int);
            CREATE TABLE split (tenant int, id int, v int) PARTITION BY RANGE (v);
            CREATE TABLE split_low PARTITION OF split FOR VALUES FROM (0) TO (100);
            CREATE TABLE split_high PARTITION OF split DEFAULT;
            CREATE TABLE names (name varchar(3), id int);
            CREATE VIEW shown AS SELECT tenant AS owner, id, v FROM plain;
            CREATE FUNCTION count_save() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.saves := OLD.saves + 1; RETURN NEW; END';
            CREATE TRIGGER count_save BEFORE UPDATE ON watched FOR EACH ROW EXECUTE FUNCTION count_save();
            ALTER TABLE secured ENABLE ROW LEVEL SECURITY;
            CREATE POLICY low ON secured USING (id < 4) WITH CHECK (v < 100);
            CREATE ROLE key_update_clerk LOGIN;
            GRANT SELECT, UPDATE ON secured TO key_update_clerk;
            GRANT SELECT (id), UPDATE (tenant, v) ON plain TO key_update_clerk""";

    private static TestCluster cluster;
    private static final List<List<String>> KEYS = new ArrayList<>();

    private WireClient proxy;
    private WireClient plain;

    @BeforeAll
    static void start() {
        cluster = TestCluster.builder(2).tapped().start();
        cluster.run(SCHEMA, "SELECT create_distributed_table('plain', 'tenant')");
        for (String table : List.of("notes", "watched", "secured", "split")) {
            cluster.run("SELECT create_distributed_table('" + table + "', 'tenant', colocate_with => 'plain')");
        }
        cluster.run(
                "SELECT create_distributed_table('names', 'name', colocate_with => 'none')",
                "INSERT INTO secured (tenant) SELECT generate_series(1, 40)");
        for (int node = 0; node < 2; node++) {
            try (WireClient client = cluster.connectToNode(node)) {
                KEYS.add(client.run("SELECT tenant FROM secured ORDER BY 1").lines());
            }
        }
        try (WireClient client = cluster.connectToPlain()) {
            client.run(SCHEMA);
        }
    }

    @AfterAll
    static void stop() {
        String dropClerk = "DROP OWNED BY " + CLERK + "; DROP ROLE " + CLERK;
        cluster.run(dropClerk);
        try (WireClient client = cluster.connectToPlain()) {
            client.run(dropClerk);
        }
        cluster.close();
    }

    @BeforeEach
    void fill() {
        proxy = cluster.connect();
        plain = cluster.connectToPlain();
        String rows = " VALUES (@a0, 1, 10), (@a1, 2, 20), (@b0, 3, 30), (@b1, 4, 40);";
        StringBuilder script = new StringBuilder("DELETE FROM names; SELECT setval('plain_serial_seq', 1);");
        TABLES.forEach(table -> script.append("DELETE FROM " + table + ";"));
        TABLES.stream().skip(1).forEach(table -> script.append("INSERT INTO " + table + " (tenant, id, v)" + rows));
        script.append("INSERT INTO notes VALUES (@a0, 1, 0), (@b0, 3, 0)");
        List.of(proxy, plain).forEach(client -> client.run(sql(script.toString())));
    }

    @AfterEach
    void compareTables() {
        try {
            for (String table : TABLES) {
                same("SELECT tenant, id, v FROM " + table);
                // A row on the wrong node is not found by its key.
                for (String key : plain.run("SELECT DISTINCT tenant FROM " + table + " WHERE tenant IS NOT NULL")
                        .lines()) {
                    same("SELECT id FROM " + table + " WHERE tenant = " + key);
                }
            }
        } finally {
            proxy.close();
            plain.close();
        }
    }

    private static String sql(String template) {
        return KEY.matcher(template)
                .replaceAll(key -> KEYS.get(key.group(1).charAt(0) - 'a').get(Integer.parseInt(key.group(2))));
    }

    private void same(String template) {
        Answers.assertSame(template, plain.simple(sql(template)), proxy.simple(sql(template)));
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "UPDATE plain SET tenant = @a0, id = 1, v = 5 WHERE id = 1 RETURNING tenant, twice, serial",
                "UPDATE plain SET tenant = @b0, v = 5, twice = DEFAULT WHERE id = 3 RETURNING *",
                "UPDATE plain SET tenant = @a2 WHERE id = 1",
                "UPDATE plain SET tenant = tenant + 0, v = v + 1, twice = DEFAULT RETURNING *",
                "UPDATE plain SET (tenant, v) = (SELECT @b0, 7) WHERE id = 3",
                "UPDATE plain p SET (v, tenant) = (SELECT 7, n.tenant FROM notes n WHERE n.id = p.id) WHERE id IN (1, 3)",
                "UPDATE plain SET tenant = @b0, tags[2] = 5 WHERE id = 3 RETURNING tags",
                "UPDATE plain p SET tenant = s.t, v = s.v FROM (VALUES (1, @a0, 1), (3, @b0, 2)) s (id, t, v) WHERE s.id = p.id RETURNING *",
                "UPDATE plain p SET tenant = s.t FROM (VALUES (1, @a0), (1, @a0), (2, @b2), (2, @b2)) s (id, t) WHERE s.id = p.id",
                "UPDATE plain SET tenant = CASE id WHEN 1 THEN @a0 WHEN 2 THEN @b2 WHEN 3 THEN @b0 ELSE @b3 END, v = -v RETURNING *",
                "UPDATE plain SET tenant = @a0, v = 0 WHERE id <> 3 RETURNING plain.*, v + 1 AS more",
                "UPDATE plain SET tenant = tenant + (random() * 0)::int, v = 1 / (id - 2) WHERE id <> 2",
                "UPDATE shown SET owner = @b0, v = 1 WHERE id = 3 RETURNING *",
                "UPDATE watched SET tenant = @a0, v = 5 WHERE id = 1 RETURNING *",
                "UPDATE watched SET tenant = CASE WHEN id < 3 THEN @a2 ELSE @b2 END RETURNING *",
                "UPDATE watched w SET (tenant, v) = ROW(s.*) FROM (SELECT @b2, 1) s WHERE id = 4 RETURNING w.*",
                "UPDATE watched SET tenant = @b0 WHERE id = 9",
                "UPDATE secured SET tenant = DEFAULT WHERE id = 9",
                "UPDATE split SET tenant = CASE WHEN id < 4 THEN @a2 ELSE @b2 END, v = 10 * v - 150 RETURNING *",
                "WITH saved AS (UPDATE watched SET tenant = @b0 WHERE id = 3 RETURNING saves) SELECT * FROM saved",
                "INSERT INTO watched VALUES (@a0, 1, 0), (@b2, 5, 0) ON CONFLICT (tenant, id) DO UPDATE SET tenant = @a2 RETURNING *",
                "MERGE INTO watched w USING (VALUES (1, @a2), (3, @b0)) s (id, t) ON s.id = w.id WHEN MATCHED THEN UPDATE SET tenant = t"
            })
    void answersAsOneServerDoes(String update) {
        same(update);
    }

    @Test
    void takesTheKeyAsATextOrBinaryParameter() {
        int key = Integer.parseInt(sql("@b0"));
        for (String table : List.of("plain", "watched")) {
            for (Object value : List.of(key, ByteBuffer.allocate(4).putInt(key).array())) {
                for (String assigned : List.of("$1", "$1 + 0")) {
                    String save = "UPDATE %s SET tenant = %s, v = v + 1 WHERE id = $2 RETURNING tenant, v"
                            .formatted(table, assigned);
                    Response answer = proxy.extended(save, true, List.of(value, 3));
                    assertThat(answer.tags()).containsExactly("UPDATE 1");
                    Answers.assertSame(save, plain.extended(save, true, List.of(value, 3)), answer);
                }
            }
        }
    }

    @Test
    void aRowMayTakeTheKeyThatAMovingRowGivesUp() {
        same("DELETE FROM notes; DELETE FROM plain; INSERT INTO plain (tenant, id) SELECT generate_series(1, 40), 0");
        same("UPDATE plain SET tenant = tenant - 1");
        assertThat(proxy.value("SELECT min(tenant) FROM plain")).isEqualTo("0");
    }

    @Test
    void aKeyIsPlacedAsItsColumnStoresIt() {
        same("INSERT INTO names SELECT n, n FROM generate_series(100, 120) n");
        same("UPDATE names SET name = name || '   ' RETURNING (SELECT 1), *");
        same("UPDATE names SET name = (id + 100) || '   '");
        plain.run("SELECT name FROM names")
                .lines()
                .forEach(name -> same("SELECT id FROM names WHERE name = '" + name + "'"));
    }

    @Test
    void rowsMayChangeShardsWhileOneOfThoseMoves() {
        String move = sql("SELECT pgbraid.move_shard('plain', pgbraid.shard_of('plain', @b1), 'node%d')");
        same("DELETE FROM notes; INSERT INTO plain (tenant, id) VALUES (@b2, 5)");
        Trap copying = cluster.tap(0).holdRequest("FROM STDIN");
        Trap deleting = cluster.tap(1).holdRequest("DELETE FROM ONLY");
        try (WireClient mover = cluster.connect()) {
            mover.query(move.formatted(1)).send();
            copying.awaitHit();
            same("UPDATE plain SET tenant = CASE id WHEN 3 THEN @b1 ELSE @b3 END + 0 WHERE id IN (3, 4)");
            copying.release();
            deleting.awaitHit();
            // The second node still has the old copies of key @b1, which is no longer its own.
            same("UPDATE plain SET tenant = CASE id WHEN 3 THEN @a2 ELSE @b1 END + 0 WHERE id IN (3, 5) RETURNING id");
            assertThat(proxy.simple(sql("UPDATE watched SET tenant = @b1 WHERE id = 3"))
                            .sqlState())
                    .isEqualTo("0A000");
            deleting.release();
            assertThat(mover.reply().error()).isEmpty();
            assertThat(mover.run("SELECT * FROM pgbraid.verify()").lines()).isEmpty();
        } finally {
            List.of(copying, deleting).forEach(Trap::release);
            cluster.run(move.formatted(2));
        }
    }

    @Test
    void manyRowsStayAndMoveInOneStatement() {
        same("INSERT INTO split SELECT n % 5, n, n FROM generate_series(5, 60000) n");
        same("BEGIN ISOLATION LEVEL REPEATABLE READ; UPDATE split SET tenant = tenant + 1, v = v - 50; COMMIT");
        same("SELECT tenant, count(*), sum(v) FROM split WHERE tenant = 3 GROUP BY 1");
        same("TRUNCATE split");
    }

    @Test
    void settingsThatKeepRowsFromMovingDoNotStopASave() {
        same("SET array_nulls = off");
        same("UPDATE plain SET tenant = tenant + 0, v = 1");
    }

    @Test
    void aRoleNeedsOnlyTheRightsOfAnUpdate() {
        try (WireClient clerk = cluster.connectAs(CLERK);
                WireClient plainClerk = WireClient.connect(
                        cluster.plainPort(), Map.of("user", CLERK, "database", cluster.database()))) {
            for (String update : List.of(
                    "UPDATE plain SET tenant = @b0, v = 5 WHERE id = 3",
                    "UPDATE plain SET tenant = @b0, tags = NULL WHERE id = 3",
                    "UPDATE secured SET tenant = @b2, v = 5 WHERE id > 2 RETURNING *",
                    "UPDATE secured SET tenant = @a0, v = 500 WHERE id = 1")) {
                Answers.assertSame(update, plainClerk.simple(sql(update)), clerk.simple(sql(update)));
            }
            assertThat(clerk.simple(sql("UPDATE plain SET tenant = @b2 WHERE id = 2"))
                            .sqlState())
                    .isEqualTo("42501");
        }
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            UPDATE watched SET tenant = @a2                                                         | has triggers
            UPDATE watched SET tenant = (random() * 1000)::int + 0 * s FROM (VALUES (0)) v (s) WHERE id > 4 | has triggers
            UPDATE watched SET (tenant, v) = (SELECT 1, 1 WHERE false)                              | has triggers
            UPDATE secured SET tenant = DEFAULT                                                     | row-level security
            UPDATE shown SET owner = @b2 WHERE id = 2                                               | through a view
            UPDATE plain SET (tenant, v) = (SELECT @b2, 1) WHERE id = 2                             | whole row
            INSERT INTO watched VALUES (@a0, 1) ON CONFLICT (tenant, id) DO UPDATE SET tenant = @b0 | ON CONFLICT
            MERGE INTO watched USING (SELECT) s ON id = 1 WHEN MATCHED THEN UPDATE SET tenant = @b0 | MERGE
            """)
    void refusesOnceARowWouldLeaveItsNode(String update, String cause) {
        same("INSERT INTO watched SELECT @a0, generate_series(5, 64)");
        Map<Character, String> error = proxy.simple(sql(update)).error();
        assertThat(error).containsEntry('C', "0A000").containsKey('H');
        assertThat(error.get('M')).contains(cause);
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "UPDATE plain SET tenant = @b2 WHERE tenant = @b1",
                "UPDATE plain SET tenant = coalesce(@b2, tenant) WHERE tenant = @b1",
                "UPDATE plain SET tenant = (CASE WHEN id = 3 THEN @b0 WHEN id = 4 THEN @b2 ELSE NULL END)::integer WHERE tenant IN (@b0, @b1)"
            })
    void relaysWhatProvablyStaysOnOneNode(String update) {
        List<Message> received = cluster.tap(1).receivedDuring(() -> same(update));
        assertThat(received).anyMatch(message -> message.type() == 'Q' && message.contains(sql(update)));
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            UPDATE plain SET tenant = @b1, v = 5 WHERE id = 4   | UPDATE plain SET v = v + 1 WHERE id = 4
            UPDATE plain SET tenant = @b2, v = 5 WHERE id = 4   | UPDATE plain SET tenant = @b2, v = v + 1 WHERE id = 4
            UPDATE plain SET tenant = tenant + 0 WHERE id = 4   | SELECT v FROM plain WHERE tenant = @b1 FOR UPDATE
            UPDATE watched SET tenant = @b1, v = 5 WHERE id = 4 | UPDATE watched SET tenant = @b1 WHERE id = 4 RETURNING *
            UPDATE plain SET tenant = CASE id WHEN 2 THEN @b2 ELSE @b3 END + 0 WHERE id IN (2, 4) | DELETE FROM plain WHERE id = 4
            UPDATE plain SET tenant = @b2 WHERE id = 4          | UPDATE plain SET tenant = CASE tenant WHEN @b1 THEN @b3 ELSE @a2 END WHERE id = 4
            UPDATE plain SET tenant = @b2 WHERE id = 4          | UPDATE plain SET tenant = CASE tenant WHEN @b1 THEN @a2 ELSE @b3 END WHERE id = 4
            UPDATE plain SET v = 0 WHERE id = 4                 | UPDATE plain SET tenant = @a2 WHERE v = 40
            """)
    void aWaitingSessionFollowsTheRow(String first, String second) {
        String waiters =
                "SELECT count(*) FROM pg_locks JOIN pg_stat_activity USING (pid) WHERE datname = current_database()"
                        + " AND locktype = 'transactionid' AND waitstart < clock_timestamp() - interval '50ms'";
        try (WireClient plainWaiter = cluster.connectToPlain();
                WireClient observer = cluster.connectToPlain();
                WireClient waiter = cluster.connect()) {
            Response expected = race(plain, first, plainWaiter, second, () -> "1".equals(observer.value(waiters)));
            Response answer = race(
                    proxy,
                    first,
                    waiter,
                    second,
                    () -> cluster.valueOnEachNode(waiters).contains("1"));
            Answers.assertSame(second, expected, answer);
        }
    }

    private static Response race(
            WireClient holder, String first, WireClient waiter, String second, BooleanSupplier waits) {
        holder.run("BEGIN; " + sql(first));
        waiter.query(sql(second)).send();
        Eventually.eventually(() -> assertThat(waits.getAsBoolean()).isTrue());
        holder.run("COMMIT");
        return waiter.reply();
    }
}
