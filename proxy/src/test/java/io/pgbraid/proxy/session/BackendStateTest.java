package io.pgbraid.proxy.session;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Eventually;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.SqlFailure;
import io.pgbraid.testing.WireClient;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** What one client leaves on a node's connection stays its own. Each pool has one connection, which clients share. */
@Timeout(120)
class BackendStateTest {
    private static final String ROLE = "state_user";
    private static final String SETTINGS = "SELECT show_limit(), current_setting('work_mem'),"
            + " current_setting('TimeZone'), nullif(current_setting('app.mark', true), '')";
    private static final String SCHEMA = """
            CREATE EXTENSION pg_trgm; CREATE EXTENSION dblink; CREATE EXTENSION isn; CREATE EXTENSION "uuid-ossp";
            CREATE EXTENSION moddatetime; CREATE EXTENSION pg_prewarm SCHEMA pg_catalog;
            CREATE VIEW limiter AS SELECT set_limit(0.7) AS value;
            CREATE VIEW marker AS SELECT set_config('app.mark', 'view', false) AS value;
            CREATE VIEW knobs AS SELECT name, setting FROM pg_settings;
            CREATE FUNCTION tighten() RETURNS real LANGUAGE sql AS 'SELECT set_limit(0.8)';
            CREATE FUNCTION tune() RETURNS void LANGUAGE plpgsql AS $$
                BEGIN UPDATE pg_settings SET setting = '11MB' WHERE name = 'work_mem'; END $$;
            CREATE FUNCTION run_for(id int, command text) RETURNS void LANGUAGE plpgsql AS $$
                BEGIN EXECUTE command; END $$;
            CREATE FUNCTION configure(text, text, boolean) RETURNS text LANGUAGE internal AS 'set_config_by_name';
            CREATE FUNCTION on_note() RETURNS trigger LANGUAGE plpgsql AS $$
                BEGIN
                    IF NEW.body = 'limit' THEN PERFORM set_limit(0.6); END IF;
                    RETURN NEW;
                END $$;
            CREATE TABLE notes (id int, body text);
            INSERT INTO notes SELECT generate_series(1, 9);
            CREATE TRIGGER on_note AFTER INSERT ON notes FOR EACH ROW EXECUTE FUNCTION on_note();
            CREATE TABLE limited (id int, value real DEFAULT set_limit(0.55));
            CREATE TABLE linked (id int, address text);
            CREATE FUNCTION on_link() RETURNS trigger LANGUAGE plpgsql AS $$
                BEGIN PERFORM dblink_connect('by_trigger', NEW.address); RETURN NEW; END $$;
            CREATE TRIGGER on_link AFTER INSERT ON linked FOR EACH ROW EXECUTE FUNCTION on_link();
            CREATE TABLE tokens (id int, token uuid DEFAULT uuid_generate_v4(), changed timestamp);
            CREATE TRIGGER touch BEFORE UPDATE ON tokens FOR EACH ROW EXECUTE FUNCTION moddatetime(changed);
            CREATE ROLE state_user LOGIN;
            GRANT ALL ON ALL TABLES IN SCHEMA public TO state_user; GRANT ALL ON SCHEMA public TO state_user""";

    private static Ledger ledger;
    private static TestCluster cluster;

    @BeforeAll
    static void start() {
        cluster = TestCluster.builder(2).set(ConfigKeys.POOL_SIZE, 1).tapped().start();
        ledger = new Ledger(cluster);
        cluster.run(SCHEMA, "SELECT create_distributed_function('run_for(int, text)', 'id', 'ledger')");
        Stream.of("notes", "limited", "linked", "tokens")
                .forEach(table -> cluster.run("SELECT create_distributed_table('" + table + "', 'id')"));
        try (WireClient plain = cluster.connectToPlain()) {
            plain.run(SCHEMA);
        }
    }

    @AfterAll
    static void stop() {
        ledger.close();
    }

    /** Two sessions take turns, and must get the answers that they get from one server. */
    private static List<String> assertLikeOneServer(String role, Consumer<WireClient> change, String... probes) {
        Function<Integer, List<String>> conversation = port -> {
            Map<String, String> login = Map.of("user", role, "database", cluster.database());
            try (WireClient owner = WireClient.connect(port, login);
                    WireClient other = WireClient.connect(port, login)) {
                change.accept(owner);
                List<String> answers = new ArrayList<>();
                for (WireClient client : List.of(other, owner, other)) {
                    for (String probe : probes) {
                        Response reply = client.simple(ledger.sql(probe));
                        answers.add(reply.lines() + " " + reply.sqlState());
                    }
                }
                return answers;
            }
        };
        List<String> expected = conversation.apply(cluster.plainPort());
        assertThat(conversation.apply(cluster.port())).isEqualTo(expected);
        return expected;
    }

