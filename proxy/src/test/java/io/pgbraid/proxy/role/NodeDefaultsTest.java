package io.pgbraid.proxy.role;

import static io.pgbraid.testing.Eventually.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.embedded.EmbeddedNode;
import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.proxy.server.ProxyServer;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.WireClient;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.Collectors;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** The second node is configured unlike the home node in every way that changes an answer. */
@Timeout(90)
class NodeDefaultsTest {
    private static final Map<String, String> ODD = Map.ofEntries(
            Map.entry("TimeZone", "Pacific/Kiritimati"),
            Map.entry("DateStyle", "ISO, DMY"),
            Map.entry("IntervalStyle", "iso_8601"),
            Map.entry("extra_float_digits", "-3"),
            Map.entry("bytea_output", "escape"),
            Map.entry("search_path", "elsewhere"),
            Map.entry("default_text_search_config", "pg_catalog.german"),
            Map.entry("lc_monetary", "POSIX"),
            Map.entry("array_nulls", "off"),
            Map.entry("transform_null_equals", "on"),
            Map.entry("xmlbinary", "hex"),
            Map.entry("xmloption", "document"),
            Map.entry("default_transaction_isolation", "repeatable read"),
            Map.entry("row_security", "off"),
            Map.entry("timezone_abbreviations", "Australia"),
            Map.entry("quote_all_identifiers", "on"),
            Map.entry("gin_fuzzy_search_limit", "1"));
    private static final String ALL =
            ODD.keySet().stream().map(name -> "current_setting('" + name + "')").collect(Collectors.joining(", "));

    private static TestCluster cluster;

    @BeforeAll
    static void start() {
        cluster = TestCluster.builder(2).ownNodes().start();
        // The time zone is on the servers' command line, which outranks ALTER SYSTEM.
        cluster.node(1).execute("postgres", "ALTER ROLE ALL SET TimeZone = 'Pacific/Kiritimati'");
        // Once identifiers are quoted, ALTER SYSTEM spells a search path in another way.
        ODD.keySet().stream()
                .sorted(Comparator.comparing("quote_all_identifiers"::equals))
                .forEach(name -> configure(1, name, ODD.get(name)));
        configure(1, "work_mem", "7MB");
        cluster.run(
                "CREATE ROLE app LOGIN",
                "CREATE TABLE things (id int PRIMARY KEY, at timestamptz DEFAULT '2024-06-01 12:00+00')",
                "SELECT create_distributed_table('things', 'id')",
                "GRANT ALL ON things TO PUBLIC",
                "INSERT INTO things SELECT generate_series(1, 20)");
    }

    @AfterAll
    static void stop() {
        cluster.close();
    }

    private static void configure(int node, String name, String value) {
        try (WireClient admin = cluster.connectToNode(node)) {
            admin.run("ALTER SYSTEM SET " + name + " = '" + value + "'");
            admin.run("SELECT pg_reload_conf()");
            eventually(() -> assertThat(admin.value("SHOW " + name)).isEqualTo(value));
        }
        // The server takes a new connection only once it has told all of its processes.
        cluster.connectToNode(node).close();
    }

    private static Set<String> onEveryNode(WireClient client, String expressions) {
        return new TreeSet<>(
                client.run("UPDATE things SET id = id RETURNING " + expressions).lines());
    }

    private static List<String> onHome(String expressions) {
        try (WireClient home = cluster.connectToNode(0)) {
            return home.run("SELECT " + expressions).lines();
        }
    }

    @Test
    void everyNodeAnswersUnderTheHomeNodesDefaultsHoweverTheyAreReset() {
        for (String role : List.of("postgres", "app")) {
            try (WireClient client = cluster.connectAs(role)) {
                assertThat(client.value("SELECT count(DISTINCT at::date) FROM things"))
                        .isEqualTo("1");
                for (String reset : List.of(
                        "RESET TimeZone",
                        "SET TimeZone TO DEFAULT",
                        "SET TIME ZONE LOCAL",
                        "RESET ALL",
                        "DISCARD ALL")) {
                    client.run("SET TimeZone = 'Asia/Kabul'");
                    assertThat(onEveryNode(client, "current_setting('TimeZone')"))
                            .containsExactly("Asia/Kabul");
                    client.run(reset);
                    assertThat(onEveryNode(client, ALL)).as(reset).containsExactlyElementsOf(onHome(ALL));
                }
            }
        }
    }

    @Test
    void nodeKeepsItsOwnTuning() {
        try (WireClient client = cluster.connect()) {
            assertThat(onEveryNode(client, "current_setting('work_mem')")).containsExactly("4MB", "7MB");
        }
    }

