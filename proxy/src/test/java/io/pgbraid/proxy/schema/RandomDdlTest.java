package io.pgbraid.proxy.schema;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.CatalogQuery;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/**
 * Two sessions on two proxies run random DDL, in and out of transactions. After each commit, a catalog that is kept by what
 * changed must equal one that is read whole. {@code -Dseed=N} varies the statements.
 */
class RandomDdlTest {
    /** A placeholder stands for one of a few names: @t for t0 to t5, and so on. */
    private static final Pattern PLACEHOLDER = Pattern.compile("@([a-z])");

    private static final String START = """
            CREATE SCHEMA other;
            CREATE FUNCTION fire() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END';
            CREATE FUNCTION f0(int) RETURNS int LANGUAGE sql IMMUTABLE AS 'SELECT $1';
            CREATE DOMAIN d0 AS int CHECK (f0(VALUE) > 0);
            CREATE SEQUENCE s0;
            CREATE TABLE p0 (k int PRIMARY KEY, c0 int, c1 int) PARTITION BY RANGE (k);
            CREATE TABLE p1 (k int PRIMARY KEY, c0 int, c1 int) PARTITION BY RANGE (k);
            CREATE TABLE t0 (k int PRIMARY KEY, c0 int, c1 int);
            CREATE TABLE t1 (k int PRIMARY KEY, c0 int, c1 int);
            CREATE TABLE t2 (k int PRIMARY KEY, c0 int, c1 int)""";

