package io.pgbraid.proxy.role;

import static io.pgbraid.testing.Eventually.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.SqlFailure;
import io.pgbraid.testing.WireClient;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeSet;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** Each story runs on a plain server, and then on a proxy with warm pools while roles are changed past it. */
@Timeout(90)
class RoleChangeTest {
    private static TestCluster cluster;
    private static int secondProxy;

    @BeforeAll
    static void start() {
        cluster = TestCluster.start(2);
        String table = "CREATE TABLE things (id int PRIMARY KEY); GRANT ALL ON things TO PUBLIC";
        String rows = "INSERT INTO things SELECT generate_series(1, 20)";
        cluster.run(table, "SELECT create_distributed_table('things', 'id')", rows);
        secondProxy = cluster.startProxy(cluster.config()).port();
        try (WireClient plain = cluster.connectToPlain()) {
            plain.run(table + "; " + rows);
        }
    }

    @AfterAll
    static void stop() {
        cluster.close();
    }

    /** In its SQL, @ stands for a prefix that keeps the roles of one run apart from all others. */
    private static final class Stage implements AutoCloseable {
        private final String prefix;
        private final int port;
        private final int otherPort;
        private final Consumer<String> administrator;
        private final List<WireClient> clients = new ArrayList<>();

        Stage(String prefix, int port, int otherPort, Consumer<String> administrator) {
            this.prefix = prefix;
            this.port = port;
            this.otherPort = otherPort;
            this.administrator = administrator;
        }

        void change(String sql) {
            administrator.accept(sql.replace("@", prefix));
        }

        WireClient logIn(String role) {
            return logIn(port, role, "");
        }

        WireClient logIn(int at, String role, String options) {
            WireClient client = WireClient.connect(
                    at,
                    Map.of(
                            "user",
                            prefix + role,
                            "database",
                            cluster.database(),
                            "options",
                            options.replace("@", prefix)));
            clients.add(client);
            return client;
        }

        String tryLogIn(int at, String role, String options) {
            try {
                logIn(at, role, options);
                return "admitted";
            } catch (SqlFailure refusal) {
                return String.valueOf(refusal.sqlState());
            }
        }

        String tryLogIn(String role) {
            return tryLogIn(port, role, "");
        }

        /** The distinct values of the first column, or the SQLSTATE. */
        String ask(WireClient client, String sql) {
            Response reply = client.simple(sql.replace("@", prefix));
            String error = reply.sqlState();
            return error != null
                    ? error
                    : String.join(",", new TreeSet<>(reply.lines())).replace(prefix, "@");
        }

        String onEveryNode(WireClient client, String expression) {
            return ask(client, "UPDATE things SET id = id RETURNING " + expression);
        }

        @Override
        public void close() {
            clients.forEach(WireClient::close);
            clients.clear();
        }
    }

    private static Consumer<String> at(int port) {
        return sql -> {
            try (WireClient admin = WireClient.connect(port, cluster.database())) {
                admin.run(sql);
            }
        };
    }

    /** A change made on each node is what code inside the nodes does: no proxy hears of it. */
    private static void play(String name, Consumer<Stage> story) {
        int plain = cluster.plainPort();
        Consumer<String> onNodes = sql -> IntStream.range(0, 2)
                .forEach(node -> at(cluster.node(node).port()).accept(sql));
        for (Stage stage : List.of(
                new Stage(name + "_plain_", plain, plain, at(plain)),
                new Stage(name + "_proxy_", cluster.port(), secondProxy, at(secondProxy)),
                new Stage(name + "_nodes_", cluster.port(), secondProxy, onNodes))) {
            try (stage) {
                story.accept(stage);
            }
        }
    }

    @Test
    void formerSuperuserLosesItsRightsInNewAndOpenSessions() {
        play("demoted", stage -> {
            stage.change("CREATE ROLE @a LOGIN SUPERUSER");
            WireClient open = stage.logIn("a");
            assertThat(stage.ask(open, "SET log_statement = none")).isEmpty();
            assertThat(stage.onEveryNode(open, "current_setting('is_superuser')"))
                    .isEqualTo("on");
            open.run("RESET ALL");
            stage.change("ALTER ROLE @a NOSUPERUSER");

            WireClient fresh = stage.logIn("a");
            assertThat(fresh.parameter("is_superuser")).isEqualTo("off");
            assertThat(stage.onEveryNode(fresh, "current_setting('is_superuser')"))
                    .isEqualTo("off");
            assertThat(stage.ask(fresh, "SET SESSION AUTHORIZATION postgres")).isEqualTo("42501");
            for (WireClient client : List.of(fresh, open)) {
                assertThat(stage.ask(client, "SET log_statement = none")).isEqualTo("42501");
                try (WireClient victim = WireClient.connect(stage.port, cluster.database())) {
                    assertThat(stage.ask(client, "SELECT pg_cancel_backend(" + victim.processId() + ")"))
                            .isEqualTo("42501");
                }
                if (stage.port == cluster.port()) {
                    assertThat(stage.ask(client, "SHOW CLIENTS")).isEqualTo("42501");
                    assertThat(stage.ask(client, "RELOAD")).isEqualTo("42501");
                }
            }
        });
    }