    @Test
    void settingsOfARoleOnTheHomeNodeOutrankThoseOnOthers() {
        cluster.run("CREATE ROLE uneven LOGIN", "CREATE ROLE other ROLE uneven", "CREATE SCHEMA \"Bücher, alt\"");
        cluster.node(0)
                .execute(
                        "postgres",
                        "ALTER ROLE uneven SET search_path = \"Bücher, alt\", public; ALTER ROLE uneven SET app.city = 'Köln';"
                                + " ALTER ROLE uneven SET client_encoding = LATIN1");
        cluster.node(1)
                .execute("postgres", "ALTER ROLE uneven SET role = other; ALTER ROLE uneven SET app.city = 'Bonn'");
        try (WireClient client = cluster.connectAs("uneven")) {
            assertThat(onEveryNode(client, "current_user, current_setting('search_path'), current_setting('app.city')"))
                    .containsExactly("uneven|\"Bücher, alt\", public|Köln");
        }
    }

    @Test
    void extensionsSettingsAreTheHomeNodesToo() {
        cluster.run("CREATE EXTENSION pg_trgm");
        try (WireClient admin = cluster.connectToNode(1)) {
            admin.run("ALTER DATABASE " + cluster.database() + " SET pg_trgm.similarity_threshold = 0.9");
        }
        cluster.run("CREATE ROLE searcher LOGIN");
        try (WireClient client = cluster.connectAs("searcher")) {
            assertThat(onEveryNode(client, "('word' || left('', id)) % 'words'"))
                    .containsExactly("t");
        }
    }

    @Test
    void reloadOfTheHomeNodeReachesNewSessionsAndOpenTransactions() {
        String settings = "current_setting('IntervalStyle'), current_setting('xmlbinary')";
        try (WireClient idle = cluster.connectAs("app");
                WireClient working = cluster.connect()) {
            onEveryNode(idle, settings);
            working.run("BEGIN; SELECT count(*) FROM things");
            configure(0, "IntervalStyle", "sql_standard");
            eventually(() -> assertThat(onEveryNode(idle, settings)).containsExactly("sql_standard|base64"));
            // The change may have arrived during that statement, and is then reported with the next.
            idle.run("SELECT 1");
            assertThat(idle.parameter("IntervalStyle")).isEqualTo("sql_standard");
            eventually(() -> assertThat(onEveryNode(working, settings)).containsExactly("sql_standard|base64"));
            working.run("COMMIT");
            assertThat(onEveryNode(working, settings)).containsExactly("sql_standard|base64");
        }
        configure(0, "IntervalStyle", "postgres_verbose");
        try (WireClient fresh = cluster.connectAs("app")) {
            assertThat(onEveryNode(fresh, settings)).containsExactly("postgres_verbose|base64");
        }
    }

    @Test
    void differenceThatTheRoleMayNotMendIsRefused() {
        cluster.run("CREATE ROLE plain LOGIN");
        cluster.node(1).execute("postgres", "ALTER ROLE plain SET session_replication_role = replica");
        try (WireClient client = cluster.connectAs("plain")) {
            assertThat(client.simple("UPDATE things SET id = id").error())
                    .containsEntry('C', "0A000")
                    .hasEntrySatisfying('M', cause -> assertThat(cause).contains("node2", "session_replication_role"));
        }
    }

    @Test
    void valueThatANodeRejectsIsRefusedByName() {
        cluster.run("CREATE ROLE linguist LOGIN");
        cluster.node(0)
                .execute(
                        cluster.database(),
                        "CREATE TEXT SEARCH CONFIGURATION only_home (COPY = english);"
                                + " ALTER ROLE linguist SET default_text_search_config = 'public.only_home'");
        try (WireClient client = cluster.connectAs("linguist")) {
            assertThat(client.simple("UPDATE things SET id = id").error())
                    .containsEntry('C', "0A000")
                    .hasEntrySatisfying('M', cause -> assertThat(cause).contains("default_text_search_config"));
        } finally {
            cluster.node(0).execute(cluster.database(), "DROP TEXT SEARCH CONFIGURATION only_home");
        }
    }

    @Test
    void replicaOfTheHomeNodeAnswersAsItsPrimaryDoes() {
        try (EmbeddedNode replica = cluster.node(0).startReplica()) {
            replica.execute("postgres", "ALTER SYSTEM SET bytea_output = escape");
            replica.execute("postgres", "SELECT pg_reload_conf()");
            String home = cluster.nodeUrls().get(0).replace("@", "@127.0.0.1:" + replica.port() + ",");
            try (ProxyServer proxy = cluster.startProxy(cluster.config()
                            .nodes(List.of(
                                    NodeUrl.parse(home),
                                    NodeUrl.parse(cluster.nodeUrls().get(1)))));
                    WireClient client =
                            WireClient.connect(proxy.port(), Map.of("user", "app", "database", cluster.database()))) {
                client.run("SET pgbraid.replica_reads = on");
                eventually(
                        () -> assertThat(client.run("BEGIN READ ONLY; SELECT pg_is_in_recovery(), 'a'::bytea; COMMIT")
                                        .lines())
                                .containsExactly("t|\\x61"));
            }
        }
    }
}