    private static final List<String> FORMS = """
            CREATE TABLE IF NOT EXISTS @t (k int PRIMARY KEY, c0 int, c1 int)
            CREATE TABLE @t (k serial PRIMARY KEY, c0 int GENERATED ALWAYS AS IDENTITY, c1 int REFERENCES @t DEFERRABLE)
            CREATE UNLOGGED TABLE @t (LIKE @t INCLUDING ALL)
            CREATE TABLE @t (c2 int) INHERITS (@t)
            CREATE TABLE @t AS SELECT 1 AS k, 2 AS c0 WITH NO DATA
            CREATE TABLE @t PARTITION OF @p FOR VALUES FROM (@n) TO (@n9)
            CREATE TABLE IF NOT EXISTS @p (k int PRIMARY KEY, c0 int, c1 int) PARTITION BY RANGE (k)
            ALTER TABLE @p ATTACH PARTITION @t FOR VALUES FROM (@n) TO (@n9)
            ALTER TABLE @p DETACH PARTITION @t
            ALTER TABLE @p ADD @c int
            ALTER TABLE @p RENAME @c TO @c
            ALTER TABLE @t INHERIT @t
            ALTER TABLE @t ADD @c int DEFAULT nextval('@s')
            ALTER TABLE @t ADD @c @d
            ALTER TABLE @t ADD @c @t
            ALTER TABLE @t ADD @c serial
            ALTER TABLE @t DROP @c
            ALTER TABLE @t DROP @c CASCADE
            ALTER TABLE @t RENAME @c TO @c
            ALTER TABLE @t RENAME TO @t
            ALTER TABLE @t SET SCHEMA other
            ALTER TABLE other.@t SET SCHEMA public
            ALTER TABLE @t ALTER @c TYPE bigint
            ALTER TABLE @t ALTER @c SET NOT NULL
            ALTER TABLE @t ALTER @c SET DEFAULT @f(1)
            ALTER TABLE @t ALTER c0 SET INCREMENT BY 1@n
            ALTER TABLE @t ADD CONSTRAINT @k FOREIGN KEY (k) REFERENCES @t
            ALTER TABLE @t ADD CONSTRAINT @k FOREIGN KEY (k) REFERENCES @p
            ALTER TABLE @t ADD CONSTRAINT @k CHECK (@f(@c) > 0)
            ALTER TABLE @t ALTER CONSTRAINT @k DEFERRABLE
            ALTER TABLE @t DROP CONSTRAINT @k
            ALTER TABLE @t SET UNLOGGED
            ALTER TABLE @t ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY
            ALTER TABLE @t DISABLE TRIGGER USER
            DROP TABLE IF EXISTS @t
            DROP TABLE @t CASCADE
            CREATE INDEX @i ON @t (@c)
            CREATE INDEX @i ON @p (@f(@c))
            CREATE UNIQUE INDEX @i ON @t (@c)
            ALTER INDEX @i RENAME TO @i
            DROP INDEX @i
            CREATE SEQUENCE @s
            ALTER SEQUENCE @s INCREMENT 1@n OWNED BY @t.@c
            ALTER SEQUENCE @s RENAME TO @s
            DROP SEQUENCE @s CASCADE
            CREATE OR REPLACE VIEW @v AS SELECT k FROM @t x (k) JOIN @t y USING (k) WHERE @f(k) > 0
            CREATE VIEW @v AS SELECT * FROM @v
            ALTER VIEW @v RENAME TO @v
            DROP VIEW @v CASCADE
            CREATE TRIGGER @g BEFORE UPDATE ON @t FOR EACH ROW WHEN (@f(NEW.k) > 0) EXECUTE FUNCTION fire()
            CREATE TRIGGER @g AFTER INSERT ON @p FOR EACH ROW EXECUTE FUNCTION fire()
            DROP TRIGGER @g ON @p
            CREATE POLICY @g ON @t USING (k IN (SELECT @c FROM @t))
            DROP POLICY @g ON @t
            CREATE OR REPLACE FUNCTION @f(int) RETURNS int LANGUAGE sql IMMUTABLE AS 'SELECT $1 + @n'
            CREATE OR REPLACE FUNCTION @h() RETURNS bigint RETURN (SELECT count(@c) FROM @t)
            CREATE FUNCTION @h(@t) RETURNS int RETURN $1.k
            ALTER FUNCTION @f RENAME TO @f
            DROP FUNCTION @f CASCADE
            CREATE DOMAIN @d AS int DEFAULT nextval('@s') CHECK (@f(VALUE) > 0)
            CREATE TYPE @d AS ENUM ('a')
            CREATE TYPE @d AS (a int, b @d)
            ALTER TYPE @d ADD VALUE 'v@n'
            ALTER TYPE @d RENAME TO @d
            DROP TYPE @d CASCADE
            CREATE EXTENSION citext
            ALTER TABLE @t ADD @c citext
            ALTER EXTENSION citext SET SCHEMA other
            DROP EXTENSION citext CASCADE
            COMMENT ON TABLE @t IS 'x'
            GRANT SELECT ON @t TO PUBLIC
            SELECT create_distributed_table('@t', 'k')
            SELECT create_distributed_table('@p', 'k')
            SELECT create_reference_table('@t')
            SELECT undistribute_table('@t')""".lines().toList();

    @Test
    void aFewStatements() {
        run(Long.getLong("seed", 1), Integer.getInteger("statements", 80));
    }

    @Tag("long")
    @Test
    void manyStatements() {
        run(Long.getLong("seed", 1) + 1000, 900);
    }

    private static void run(long seed, int count) {
        Random random = new Random(seed);
        try (TestCluster cluster = TestCluster.start(2);
                WireClient first = cluster.connect();
                WireClient second =
                        WireClient.connect(cluster.startProxy(cluster.config()).port(), cluster.database());
                MetadataStore follower =
                        MetadataStore.open(cluster.config().build().nodes())) {
            first.run(START);
            List<String> history = new ArrayList<>();
            List<Session> sessions = List.of(new Session("A", first, history), new Session("B", second, history));
            for (int step = 0; step < count; step++) {
                if (sessions.get(random.nextInt(2)).step(random)) {
                    // Reading whole would wait for what an open transaction has locked.
                    sessions.forEach(Session::commit);
                    assertCurrent(follower, history);
                }
            }
            sessions.forEach(Session::commit);
            assertCurrent(follower, history);
            assertThat(first.run("SELECT * FROM pgbraid.verify()").lines()).isEmpty();
            assertThat(second.run("SHOW TABLES").lines())
                    .isEqualTo(first.run("SHOW TABLES").lines());
        }
    }