    private static List<String> assertSameSettings(String role, Consumer<WireClient> change) {
        return assertLikeOneServer(
                role,
                change,
                SETTINGS,
                SETTINGS + " FROM ledger WHERE id = @1",
                "SELECT count(*) FROM ledger WHERE ('abcdef' || id - id) % 'abcdeg0'");
    }

    private static Consumer<WireClient> running(String statements) {
        return client -> Stream.of(ledger.sql(statements).split(" \\| ")).forEach(client::run);
    }

    /** A server of this test, which needs no password. */
    private static String address() {
        return "'host=127.0.0.1 port=%d user=postgres dbname=%s'".formatted(cluster.plainPort(), cluster.database());
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "UPDATE pg_settings SET setting = 'Asia/Tokyo' WHERE name = 'TimeZone'",
                "UPDATE pg_catalog.pg_settings SET setting = '9MB' WHERE name = 'work_mem'",
                "UPDATE knobs SET setting = '9MB' WHERE name = 'work_mem'",
                "SELECT tune()",
                "SELECT set_limit(0.9)",
                "SELECT set_limit(0.9) FROM ledger WHERE id = @1",
                "SELECT set_limit(0.9) FROM ledger",
                "TABLE limiter",
                "TABLE marker",
                "SELECT set_config('app.other', 'x', true) FROM limiter",
                "SELECT tighten()",
                "SELECT configure('work_mem', '7MB', false)",
                "INSERT INTO notes VALUES (@1, 'limit')",
                "INSERT INTO notes VALUES (@0, 'limit'), (@1, 'other')",
                "INSERT INTO limited (id) VALUES (@1)",
                "DO $$ BEGIN PERFORM set_limit(0.9); END $$",
                "DO $$ BEGIN PERFORM set_limit(0.9); COMMIT; END $$",
                "SELECT run_for(@1, 'SET work_mem = ''6MB''')",
                "BEGIN | SELECT set_limit(0.9) | SAVEPOINT s | SELECT set_limit(0.1) | ROLLBACK TO s | COMMIT",
                "BEGIN | INSERT INTO notes VALUES (@0, 'limit'), (@1, 'other') | INSERT INTO limited SELECT id,"
                        + " show_limit() FROM ledger WHERE id = @1 AND 1 / (show_limit() > 0.5)::int = 1 | COMMIT",
                "CREATE TEMP VIEW own AS SELECT set_limit(0.9) | TABLE own | DROP VIEW own",
                "CREATE TEMP VIEW own AS TABLE pg_settings | UPDATE own SET setting = '9MB' WHERE name = 'work_mem'"
                        + " | DROP VIEW own",
                "BEGIN | ALTER TABLE notes ADD v real DEFAULT set_limit(0.9) | ALTER TABLE notes DROP v | COMMIT"
            })
    void settingFollowsItsSessionAndNoOther(String change) {
        String role = change.contains("ALTER") ? "postgres" : ROLE;
        List<String> answers = assertSameSettings(role, running(change));
        assertThat(answers.get(3)).as("the change took effect").isNotEqualTo(answers.get(0));
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "BEGIN | SELECT set_limit(0.9) | ROLLBACK",
                "SELECT set_limit(0.9) | RESET ALL",
                "SELECT set_limit(0.9) | DISCARD ALL",
                "SET work_mem = '9MB' | DO $$ BEGIN RESET work_mem; END $$"
            })
    void settingIsUndoneAsOnOneServer(String change) {
        List<String> answers = assertSameSettings(ROLE, running(change));
        assertThat(answers.get(3)).isEqualTo(answers.get(0));
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "SELECT set_config('session_authorization', 'state_user', false)",
                "SELECT set_config('session_authorization', 'state_user', true)",
                "SET ROLE pg_monitor; DO 'BEGIN SET SESSION AUTHORIZATION state_user; END'",
                "SET SESSION AUTHORIZATION state_user; DO 'BEGIN RESET SESSION AUTHORIZATION; END'"
            })
    void sessionUserFollowsItsSessionAndNoOther(String change) {
        String users = "SELECT session_user, current_user";
        assertLikeOneServer(
                "postgres",
                client -> Stream.of(change.split("; (?!END)")).forEach(client::run),
                users,
                users + " FROM ledger WHERE id = @1");
    }

    private static Response call(WireClient client, String function, String... arguments) {
        ByteBuffer body = ByteBuffer.allocate(256)
                .putInt(Integer.parseInt(String.valueOf(client.value("SELECT '" + function + "'::regprocedure::oid"))))
                .putShort((short) 0)
                .putShort((short) arguments.length);
        Stream.of(arguments)
                .map(argument -> argument.getBytes(UTF_8))
                .forEach(bytes -> body.putInt(bytes.length).put(bytes));
        byte[] message = new byte[body.putShort((short) 0).flip().remaining()];
        body.get(message);
        return SqlFailure.check(client.message('F', message).reply(), function);
    }

    @Test
    void fastPathCallsLeaveWhatStatementsLeave() {
        String setConfig = "set_config(text,text,boolean)";
        assertSameSettings(ROLE, client -> {
            call(client, setConfig, "TimeZone", "Asia/Tokyo", "false");
            assertThat(client.parameter("TimeZone")).isEqualTo("Asia/Tokyo");
            call(client, setConfig, "app.mark", "fast", "false");
            call(client, setConfig, "work_mem", "9MB", "true");
        });
        assertLikeOneServer(
                ROLE,
                client -> call(client, "pg_advisory_lock(bigint)", "8814"),
                "SELECT pg_try_advisory_xact_lock(8814)");
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "SELECT dblink_connect('mine', %s)",
                "DO $$ BEGIN PERFORM dblink_connect('mine', %s); END $$",
                "DO $$ BEGIN PERFORM dblink_connect('mine', %s); COMMIT; END $$",
                "BEGIN | SELECT dblink_connect('mine', %s) | ROLLBACK | DISCARD ALL",
                "CREATE TEMP TABLE t () | SELECT dblink_connect('mine', %s) | DROP TABLE t",
                "SELECT dblink_connect('mine', %s) FROM ledger WHERE id = @1"
            })
    void namedLinkStaysWithItsSession(String change) {
        assertThat(assertLikeOneServer(
                        "postgres",
                        running(change.formatted(address())),
                        "SELECT dblink_get_connections()",
                        "SELECT * FROM dblink('mine', 'SELECT 7') AS far (n int)",
                        "SELECT n + balance FROM ledger, dblink('mine', 'SELECT 7') AS far (n int) WHERE id = @1",
                        "SELECT count(*) FROM ledger WHERE dblink_get_connections() IS NOT NULL OR id < 0"))
                .contains("[{mine}] null", "[107] null", "[] null");
    }

    @Test
    void connectionWithStateIsClosedWithItsSession() {
        String links = "SELECT coalesce(dblink_get_connections()::text, 'none')";
        String backend;
        try (WireClient owner = cluster.connect()) {
            owner.run(ledger.sql("INSERT INTO linked VALUES (@1, " + address() + ")"));
            owner.run(ledger.sql("UPDATE linked SET address = (" + links + ") || pg_backend_pid() WHERE id = @1"));
            String seen = String.valueOf(owner.value("SELECT address FROM linked"));
            assertThat(seen).startsWith("{by_trigger}");
            backend = seen.replaceAll("\\D", "");
            assertThat(cluster.run(ledger.sql(
                                    "UPDATE linked SET address = (" + links + ") WHERE id = @1 RETURNING address"))
                            .lines())
                    .containsExactly("none");
        }
        Eventually.eventually(() -> assertThat(
                        cluster.valueOnEachNode("SELECT count(*) FROM pg_stat_activity WHERE pid = " + backend))
                .containsOnly("0"));
    }

    @Test
    void writeThatWouldMissTheStateOfTheHomeNodeIsRefused() {
        try (WireClient client = cluster.connect()) {
            client.run("SELECT dblink_connect('mine', " + address() + ")");
            String update = "UPDATE ledger SET balance = (SELECT n FROM dblink('mine', 'SELECT 100') far (n int))";
            client.run(ledger.sql(update + " WHERE id = @0"));
            client.run(
                    "INSERT INTO tokens (id) SELECT n FROM dblink('mine', 'SELECT generate_series(1, 9)') far (n int)");
            Response refused = client.simple(ledger.sql(update + " WHERE id = @1"));
            assertThat(refused.sqlState()).isEqualTo("0A000");
            assertThat(refused.error().get('M')).contains("dblink_connect", "node2");
        }
    }

    /** Up to version 17, isn_weak is immutable and sets a variable in C, as hll_set_defaults does. */
    @ParameterizedTest
    @ValueSource(strings = {"SELECT isn_weak(true)", "DO $$ BEGIN PERFORM isn_weak(true); END $$"})
    void variableOfAnExtensionHoldsOnEveryNode(String change) {
        String badCheckDigit = "SELECT count(('978-0-11-000533-' || id - id)::isbn13) FROM ledger";
        assertThat(assertLikeOneServer(ROLE, running(change), badCheckDigit, badCheckDigit + " WHERE id = @1"))
                .contains("[" + Ledger.ROWS + "] null", "[] 22P02");
    }

    @Test
    void variableThatReachedOneNodeNeverGivesAnotherAnswerElsewhere() {
        try (WireClient client = cluster.connect()) {
            client.run(ledger.sql("UPDATE ledger SET balance = balance WHERE id = @1 AND isn_weak(true)"));
            Response reply = client.simple("SELECT isn_weak()");
            assertThat(reply.sqlState() == null ? reply.lines().get(0) : reply.sqlState())
                    .isIn("t", "0A000");
            assertThat(cluster.run("SELECT isn_weak()").lines()).containsExactly("f");
        }
    }

    @Test
    void workOnABorrowedConnectionLeavesNothing() {
        assertLikeOneServer(ROLE, running("SELECT isn_weak(true) FROM ledger"), "SELECT isn_weak()");
        try (WireClient client = cluster.connect()) {
            client.run("PREPARE echo (real) AS SELECT $1");
            assertThat(client.simple("EXECUTE echo (set_limit(0.9))").sqlState())
                    .isEqualTo("0A000");
        }
        assertThat(cluster.run("SELECT show_limit()").lines()).containsExactly("0.3");
    }

    @Test
    void seedLoadedLibraryAndListenerStayWithTheirSession() {
        try (WireClient owner = cluster.connect();
                WireClient other = cluster.connect();
                WireClient plain = cluster.connectToPlain()) {
            plain.run("SELECT setseed(0.5)");
            owner.run("SELECT setseed(0.5)");
            String first = plain.value("SELECT random()");
            assertThat(other.value("SELECT random()")).isNotEqualTo(first);
            assertThat(owner.value("SELECT random()")).isEqualTo(first);
        }
        String loaded = "SELECT current_setting('auto_explain.log_level', true)";
        assertLikeOneServer("postgres", running("LOAD 'auto_explain'"), loaded, loaded + " FROM ledger WHERE id = @1");
        assertLikeOneServer(ROLE, running("DO $$ BEGIN LISTEN news; END $$"), "SELECT pg_listening_channels()");
    }

    private static String backendAfter(String sql) {
        try (WireClient client = cluster.connect()) {
            client.simple(sql);
        }
        return cluster.run("SELECT pg_backend_pid() + 0").lines().get(0);
    }

    @Test
    void unknownFunctionCountsAsLeavingStateAndCommonOnesDoNot() {
        String shared = backendAfter("SELECT 1");
        assertThat(backendAfter("SELECT set_limit(0.5), uuid_generate_v4()")).isEqualTo(shared);
        assertThat(backendAfter("SELECT * FROM dblink(" + address() + ", 'SELECT 1') far (n int)"))
                .isEqualTo(shared);
        assertThat(backendAfter("SELECT autoprewarm_dump_now() WHERE false")).isNotEqualTo(shared);
    }

    @ParameterizedTest
    @ValueSource(strings = {"INSERT INTO tokens (id) VALUES (@1)", "UPDATE tokens SET token = DEFAULT WHERE id = @1"})
    void commonDefaultsAndTriggersCostNothing(String template) {
        String sql = ledger.sql(template);
        try (WireClient client = cluster.connect()) {
            client.run(sql);
            cluster.run(sql);
            assertThat(cluster.tap(1).receivedDuring(() -> client.run(sql)))
                    .singleElement()
                    .satisfies(message -> assertThat(message.strings()).containsExactly(sql));
        }
    }
}
