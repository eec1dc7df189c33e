package io.pgbraid.proxy.session;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.DynamicTest.dynamicTest;

import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.locks.LockSupport;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestFactory;
import org.junit.jupiter.api.Timeout;

/** Conversations under each of PostgreSQL's timeouts, which must go as on a plain server. They mostly sleep, so they overlap. */
@Timeout(120)
class TimeoutTest {
    private static final String ROLE = "timeout_user";
    private static final String ROLE_WITH_DEFAULTS = "timeout_defaults";
    private static final String IDLE_IN_TRANSACTION = "idle_in_transaction_session_timeout";
    private static final String ON_BOTH = "SELECT count(*) FROM ledger";
    /** The client sends nothing until the server ends the session. */
    private static final String AWAIT_END = "await";
    /** The client sends nothing for a second and a half. */
    private static final String REST = "rest";

    private static Ledger ledger;
    private static TestCluster cluster;

    /** @param outcome the last reply's SQLSTATE, or "none" */
    private record Script(String title, String role, String options, String outcome, List<String> steps) {
        Script as(String otherRole) {
            return new Script(title, otherRole, options, outcome, steps);
        }
    }

    @BeforeAll
    static void start() {
        cluster = TestCluster.builder(2).set(ConfigKeys.POOL_SIZE, 30).start();
        ledger = new Ledger(cluster);
        String setUp = """
                CREATE ROLE %1$s LOGIN; CREATE ROLE %2$s LOGIN; GRANT ALL ON ledger TO PUBLIC;
                ALTER ROLE %2$s SET idle_session_timeout = 900; ALTER ROLE %2$s SET %3$s = 700;
                CREATE TABLE notes (id int); GRANT ALL ON notes TO PUBLIC;
                CREATE FUNCTION dawdle() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(2); RETURN NULL; END';
                CREATE CONSTRAINT TRIGGER slow AFTER INSERT ON notes INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION dawdle()
                """.formatted(ROLE, ROLE_WITH_DEFAULTS, IDLE_IN_TRANSACTION);
        cluster.run(setUp);
        try (WireClient plain = cluster.connectToPlain()) {
            plain.run(setUp);
        }
    }

    @AfterAll
    static void stop() {
        ledger.close();
    }

    private static Script script(String title, String options, String outcome, String... steps) {
        return new Script(title, ROLE, options, outcome, List.of(steps));
    }

    private static String sleep(int node, double seconds) {
        return "SELECT pg_sleep(" + seconds + ") FROM ledger WHERE id = @" + node;
    }

    private static String shown(String name, int node) {
        return "SELECT current_setting('%s') FROM ledger WHERE id = @%d".formatted(name, node);
    }

    @TestFactory
    Stream<DynamicTest> eachTimeoutCoversTheWholeSession() {
        return compare(
                script(
                        "a transaction that is busy on another node is not idle",
                        IDLE_IN_TRANSACTION + "=700",
                        "25P03",
                        "BEGIN",
                        ON_BOTH,
                        sleep(1, 1.2),
                        shown(IDLE_IN_TRANSACTION, 0),
                        AWAIT_END),
                script(
                        "a transaction is idle though no node has joined",
                        "",
                        "25P03",
                        "SET " + IDLE_IN_TRANSACTION + " = 700",
                        "BEGIN",
                        AWAIT_END),
                script(
                        "an idle session ends",
                        "",
                        "57P05",
                        "SET idle_session_timeout = '900ms'",
                        ON_BOTH,
                        "SHOW idle_session_timeout",
                        shown("idle_session_timeout", 1),
                        AWAIT_END),
                script(
                        "a transaction's time counts from its BEGIN",
                        "transaction_timeout=2000",
                        "25P04",
                        "BEGIN",
                        REST,
                        sleep(1, 1.5)),
                script(
                        "a commit outlasts statement_timeout",
                        "statement_timeout=700",
                        "none",
                        "BEGIN",
                        "INSERT INTO notes VALUES (1)",
                        "COMMIT"),
                script(
                        "each statement of a message has its own time",
                        "statement_timeout=1000",
                        "57014",
                        String.join("; ", sleep(0, 0.4), sleep(1, 0.4), sleep(0, 0.4), sleep(1, 0.4)),
                        sleep(1, 30)));
    }