    @Test
    void revokedMembershipNoLongerWorks() {
        play("revoked", stage -> {
            stage.change("CREATE ROLE @g; CREATE ROLE @a LOGIN IN ROLE @g");
            WireClient acting = stage.logIn("a");
            WireClient open = stage.logIn("a");
            stage.ask(acting, "SET ROLE @g");
            assertThat(stage.onEveryNode(acting, "current_user")).isEqualTo("@g");
            assertThat(stage.onEveryNode(stage.logIn(stage.port, "a", "-c role=@g"), "current_user"))
                    .isEqualTo("@g");
            stage.change("REVOKE @g FROM @a");

            assertThat(stage.tryLogIn(stage.port, "a", "-c role=@g")).isEqualTo("42501");
            assertThat(stage.ask(stage.logIn("a"), "SET ROLE @g")).isEqualTo("42501");
            assertThat(stage.ask(open, "SET ROLE @g")).isEqualTo("42501");
            assertThat(stage.ask(acting, "RESET ROLE")).isEmpty();
            assertThat(stage.onEveryNode(acting, "current_user")).isEqualTo("@a");
        });
    }

    @Test
    void defaultRoleIsDroppedWithItsMembership() {
        play("default", stage -> {
            stage.change("CREATE ROLE @g; CREATE ROLE @a LOGIN IN ROLE @g; ALTER ROLE @a SET role = @g");
            WireClient open = stage.logIn("a");
            assertThat(stage.onEveryNode(open, "current_user")).isEqualTo("@g");
            stage.change("REVOKE @g FROM @a");
            assertThat(stage.onEveryNode(stage.logIn("a"), "current_user")).isEqualTo("@a");
            assertThat(stage.onEveryNode(open, "current_user")).isEqualTo("@g");
        });
    }

    @Test
    void nameThatPassesToAnotherRoleTakesNoSessionWithIt() {
        play("renamed", stage -> {
            stage.change("CREATE ROLE @a LOGIN; CREATE ROLE @unused LOGIN");
            WireClient warm = stage.logIn("a");
            WireClient onlyOnHome = stage.logIn("unused");
            assertThat(stage.onEveryNode(warm, "session_user")).isEqualTo("@a");
            stage.change("ALTER ROLE @a RENAME TO @b; ALTER ROLE @unused RENAME TO @c");
            assertThat(stage.tryLogIn("a")).isEqualTo("28000");
            stage.change("CREATE ROLE @a LOGIN; CREATE ROLE @unused LOGIN SUPERUSER");

            assertThat(stage.onEveryNode(stage.logIn("a"), "session_user")).isEqualTo("@a");
            assertThat(stage.logIn("b").parameter("session_authorization")).isEqualTo(stage.prefix + "b");
            assertThat(stage.onEveryNode(warm, "session_user")).isEqualTo("@b");
            assertThat(stage.onEveryNode(onlyOnHome, "session_user")).isEqualTo("@c");
        });
    }

    @Test
    void setRoleMeansTheRoleThatHasTheNameNow() {
        play("swapped", stage -> {
            stage.change("CREATE ROLE @g; CREATE ROLE @a LOGIN IN ROLE @g");
            assertThat(stage.onEveryNode(stage.logIn(stage.port, "a", "-c role=@g"), "current_user"))
                    .isEqualTo("@g");
            stage.change("ALTER ROLE @g RENAME TO @h; CREATE ROLE @g ROLE @a");
            assertThat(stage.onEveryNode(stage.logIn(stage.port, "a", "-c role=@g"), "current_user"))
                    .isEqualTo("@g");
        });
    }

    @Test
    void roleThatIsDroppedAndCreatedIsANewOne() {
        play("dropped", stage -> {
            stage.change("CREATE ROLE @a LOGIN");
            WireClient open = stage.logIn("a");
            assertThat(stage.onEveryNode(open, "session_user")).isEqualTo("@a");
            stage.change("DROP ROLE @a; CREATE ROLE @a LOGIN SUPERUSER");
            assertThat(stage.onEveryNode(stage.logIn("a"), "session_user")).isEqualTo("@a");
            assertThat(stage.ask(open, "SELECT count(*) FROM pg_authid")).isEqualTo("42501");
        });
    }

