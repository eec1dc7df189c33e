package io.pgbraid.proxy.session;

import static io.pgbraid.testing.Eventually.eventually;
import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Message;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** LISTEN over the shared connection, against one plain server. */
@Timeout(120)
class ListenTest {
    private static final String ROLE = "listen_user";
    private static final String CODE = """
            CREATE FUNCTION hear_b() RETURNS void LANGUAGE plpgsql AS $$ BEGIN LISTEN b; END $$;
            CREATE FUNCTION hear_nothing() RETURNS void LANGUAGE sql AS 'UNLISTEN *';
            CREATE VIEW channels AS SELECT * FROM pg_listening_channels();
            CREATE TABLE items (id int);
            CREATE ROLE %s LOGIN;
            GRANT ALL ON channels, items TO %<s""".formatted(ROLE);
    private static final String LISTENERS =
            "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND query ILIKE '%LISTEN \"pgbraid%'"
                    + " AND usename = 'postgres' AND pid <> pg_backend_pid()";

    private static final TestCluster CLUSTER = TestCluster.builder(2)
            .set(ConfigKeys.POOL_SIZE, 3)
            .set(ConfigKeys.EVENT_LOOPS, 2)
            .start();

    @BeforeAll
    static void load() {
        CLUSTER.run(CODE, "SELECT create_distributed_table('items', 'id')");
        try (WireClient plain = CLUSTER.connectToPlain()) {
            plain.run(CODE);
        }
    }

    @AfterAll
    static void stop() {
        CLUSTER.close();
    }

    private static WireClient connect(int port) {
        return WireClient.connect(
                port, Map.of("user", ROLE, "database", CLUSTER.database(), "client_encoding", "UTF8"));
    }

    private static WireClient connect() {
        return connect(CLUSTER.port());
    }

    private static int senderOf(Message notification) {
        return ByteBuffer.wrap(notification.body()).getInt();
    }

    /** The channel and the payload, byte for byte. */
    private static String textOf(Message notification) {
        byte[] body = notification.body();
        return new String(body, Integer.BYTES, body.length - Integer.BYTES - 1, ISO_8859_1).replace('\0', ':');
    }

    private static List<String> notificationsIn(Response reply) {
        return reply.messages().stream()
                .filter(message -> message.type() == 'A')
                .map(ListenTest::textOf)
                .toList();
    }