    @Tag("long")
    @TestFactory
    Stream<DynamicTest> idlenessInATransaction() {
        return compare(
                script(
                        "a long timeout is renewed on the nodes",
                        IDLE_IN_TRANSACTION + "=1000",
                        "25P03",
                        "BEGIN",
                        ON_BOTH,
                        sleep(1, 2.5),
                        sleep(0, 2.5),
                        ON_BOTH,
                        AWAIT_END),
                script(
                        "SET LOCAL counts",
                        "",
                        "25P03",
                        "BEGIN",
                        ON_BOTH,
                        "SET LOCAL " + IDLE_IN_TRANSACTION + " = 700",
                        sleep(1, 1.2),
                        ON_BOTH,
                        AWAIT_END),
                script(
                        "SET LOCAL ends with its transaction",
                        "",
                        "none",
                        "BEGIN",
                        "SET LOCAL " + IDLE_IN_TRANSACTION + " = 700",
                        ON_BOTH,
                        "COMMIT",
                        "BEGIN",
                        ON_BOTH,
                        REST,
                        "COMMIT"),
                script(
                        "set_config counts",
                        "",
                        "25P03",
                        "BEGIN",
                        "SELECT set_config('" + IDLE_IN_TRANSACTION + "', '0.7s', true)",
                        sleep(1, 1.2),
                        sleep(0, 1.2),
                        ON_BOTH,
                        "SELECT setting, source FROM pg_settings WHERE name = '" + IDLE_IN_TRANSACTION + "'",
                        AWAIT_END),
                script(
                        "a failed transaction is idle too",
                        IDLE_IN_TRANSACTION + "=700",
                        "25P03",
                        "BEGIN",
                        "SELECT 1 / 0",
                        AWAIT_END),
                script(
                        "it does not count between transactions",
                        IDLE_IN_TRANSACTION + "=700",
                        "none",
                        ON_BOTH,
                        REST,
                        ON_BOTH),
                script(
                        "a kept snapshot outlasts it",
                        IDLE_IN_TRANSACTION + "=700",
                        "none",
                        "BEGIN ISOLATION LEVEL REPEATABLE READ",
                        sleep(1, 2.5),
                        ON_BOTH,
                        "COMMIT"),
                script(
                                "the role's default counts",
                                "",
                                "25P03",
                                "BEGIN",
                                ON_BOTH,
                                sleep(0, 1.2),
                                sleep(1, 1.2),
                                shown(IDLE_IN_TRANSACTION, 1),
                                ON_BOTH,
                                AWAIT_END)
                        .as(ROLE_WITH_DEFAULTS));
    }

    @Tag("long")
    @TestFactory
    Stream<DynamicTest> idlenessOfASession() {
        return compare(
                script("it counts from the log-in", "idle_session_timeout=700", "57P05", AWAIT_END),
                script(
                        "it does not count in a transaction",
                        "idle_session_timeout=700",
                        "57P05",
                        "BEGIN",
                        REST,
                        "COMMIT",
                        AWAIT_END),
                script(
                        "temporary tables outlast work on another node",
                        "idle_session_timeout=700",
                        "none",
                        "CREATE TEMP TABLE mine AS SELECT 1 one",
                        sleep(1, 1.5),
                        "TABLE mine"),
                script(
                                "the role's default counts",
                                "",
                                "57P05",
                                "CREATE TEMP TABLE mine AS SELECT 1 one",
                                sleep(1, 1.5),
                                "TABLE mine",
                                shown("idle_session_timeout", 1),
                                AWAIT_END)
                        .as(ROLE_WITH_DEFAULTS),
                script("the session can turn a default off", "", "none", "SET idle_session_timeout = 0", REST, ON_BOTH)
                        .as(ROLE_WITH_DEFAULTS),
                script(
                        "set_config counts",
                        "",
                        "57P05",
                        "SELECT set_config('idle_session_timeout', '700', false)",
                        AWAIT_END));
    }

    @Tag("long")
    @TestFactory
    Stream<DynamicTest> theTimeOfATransaction() {
        return compare(
                script("it ends an idle one without nodes", "transaction_timeout=700", "25P04", "BEGIN", AWAIT_END),
                script("it ends a lone statement", "transaction_timeout=700", "25P04", sleep(1, 30)),
                script(
                        "it ends a query of several nodes",
                        "transaction_timeout=700",
                        "25P04",
                        ON_BOTH + " WHERE pg_sleep(30) IS NULL"),
                script(
                        "each transaction has its own",
                        "transaction_timeout=1500",
                        "none",
                        "BEGIN",
                        sleep(0, 0.8),
                        "COMMIT AND CHAIN",
                        sleep(1, 0.8),
                        "COMMIT; " + sleep(0, 0.8),
                        REST,
                        ON_BOTH),
                script(
                        "it counts from a SET within",
                        "",
                        "25P04",
                        "BEGIN",
                        ON_BOTH,
                        REST,
                        "SET LOCAL transaction_timeout = 1000",
                        ON_BOTH,
                        "SET LOCAL transaction_timeout = '1h'",
                        AWAIT_END),
                script(
                        "zero stops it",
                        "transaction_timeout=1000",
                        "none",
                        "BEGIN",
                        ON_BOTH,
                        "SET LOCAL transaction_timeout = 0",
                        REST,
                        "COMMIT"),
                script(
                        "a failure stops it",
                        "transaction_timeout=1000",
                        "none",
                        "BEGIN",
                        "SELECT 1 / 0",
                        REST,
                        "ROLLBACK"),
                script(
                        "a block that commits starts it anew",
                        "transaction_timeout=1200",
                        "none",
                        "DO 'BEGIN FOR i IN 1..5 LOOP PERFORM pg_sleep(0.5); COMMIT; END LOOP; END'"));
    }

