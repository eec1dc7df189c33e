package io.pgbraid.proxy.schema;

import static io.pgbraid.proxy.schema.Twins.CLUSTER;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.testing.WireClient;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.extension.RegisterExtension;

@Timeout(60)
class PublicationTest {
    private static final String PARTIAL = "cannot include sharded table";

    @RegisterExtension
    private final Twins twins = new Twins();

    @Test
    void refusesToPublishAShardedTable() {
        twins.shardedTable("");
        twins.run(
                "CREATE TABLE local (a int PRIMARY KEY)",
                "CREATE SCHEMA published",
                "CREATE PUBLICATION whole FOR TABLE local, TABLES IN SCHEMA published");
        Stream.of(
                        "CREATE PUBLICATION p FOR TABLE t",
                        "CREATE PUBLICATION p FOR TABLES IN SCHEMA public",
                        "ALTER PUBLICATION whole ADD TABLE t",
                        "ALTER PUBLICATION whole SET TABLES IN SCHEMA public",
                        "ALTER TABLE t SET SCHEMA published",
                        "CREATE TABLE published.heir () INHERITS (t)",
                        "DO $$ BEGIN EXECUTE format('CREATE PUBLICATION p FOR TABLE %I', 't'); END $$")
                .forEach(sql -> twins.refuse(sql, PARTIAL));
        twins.refuse("CREATE PUBLICATION p FOR ALL TABLES", "cannot be FOR ALL TABLES");
        twins.refuse("CREATE PUBLICATION pgbraid_move", "reserved");
        twins.proxy().run("SELECT pgbraid.move_shard('t', 0, 'node2')");
        twins.run("DROP PUBLICATION whole", "DROP SCHEMA published");
    }

    @Test
    void refusesToShardAPublishedTable() {
        twins.run(
                "CREATE PUBLICATION p FOR TABLES IN SCHEMA public",
                "CREATE TABLE t (k int PRIMARY KEY)",
                "CREATE TABLE r (LIKE t)");
        twins.refuse("SELECT create_distributed_table('t', 'k')", PARTIAL);
        twins.run("DROP PUBLICATION p", "CREATE PUBLICATION p FOR TABLE t, r", "SELECT create_reference_table('r')");
        twins.refuse("SELECT create_distributed_table('t', 'k')", PARTIAL);
        twins.run(
                "ALTER PUBLICATION p DROP TABLE t", "SELECT create_distributed_table('t', 'k')", "DROP PUBLICATION p");
    }

    @Test
    void reportsAnOlderPublicationAndLetsItBeMended() {
        twins.shardedTable("");
        CLUSTER.valueOnEachNode("CREATE PUBLICATION old FOR TABLE t; SELECT 1");
        assertThat(twins.proxy().run("SELECT * FROM pgbraid.verify()").lines())
                .singleElement()
                .asString()
                .startsWith("partial publication|node1|publication old");
        twins.run("ALTER TABLE t ADD w int");
        twins.proxy().run("ALTER PUBLICATION old DROP TABLE t; DROP PUBLICATION old");
    }

    @Test
    void refusesSubscriptionsInCodeAndTheDistributionOfTheirTables() {
        String subscribe = "CREATE SUBSCRIPTION s CONNECTION '' PUBLICATION p WITH (connect = false, slot_name = NONE)";
        twins.run("CREATE TABLE t (k int)");
        try (WireClient home = CLUSTER.connectToNode(0)) {
            // Without a publisher, the table's row can only be entered by hand.
            home.run(subscribe);
            home.run("INSERT INTO pg_subscription_rel SELECT oid, 't'::regclass, 'r' FROM pg_subscription");
            try {
                twins.refuse("SELECT create_reference_table('t')", "while subscription \"s\" writes it");
            } finally {
                home.run("DROP SUBSCRIPTION s");
            }
        }
        twins.refuse("DO $$ BEGIN " + subscribe + "; END $$", "subscriptions are not supported");
        twins.refuse(
                "DO $$ DECLARE sql text := $s$" + subscribe + "$s$; BEGIN EXECUTE sql; END $$",
                "subscriptions are not supported");
    }
}