    /** What the first session is sent for each of its steps. A step that starts with ">" is another session's. */
    private static List<String> transcript(int port, String script, boolean extended) {
        List<String> lines = new ArrayList<>();
        try (WireClient own = connect(port);
                WireClient other = connect(port)) {
            for (String step : (script + " | > NOTIFY a, 'end'; NOTIFY b, 'end' | TABLE channels").split(" \\| ")) {
                if (step.startsWith(">")) {
                    other.run(step.substring(1));
                    continue;
                }
                Response reply =
                        extended && !step.contains(";") ? own.extended(step, false, List.of()) : own.simple(step);
                List<String> heard = reply.messages().stream()
                        .filter(message -> message.type() == 'A')
                        .map(message -> textOf(message) + " by "
                                + List.of(own.processId(), other.processId()).indexOf(senderOf(message)))
                        .toList();
                lines.add(List.of(step, reply.tags(), reply.lines(), reply.notices(), heard, reply.status()) + " "
                        + reply.sqlState());
            }
        }
        return lines;
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "> NOTIFY a, 'early' | LISTEN a | LISTEN A | LISTEN \"A\" | NOTIFY a, 'own'",
                "BEGIN | LISTEN a | > NOTIFY a, 'early' | TABLE channels | COMMIT",
                "BEGIN | LISTEN a | ROLLBACK",
                "LISTEN a; SELECT 1 / 0",
                "BEGIN | LISTEN a | SAVEPOINT s | LISTEN b | UNLISTEN a | ROLLBACK TO s | COMMIT",
                "LISTEN a | BEGIN | > NOTIFY a, 'held' | SELECT count(*) FROM items | TABLE channels | COMMIT",
                "LISTEN a | BEGIN | > NOTIFY a, 'held' | SELECT 1 / 0 | > NOTIFY a, 'more' | SELECT 1 | ROLLBACK",
                "LISTEN a | BEGIN | > NOTIFY a, 'dropped' | UNLISTEN a | COMMIT",
                "LISTEN a | LISTEN b; NOTIFY b, '1'; NOTIFY a, '2'; NOTIFY b, '3'; NOTIFY a, '4'",
                "LISTEN a; COMMIT; BEGIN | > NOTIFY a, 'held' | TABLE channels | COMMIT",
                "LISTEN a | BEGIN | INSERT INTO items SELECT generate_series(1, 9) | NOTIFY a | LISTEN b | COMMIT",
                "LISTEN a | BEGIN | INSERT INTO items SELECT generate_series(1, 9) | COMMIT",
                "LISTEN a | SELECT hear_b() | SELECT pg_notify('b', 'own')",
                "LISTEN a | BEGIN | TABLE channels | SELECT hear_nothing() | LISTEN b | COMMIT",
                "LISTEN a | DO $$ BEGIN LISTEN b; UNLISTEN a; NOTIFY b, 'own'; END $$",
                "LISTEN a | LISTEN b | DISCARD ALL",
                "LISTEN a | CREATE TEMP TABLE t () | LISTEN b | NOTIFY a, 'own' | DROP TABLE t",
                "LISTEN a | CREATE TEMP TABLE t () | DISCARD ALL",
                "LISTEN a | SELECT pg_advisory_unlock_all(); CLOSE ALL; UNLISTEN *; RESET ALL",
                "LISTEN é | SET client_encoding = LATIN1 | > NOTIFY é, 'ü' | TABLE channels",
                "LISTEN 語 | LISTEN a | SET client_encoding = LATIN1 | SELECT count(*) FROM channels | UNLISTEN *",
                "LISTEN select | LISTEN a_name_that_is_longer_than_the_sixty_three_bytes_which_a_name_may_have"
            })
    void aListenerHearsWhatItWouldOnOneServer(String script) {
        for (boolean extended : List.of(false, true)) {
            assertThat(transcript(CLUSTER.port(), script, extended))
                    .isEqualTo(transcript(CLUSTER.plainPort(), script, extended));
        }
    }

    @Test
    void aThousandListenersShareOneConnection() {
        List<WireClient> listeners = new ArrayList<>();
        try (WireClient sender = connect();
                WireClient node = CLUSTER.connectToNode(0)) {
            for (int index = 0; index < 1000; index++) {
                listeners.add(connect());
                listeners.get(index).query("LISTEN crowd; LISTEN only_" + index).send();
            }
            listeners.forEach(listener -> assertThat(listener.reply().tags()).containsExactly("LISTEN", "LISTEN"));
            assertThat(node.value("SELECT count(*) <= 3 FROM pg_stat_activity WHERE usename = '" + ROLE + "'"))
                    .isEqualTo("t");
            sender.run(
                    "NOTIFY crowd, '1'; SELECT pg_notify('only_' || n, '2') FROM generate_series(0, 999) n; NOTIFY crowd, '3'");
            for (int index = 0; index < listeners.size(); index++) {
                assertThat(Stream.generate(listeners.get(index)::read).limit(3).map(ListenTest::textOf))
                        .containsExactly("crowd:1", "only_" + index + ":2", "crowd:3");
            }
        } finally {
            listeners.forEach(WireClient::close);
        }
    }

    /** Each number goes to two channels, of which the second is joined and left in the midst of the stream. */
    @Test
    void aStreamHasNoGapsAcrossAChangeOfChannels() {
        AtomicInteger committed = new AtomicInteger();
        AtomicBoolean done = new AtomicBoolean();
        try (WireClient listener = connect();
                WireClient sender = CLUSTER.connectToNode(0)) {
            listener.run("LISTEN odd");
            CompletableFuture<Void> stream = CompletableFuture.runAsync(() -> {
                for (int number = 1; !done.get(); number++) {
                    sender.run("NOTIFY odd, '%d'; NOTIFY even, '%<d'".formatted(number));
                    committed.set(number);
                }
            });
            List<String> all = new ArrayList<>();
            for (int round = 0; round < 40; round++) {
                int before = committed.get();
                List<String> heard = new ArrayList<>(notificationsIn(listener.run("LISTEN even")));
                int due = committed.get() + 2;
                while (!heard.contains("odd:" + (due + 1))) {
                    heard.addAll(notificationsIn(listener.run("")));
                }
                List<String> joined =
                        heard.stream().dropWhile(text -> text.startsWith("odd")).toList();
                int first = Integer.parseInt(joined.get(0).substring("even:".length()));
                assertThat(first).isBetween(before + 1, due);
                assertThat(joined)
                        .isEqualTo(IntStream.range(1, joined.size() + 1)
                                .mapToObj(index -> (index % 2 == 0 ? "odd:" : "even:") + (first + index / 2))
                                .toList());
                all.addAll(heard);
                all.addAll(notificationsIn(listener.run("UNLISTEN even")));
            }
            done.set(true);
            stream.join();
            all.addAll(notificationsIn(listener.run("")));
            assertThat(all.stream().filter(text -> text.startsWith("odd")).toList())
                    .isEqualTo(IntStream.rangeClosed(1, committed.get())
                            .mapToObj(number -> "odd:" + number)
                            .toList());
        } finally {
            done.set(true);
        }
    }

    @Test
    void aListenerThatFallsBehindIsEndedAlone() {
        long rounds = Runtime.getRuntime().maxMemory() / 50 / 7_000_000 + 1;
        try (WireClient stuck = connect();
                WireClient other = connect();
                WireClient sender = connect()) {
            other.run("LISTEN calm");
            stuck.run("LISTEN flood");
            stuck.run("BEGIN");
            for (long round = 0; round < rounds; round++) {
                sender.run("SELECT count(pg_notify('flood', n || repeat('x', 7000))) FROM generate_series(1, 1000) n");
            }
            assertThat(stuck.reply().sqlState()).isEqualTo("54000");
            sender.run("NOTIFY calm");
            assertThat(textOf(other.read())).isEqualTo("calm:");
        }
    }

    @Test
    void theLossOfTheConnectionEndsItsListeners() {
        try (WireClient listener = connect();
                WireClient bystander = connect();
                WireClient node = CLUSTER.connectToNode(0)) {
            listener.run("LISTEN a");
            eventually(() -> assertThat(node.run(LISTENERS).rows()).hasSize(1));
            node.run("SELECT pg_terminate_backend(pid) FROM (" + LISTENERS + ") listeners");
            assertThat(listener.reply().error()).containsEntry('V', "FATAL").containsEntry('C', "57P01");
            assertThat(notificationsIn(bystander.run("LISTEN a; NOTIFY a, 'again'")))
                    .containsExactly("a:again");
        }
    }

    @Test
    void aCharacterThatTheClientCannotReadIsNotPassedOverInSilence() {
        try (WireClient listener = connect()) {
            listener.run("LISTEN a; SET client_encoding = LATIN1");
            CLUSTER.run("NOTIFY a, '語'");
            assertThat(listener.reply().sqlState()).isEqualTo("22P05");
        }
    }

    @Test
    void aSessionWithManyChannelsHearsThemAll() {
        try (WireClient listener = connect()) {
            IntStream.range(0, 100).forEach(channel -> listener.run("LISTEN c" + channel));
            CLUSTER.run("SELECT pg_notify('c' || n, '') FROM generate_series(0, 99) n");
            assertThat(notificationsIn(listener.run(""))).hasSize(100).doesNotHaveDuplicates();
            listener.run("UNLISTEN *");
            assertThat(CLUSTER.run("SHOW CLIENTS").lines()).noneMatch(line -> line.endsWith("|t"));
        }
    }
}