    @Tag("long")
    @TestFactory
    Stream<DynamicTest> theTimeOfAStatement() {
        return compare(
                script(
                        "a savepoint survives it",
                        "statement_timeout=700",
                        "none",
                        "BEGIN; SAVEPOINT s",
                        ON_BOTH + " WHERE pg_sleep(30) IS NULL",
                        "ROLLBACK TO s",
                        sleep(1, 30),
                        "ROLLBACK TO s",
                        ON_BOTH),
                script(
                        "it holds for the rest of its message",
                        "",
                        "57014",
                        "SET statement_timeout = 700; " + sleep(1, 30)),
                script(
                        "it is lifted for the rest of its message",
                        "statement_timeout=700",
                        "none",
                        "SET statement_timeout = 0; " + ON_BOTH
                                + " WHERE id = @0 OR id = @1 AND pg_sleep(1.2) IS NULL"),
                script(
                        "a write's own commit outlasts it",
                        "statement_timeout=700",
                        "none",
                        "INSERT INTO notes VALUES (2)"),
                script(
                        "the shortest can be reset",
                        "",
                        "none",
                        "SET statement_timeout = 1",
                        "RESET statement_timeout",
                        ON_BOTH),
                script(
                        "lock_timeout spares a slow statement",
                        "lock_timeout=50",
                        "none",
                        sleep(1, 2),
                        ON_BOTH + " WHERE pg_sleep(0.05) IS NULL"));
    }

    @Tag("long")
    @Test
    void aTransactionIsNotIdleWhileItsClientSendsRowsSlowly() {
        try (WireClient client = cluster.connect()) {
            client.run("SET " + IDLE_IN_TRANSACTION + " = 700; BEGIN; " + ON_BOTH);
            client.copy("COPY ledger FROM STDIN", "51\t1\n52\t1\n53\t1\n54\t1\n55\t1\n".getBytes(UTF_8), 100);
            client.query("COPY ledger FROM STDIN").readUntil("G");
            LockSupport.parkNanos(Duration.ofMillis(1200).toNanos());
            assertThat(client.copyData("56\t1\n".getBytes(UTF_8))
                            .copyDone()
                            .reply()
                            .tags())
                    .containsExactly("COPY 1");
            assertThat(client.value(ON_BOTH)).isEqualTo("46");
        }
    }

    @Tag("long")
    @Test
    void aStatementThatHasEndedIsNotTimedWhileItsClientDelaysTheSync() {
        try (WireClient client = cluster.connect()) {
            client.run("SET statement_timeout = 300");
            client.parse("", ledger.sql(sleep(1, 0)))
                    .bind("", "")
                    .execute("", 0)
                    .send();
            LockSupport.parkNanos(Duration.ofMillis(1500).toNanos());
            assertThat(client.sync().reply().types()).isEqualTo("12DCZ");
        }
    }

    private static Stream<DynamicTest> compare(Script... scripts) {
        int plainPort = cluster.plainPort();
        return Stream.of(scripts)
                .map(script -> {
                    CompletableFuture<List<String>> plain = play(script, plainPort);
                    CompletableFuture<List<String>> proxy = play(script, cluster.port());
                    return dynamicTest(script.title(), () -> {
                        assertThat(proxy.join()).isEqualTo(plain.join());
                        assertThat(proxy.join()).last().asString().startsWith(script.outcome());
                    });
                })
                .toList()
                .stream();
    }

    private static CompletableFuture<List<String>> play(Script script, int port) {
        Map<String, String> startup = Map.of(
                "user",
                script.role(),
                "database",
                cluster.database(),
                "options",
                script.options().isEmpty() ? "" : "-c " + script.options());
        return CompletableFuture.supplyAsync(
                () -> {
                    List<String> transcript = new ArrayList<>();
                    try (WireClient client = WireClient.connect(port, startup)) {
                        for (String step : script.steps()) {
                            if (step.equals(REST)) {
                                LockSupport.parkNanos(Duration.ofMillis(1500).toNanos());
                            } else {
                                transcript.add(line(
                                        step.equals(AWAIT_END) ? client.reply() : client.simple(ledger.sql(step))));
                            }
                        }
                    }
                    return transcript;
                },
                work -> new Thread(work).start());
    }

    private static String line(Response reply) {
        Map<Character, String> error = reply.error();
        return String.join(
                        " ", error.getOrDefault('C', "none"), error.getOrDefault('V', ""), error.getOrDefault('M', ""))
                + reply.lines()
                + reply.tags()
                + reply.status();
    }
}
