package io.pgbraid.proxy.write;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Functions that PostgreSQL calls by itself follow the same rule as those that a statement calls. */
class UnnamedCodeTest {
    private static TestCluster cluster;

    @BeforeAll
    static void start() {
        cluster = TestCluster.builder(2).start();
        """
        CREATE TABLE t (k int, size int)
        SELECT create_distributed_table('t', 'k')
        INSERT INTO t SELECT n, n FROM generate_series(1, 12) n
        CREATE FUNCTION all_rows() RETURNS bigint LANGUAGE sql STABLE AS 'SELECT count(*) FROM public.t'
        CREATE FUNCTION total(t) RETURNS bigint STABLE RETURN all_rows()
        CREATE FUNCTION size(t) RETURNS bigint STABLE RETURN all_rows()
        CREATE FUNCTION echo(n bigint DEFAULT all_rows()) RETURNS bigint RETURN n
        CREATE TYPE counted AS (n bigint)
        CREATE FUNCTION to_counted(int) RETURNS counted LANGUAGE sql STABLE AS 'SELECT public.all_rows()'
        CREATE CAST (int AS counted) WITH FUNCTION to_counted
        CREATE DOMAIN place AS int CHECK (VALUE <= all_rows())
        CREATE DOMAIN places AS place[]
        CREATE TABLE ranked (p places)
        CREATE TABLE watched (a int)
        CREATE FUNCTION keep() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END'
        CREATE TRIGGER keep BEFORE INSERT ON watched FOR EACH ROW WHEN (all_rows() > 9) EXECUTE FUNCTION keep()
        CREATE TABLE parted (a int) PARTITION BY LIST (a)
        CREATE TABLE first_part PARTITION OF parted FOR VALUES IN (1)
        CREATE TRIGGER keep BEFORE INSERT ON first_part FOR EACH ROW WHEN (all_rows() > 9) EXECUTE FUNCTION keep()
        CREATE TABLE parent (a bigint PRIMARY KEY)
        INSERT INTO parent VALUES (1)
        CREATE TABLE child (a bigint DEFAULT all_rows() REFERENCES parent ON DELETE SET DEFAULT)
        CREATE FUNCTION is_large(int, text) RETURNS boolean STABLE RETURN all_rows() > 9
        CREATE SCHEMA other
        CREATE FUNCTION other.counter() RETURNS bigint STABLE RETURN all_rows()
        CREATE FUNCTION unqualified() RETURNS bigint LANGUAGE plpgsql AS 'BEGIN RETURN counter(); END'
        CREATE FUNCTION with_path() RETURNS bigint LANGUAGE sql SET search_path = other AS 'SELECT public.unqualified()'
        CREATE FUNCTION sets_path() RETURNS bigint LANGUAGE plpgsql AS 'BEGIN SET LOCAL search_path = other; RETURN counter(); END'
        CREATE FUNCTION shifted(int) RETURNS bigint IMMUTABLE RETURN $1 + all_rows()
        CREATE TABLE indexed (a int)
        CREATE INDEX ON indexed (shifted(a))
        CREATE OPERATOR ~~ (leftarg = int, rightarg = text, function = is_large)
        """.lines().forEach(cluster::run);
    }

    @AfterAll
    static void stop() {
        cluster.close();
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "SELECT t.total FROM t WHERE k = 3",
                "SELECT echo()",
                "SELECT 1::counted",
                "SELECT CAST(1 AS public.counted)",
                "SELECT 12::place",
                "SELECT place '12'",
                "SELECT '{1}'::places",
                "INSERT INTO ranked VALUES ('{1}')",
                "INSERT INTO watched VALUES (1)",
                "INSERT INTO indexed VALUES (1)",
                "UPDATE parted SET a = 1",
                "DELETE FROM parent",
                "SELECT 1 LIKE 'a'::text",
                "SELECT with_path()",
                "SELECT sets_path()",
                "DO 'BEGIN SET LOCAL search_path = other; PERFORM counter(); END'",
                "ALTER TABLE parent ADD n bigint DEFAULT all_rows()"
            })
    void refusesWhatWouldSeePartOfATable(String sql) {
        try (WireClient client = cluster.connect()) {
            Response response = client.simple(sql);
            assertThat(response.sqlState()).isEqualTo("0A000");
            assertThat(response.error().get('D')).contains("all_rows");
        }
    }

    @Test
    void refusesToConvertAColumnByPartOfATable() {
        try (WireClient client = cluster.connect()) {
            assertThat(client.simple("ALTER TABLE parent ALTER a TYPE bigint USING all_rows()")
                            .sqlState())
                    .isEqualTo("0A000");
        }
    }

    @Test
    void aColumnComesBeforeAFunctionOfItsName() {
        assertThat(cluster.run("SELECT t.size FROM t WHERE k = 3").lines()).containsExactly("3");
    }

    @Test
    void suchCodeCanBeRemoved() {
        try (WireClient client = cluster.connect()) {
            client.run("BEGIN");
            client.run("DROP CAST (int AS counted)");
            client.run("ALTER DOMAIN place DROP CONSTRAINT place_check");
            assertThat(client.run("INSERT INTO ranked VALUES ('{13}')").tags()).containsExactly("INSERT 0 1");
            client.run("ROLLBACK");
        }
    }
}