    private static final class Session {
        private final String name;
        private final WireClient client;
        private final List<String> history;
        private boolean open;

        Session(String name, WireClient client, List<String> history) {
            this.name = name;
            this.client = client;
            this.history = history;
            client.run("SET lock_timeout = 5");
        }

        /** Returns whether it is time to compare. */
        boolean step(Random random) {
            if (!open && random.nextInt(3) == 0) {
                open = send("BEGIN");
            }
            String sql = PLACEHOLDER
                    .matcher(FORMS.get(random.nextInt(FORMS.size())))
                    .replaceAll(kind ->
                            kind.group(1).replace("n", "") + random.nextInt("tn".contains(kind.group(1)) ? 6 : 3));
            if (open) {
                client.run("SAVEPOINT step");
            }
            if ((!send(sql) || random.nextInt(12) == 0) && open) {
                send("ROLLBACK TO step");
            }
            if (random.nextInt(8) == 0) {
                commit();
            }
            return random.nextInt(12) == 0;
        }

        void commit() {
            if (open) {
                send("COMMIT");
                open = false;
            }
        }

        private boolean send(String sql) {
            Response response = client.simple(sql);
            assertThat(response.sqlState()).as("%s: %s", sql, response.error()).isNotIn("XX000", "25P02");
            if (response.sqlState() == null) {
                history.add(name + ": " + sql);
            }
            return response.sqlState() == null;
        }
    }

    private static void assertCurrent(MetadataStore store, List<String> history) {
        Catalog kept = store.current();
        Catalog whole = store.catalogQuery().parse(store.query(kept.home(), CatalogQuery.SQL));
        List<String> expected = describe(whole);
        List<String> actual = describe(kept);
        assertThat(actual.stream().filter(line -> !expected.contains(line)))
                .as(
                        "after %s, in place of %s",
                        history,
                        expected.stream().filter(line -> !actual.contains(line)).toList())
                .isEmpty();
        assertThat(actual).as("after %s", history).isEqualTo(expected);
        history.clear();
    }

    private static List<String> describe(Catalog catalog) {
        return Stream.of(
                        Stream.of(
                                catalog.version(),
                                catalog.schemas(),
                                catalog.hasDeferrableConstraints(),
                                catalog.hasUnlogged()),
                        catalog.shardMaps().stream().map(map -> map.id() + " " + map.owners()),
                        catalog.relations().stream().flatMap(relation -> describe(relation, catalog)),
                        catalog.routines().stream(),
                        catalog.types().stream()
                                .map(type -> type + " "
                                        + catalog.conversionRoutines(
                                                type.sqlName().replaceFirst(".*\\.", ""))))
                .flatMap(part -> part.map(Object::toString))
                .toList();
    }

    private static Stream<String> describe(Relation table, Catalog catalog) {
        return Stream.of(
                        List.of(
                                table.oid(),
                                table.kind(),
                                table.owner(),
                                table.rowSecurity(),
                                table.forcesRowSecurity()),
                        table.sharding()
                                .map(sharded ->
                                        sharded.key() + " " + sharded.map().id())
                                .orElse(table.placement().kind()),
                        table.columns(),
                        table.indexes(),
                        table.foreignKeys(),
                        table.triggers(),
                        table.parents(),
                        table.checks(),
                        table.policies(),
                        table.rules(),
                        table.view(),
                        table.sequence(),
                        catalog.children(table),
                        catalog.foreignKeysTo(table),
                        catalog.relationsNamed(table.name()))
                .map(fact -> table + " " + fact);
    }
}