    @Test
    void openSessionKeepsTheDefaultsThatItBeganWith() {
        play("tuned", stage -> {
            String settings = "current_setting('TimeZone') || ' ' || current_setting('bytea_output')";
            stage.change("CREATE ROLE @a LOGIN; ALTER ROLE @a SET TimeZone = 'Asia/Tokyo'");
            WireClient busy = stage.logIn("a");
            WireClient open = stage.logIn("a");
            stage.change("ALTER ROLE @a SET TimeZone = 'America/Lima'; ALTER ROLE @a SET bytea_output = escape");
            assertThat(stage.onEveryNode(stage.logIn("a"), settings)).isEqualTo("America/Lima escape");

            // With the first connection to the home node in use, the open session needs a new one there too.
            busy.run("BEGIN; SELECT 1");
            assertThat(stage.onEveryNode(open, settings)).isEqualTo("Asia/Tokyo hex");
        });
    }

    @Test
    void roleThatMayNoLongerLogInKeepsItsSessions() {
        play("barred", stage -> {
            stage.change("CREATE ROLE @a LOGIN");
            WireClient first = stage.logIn("a");
            WireClient second = stage.logIn("a");
            assertThat(stage.onEveryNode(first, "session_user")).isEqualTo("@a");
            stage.change("ALTER ROLE @a NOLOGIN");
            assertThat(stage.tryLogIn("a")).isEqualTo("28000");

            first.query("SELECT pg_sleep(0.1)").send();
            second.query("SELECT pg_sleep(0.1)").send();
            assertThat(first.reply().sqlState()).isNull();
            assertThat(second.reply().sqlState()).isNull();
            assertThat(stage.onEveryNode(second, "session_user")).isEqualTo("@a");
        });
    }

    @Test
    void revokedConnectHoldsAtOnce() {
        play("connect", stage -> {
            stage.change("CREATE ROLE @a LOGIN");
            WireClient open = stage.logIn("a");
            stage.change("REVOKE CONNECT ON DATABASE " + cluster.database() + " FROM PUBLIC");
            try {
                assertThat(stage.tryLogIn("a")).isEqualTo("42501");
                assertThat(stage.ask(open, "SELECT 1")).isEqualTo("1");
            } finally {
                stage.change("GRANT CONNECT ON DATABASE " + cluster.database() + " TO PUBLIC");
            }
        });
    }

    @Test
    void connectionLimitOfARoleCountsTheClientsOfAllProxies() {
        play("limited", stage -> {
            stage.change("CREATE ROLE @a LOGIN; CREATE ROLE @root LOGIN SUPERUSER CONNECTION LIMIT 0");
            WireClient first = stage.logIn("a");
            WireClient second = stage.logIn("a");
            first.run("BEGIN; SELECT 1");
            second.run("SELECT 1");
            first.run("COMMIT");
            stage.change("ALTER ROLE @a CONNECTION LIMIT 2");
            assertThat(stage.tryLogIn(stage.otherPort, "a", "")).isEqualTo("53300");
            assertThat(stage.tryLogIn("a")).isEqualTo("53300");
            assertThat(stage.tryLogIn("root")).isEqualTo("admitted");

            // The first proxy has two connections to the home node, and must give one up.
            stage.clients.remove(second);
            second.close();
            eventually(() -> assertThat(stage.onEveryNode(stage.logIn(stage.otherPort, "a", ""), "session_user"))
                    .isEqualTo("@a"));
            assertThat(stage.tryLogIn("a")).isEqualTo("53300");
            assertThat(stage.onEveryNode(first, "session_user")).isEqualTo("@a");
            stage.change("DROP ROLE @root; ALTER ROLE @a CONNECTION LIMIT -1");
        });
    }

    @Test
    void connectionLimitOfTheDatabaseCountsClients() {
        play("crowd", stage -> {
            stage.change("CREATE ROLE @a LOGIN; CREATE ROLE @root LOGIN SUPERUSER");
            stage.logIn("a");
            stage.logIn(stage.otherPort, "a", "");
            stage.change("ALTER DATABASE " + cluster.database() + " CONNECTION LIMIT 3");
            try {
                eventually(() -> stage.logIn("a"));
                assertThat(stage.tryLogIn(stage.otherPort, "a", "")).isEqualTo("53300");
                assertThat(stage.tryLogIn("root")).isEqualTo("admitted");
            } finally {
                stage.change("ALTER DATABASE " + cluster.database() + " CONNECTION LIMIT -1");
            }
        });
    }
}
