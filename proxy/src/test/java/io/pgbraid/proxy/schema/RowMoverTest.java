package io.pgbraid.proxy.schema;

import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** Rows that were stored once can be stored again on another node. */
class RowMoverTest {
    @RegisterExtension
    final Twins twins = new Twins();

    private void moveEveryShard(String table) {
        twins.proxy().run("SELECT pgbraid.move_shard('" + table + "', 0, 'node2')");
        twins.proxy().run("SELECT pgbraid.move_shard('" + table + "', 1, 'node3')");
        twins.run("TABLE " + table);
    }

    @Test
    void movesRowsThatPredateACheckOfAPartitionedTable() {
        twins.run(
                "DROP ROLE IF EXISTS mover",
                "CREATE ROLE mover",
                "GRANT ALL ON SCHEMA public TO mover",
                "SET ROLE mover",
                "CREATE TABLE p (k int, v int) PARTITION BY RANGE (v)",
                "CREATE TABLE old PARTITION OF p FOR VALUES FROM (-99) TO (0)",
                "INSERT INTO p SELECT n, -n FROM generate_series(1, 20) n",
                "ALTER TABLE p ADD CONSTRAINT positive CHECK (v > 0) NOT VALID",
                "CREATE TABLE new PARTITION OF p DEFAULT",
                "SELECT create_distributed_table('p', 'k', colocate_with => 'none', shard_count => 2)",
                "RESET ROLE");
        moveEveryShard("p");
        twins.run("SELECT conrelid::regclass::text, convalidated FROM pg_constraint WHERE conname = 'positive'");
        twins.fail("INSERT INTO p VALUES (3, -1)");
    }

    @Test
    void movesRowsWhoseCheckReliesOnTheSearchPath() {
        twins.run(
                "CREATE FUNCTION lowest() RETURNS int LANGUAGE sql IMMUTABLE RETURN 0",
                "CREATE FUNCTION is_enough(qty int) RETURNS boolean LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN qty >= lowest(); END'",
                "CREATE TABLE stock (id int PRIMARY KEY, qty int CHECK (is_enough(qty)))",
                "SELECT create_distributed_table('stock', 'id', colocate_with => 'none', shard_count => 2)",
                "INSERT INTO stock SELECT n, n FROM generate_series(1, 9) n");
        moveEveryShard("stock");
    }

    @Test
    void refusesAConversionThatReadsEachNodesClock() {
        twins.shardedTable("");
        twins.refuse("ALTER TABLE t ALTER v TYPE timestamptz USING statement_timestamp()", "its own clock");
        twins.refuse("DO $$ BEGIN ALTER TABLE t ALTER v TYPE timestamptz USING now(); END $$", "its own clock");
    }
}
