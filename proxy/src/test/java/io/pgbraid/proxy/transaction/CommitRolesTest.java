package io.pgbraid.proxy.transaction;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.proxy.server.ProxyServer;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Tap;
import io.pgbraid.testing.WireClient;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Two-phase commits with no superuser anywhere. The nodes are two databases of one server. */
@Timeout(60)
class CommitRolesTest {
    private static final List<String> DATABASES = List.of("roles_a", "roles_b");
    private static final String MEMBERSHIPS =
            "SELECT string_agg(m::text, ';' ORDER BY m::text) FROM pg_auth_members m WHERE member = 'keeper'::regrole";

    private static TestCluster cluster;
    private static Tap tap;
    private static ProxyServer proxy;

    @BeforeAll
    static void start() {
        cluster = TestCluster.builder(1).tapped().start();
        tap = cluster.tap(0);
        cluster.node(0).execute("postgres", "CREATE ROLE keeper LOGIN CREATEROLE");
        DATABASES.forEach(name -> cluster.node(0).execute("postgres", "CREATE DATABASE " + name + " OWNER keeper"));
        proxy = cluster.startProxy(cluster.config()
                .nodes(DATABASES.stream()
                        .map(name -> NodeUrl.parse("postgresql://keeper@127.0.0.1:" + tap.port() + "/" + name))
                        .toList()));
        try (WireClient keeper = connect("keeper")) {
            keeper.run(
                    "CREATE ROLE clerk; CREATE ROLE auditor; CREATE ROLE doorman LOGIN NOINHERIT IN ROLE clerk, auditor");
            keeper.run(
                    "CREATE TABLE tills AS SELECT id, 0 AS cash FROM generate_series(1, 20) id; GRANT ALL ON tills TO PUBLIC");
            keeper.run("SELECT create_distributed_table('tills', 'id')");
        }
    }

    @AfterAll
    static void stop() {
        cluster.close();
    }

    private static WireClient connect(String role) {
        return WireClient.connect(proxy.port(), Map.of("user", role, "database", DATABASES.get(0)));
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', quoteCharacter = '"', textBlock = """
            RESET ROLE       | SET LOCAL ROLE clerk                        | doorman
            SET ROLE auditor | SET LOCAL ROLE clerk                        | auditor
            SET ROLE auditor | SET LOCAL ROLE NONE                         | auditor
            RESET ROLE       | SET ROLE clerk                              | clerk
            RESET ROLE       | SELECT set_config('role', 'clerk', true)    | doorman
            RESET ROLE       | SET ROLE auditor; SET LOCAL ROLE clerk      | auditor
            """)
    void theSessionItselfFinishesItsParts(String before, String within, String afterwards) {
        try (WireClient client = connect("doorman")) {
            client.run(before);
            int cash = Integer.parseInt(client.value("SELECT sum(cash) FROM tills"));
            client.run("BEGIN; " + within + "; UPDATE tills SET cash = cash + 1");
            assertThat(tap.passagesDuring(
                            () -> assertThat(client.run("COMMIT").notices()).isEmpty()))
                    .noneMatch(passage -> !passage.toNode() && passage.message().type() == 'E');
            assertThat(client.run("SELECT DISTINCT current_user FROM tills").lines())
                    .containsExactly(afterwards);
            assertThat(client.value("SELECT sum(cash) FROM tills")).isEqualTo(Integer.toString(cash + 20));
        }
    }

    @Test
    void aCommitUsesNothingFromTheClientsSearchPath() {
        try (WireClient keeper = connect("keeper");
                WireClient client = connect("doorman")) {
            keeper.run("CREATE SCHEMA own; GRANT ALL ON SCHEMA own TO doorman");
            for (String function : List.of(
                    "sha256(bytea) RETURNS bytea",
                    "encode(bytea, text) RETURNS text",
                    "left(text, int) RETURNS text",
                    "hashtextextended(text, bigint) RETURNS bigint",
                    "pg_advisory_xact_lock(bigint) RETURNS void",
                    "current_setting(text) RETURNS text")) {
                client.run("CREATE FUNCTION own." + function + " LANGUAGE plpgsql AS 'BEGIN RAISE ''shadowed''; END'");
            }
            for (String type : List.of("uuid", "text")) {
                client.run("CREATE DOMAIN own.%1$s AS %1$s CHECK (current_user <> 'keeper')".formatted(type));
            }
            int cash = Integer.parseInt(client.value("SELECT sum(cash) FROM tills"));
            client.run("SET search_path = own, public, pg_catalog");
            client.run("BEGIN; UPDATE tills SET cash = cash + 1; COMMIT");
            assertThat(keeper.value("SELECT sum(cash) FROM tills")).isEqualTo(Integer.toString(cash + 20));
        }
    }

    @Test
    void recoveryActsAsARoleThatItMayGrantAndKeepsNoMembership() {
        try (WireClient client = connect("doorman");
                WireClient server = cluster.connectToNode(0)) {
            String memberships = server.value(MEMBERSHIPS);
            client.run("BEGIN; SET LOCAL ROLE clerk; UPDATE tills SET cash = 5");
            tap.holdRequest("COMMIT PREPARED").cut();
            assertThat(client.run("COMMIT").notices()).isEmpty();
            assertThat(client.value("SELECT sum(cash) FROM tills")).isEqualTo("100");
            assertThat(server.value(MEMBERSHIPS)).isEqualTo(memberships);
        }
    }
}
