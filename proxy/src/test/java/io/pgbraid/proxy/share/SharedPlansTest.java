package io.pgbraid.proxy.share;

import static io.pgbraid.testing.Eventually.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.session.Ledger;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Message;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.Trap;
import io.pgbraid.testing.WireClient;
import java.nio.ByteBuffer;
import java.time.Instant;
import java.time.OffsetDateTime;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Function;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Short reads of several rows and nodes travel in batches, and answer as one server does. */
@Timeout(60)
class SharedPlansTest {
    private static final String JOIN =
            "SELECT p.id, i.name FROM posts p JOIN items i ON i.id = p.item WHERE p.account = # ORDER BY p.id";
    private static final String CREATE = """
            CREATE TYPE mood AS ENUM ('sad', 'glad');
            CREATE TABLE posts (account int, id bigint, item int, score numeric, at timestamptz, mood mood, body text,
                PRIMARY KEY (account, id));
            CREATE INDEX ON posts (id);
            CREATE INDEX ON posts (item);
            CREATE TABLE items (id int PRIMARY KEY, name text)""";
    private static final String FILL = """
            INSERT INTO items SELECT n, 'item ' || n FROM generate_series(1, 40) n;
            INSERT INTO posts SELECT n % 40, n, n * 7 % 41, nullif(n % 7, 3) * 1.50,
                timestamptz '2020-01-01 00:00+00' + nullif(n % 11, 5) * interval '25 hours',
                CASE n % 2 WHEN 0 THEN mood 'sad' ELSE 'glad' END, 'é' || n FROM generate_series(1, 300) n;
            INSERT INTO posts (account, id, item, body) VALUES (99, -1, 99, repeat('x', 100000));
            INSERT INTO posts (account, id, item) SELECT 98, -n, 98 FROM generate_series(2, 1100) n""";

    private static TestCluster cluster;
    private static Ledger ledger;

    @BeforeAll
    static void start() {
        cluster = TestCluster.builder(2).set(ConfigKeys.EVENT_LOOPS, 1).tapped().start();
        ledger = new Ledger(cluster);
        cluster.run(
                CREATE,
                "SELECT create_distributed_table('posts', 'account')",
                "SELECT create_distributed_table('items', 'id', colocate_with => 'none')",
                FILL);
        try (WireClient plain = cluster.connectToPlain()) {
            plain.run(CREATE + "; " + FILL);
        }
    }

    @AfterAll
    static void stop() {
        ledger.close();
    }

    /** Only a batch asks for this many rows. */
    private static boolean isOfBatch(Message message) {
        return message.type() == 'E'
                && ByteBuffer.wrap(message.body()).getInt(message.body().length - Integer.BYTES)
                        == SharedScan.MAX_ROWS + 1;
    }

    /** Runs the read until it goes in a batch, and returns what the second node then receives. */
    private static List<Message> awaitSharing(Runnable read) {
        List<Message> received = new ArrayList<>();
        eventually(() -> {
            received.clear();
            received.addAll(cluster.tap(1).receivedDuring(read));
            assertThat(received).anyMatch(SharedPlansTest::isOfBatch);
        });
        return received;
    }

    /** The key is that of an account on the second node. */
    private static String keyed(String query) {
        return query.replace("#", Integer.toString(ledger.key(1)));
    }

    @ParameterizedTest
    @CsvSource(
            delimiter = '|',
            quoteCharacter = '"',
            value = {
                "1 | SELECT id, at, body FROM posts WHERE account = # ORDER BY id DESC LIMIT 3",
                "1 | SELECT id, score, at, body FROM posts WHERE id = #",
                "1 | SELECT body, id FROM posts WHERE id > # ORDER BY id DESC LIMIT 5 OFFSET 2",
                "1 | SELECT at, score, score FROM posts WHERE id > # ORDER BY at DESC, score NULLS FIRST, id LIMIT 40",
                "1 | SELECT body FROM posts WHERE item = # ORDER BY score DESC NULLS LAST, id",
                "1 | SELECT count(*), max(at) FROM posts WHERE item = #",
                "1 | SELECT EXISTS (SELECT FROM posts WHERE item = #)",
                "1 | SELECT EXISTS (SELECT FROM posts WHERE id < #)",
                "1 | SELECT name FROM items WHERE id IN (#, 2, 3, 4, 5, 6, 7) ORDER BY id",
                "2 | " + JOIN
            })
    void answersAsOneServerInFewFlights(int flights, String query) {
        try (WireClient client = cluster.connect()) {
            Stream.<Runnable>of(
                            () -> client.run(keyed(query)),
                            () -> client.extended(query.replace("#", "$1"), true, List.of(ledger.key(1))))
                    .forEach(read -> eventually(() -> assertThat(awaitSharing(read))
                            .filteredOn(message -> "QSH".indexOf(message.type()) >= 0)
                            .hasSize(flights)));
        }
        ledger.assertSameConversation(client -> new Random(1)
                .ints(4, -2, 45)
                .boxed()
                .flatMap(value -> Stream.of(
                        client.simple(query.replace("#", value.toString())),
                        client.extended(query.replace("#", "$1"), value % 2 == 0, List.of(value))))
                .toList());
    }

    @Test
    void handsBackWhatIsLargeOrFails() {
        String byItem = "SELECT id, body, 1 / (item - 7) FROM posts WHERE item = # ORDER BY id";
        try (WireClient client = cluster.connect()) {
            for (String item : List.of("98", "99", "7", "'x'")) {
                awaitSharing(() -> client.run(byItem.replace("#", "1")));
                ledger.assertSameAnswers(byItem.replace("#", item));
            }
        }
    }

    @Test
    void readsBoundLimitsAndTheSessionsFormats() {
        String newest = "SELECT at, id FROM posts WHERE id > 0 ORDER BY at, id LIMIT $1 OFFSET $2";
        Function<WireClient, List<Response>> pages = client -> {
            client.run("SET DateStyle = German; SET TimeZone = 'Asia/Kolkata'");
            return Stream.of(
                            List.of(3, 0),
                            List.of(3, 0),
                            List.of(3, 4),
                            List.of(0, 0),
                            List.of(-1, 0),
                            List.of(2000, 298))
                    .map(values -> client.extended(newest, false, values))
                    .toList();
        };
        ledger.assertSameConversation(pages);
    }

    @ParameterizedTest
    @ValueSource(strings = {"account", "item"})
    void translatesTheTypesOfTheUser(String column) {
        String query = "SELECT ARRAY[mood], mood FROM posts WHERE " + column + " = $1 AND mood <> $2 ORDER BY id";
        for (boolean binary : List.of(false, true)) {
            try (WireClient sharing = cluster.connect();
                    WireClient alone = cluster.connect()) {
                alone.run("SET pgbraid.share_reads = off");
                for (int key = 0; key < 4; key++) {
                    List<Object> values = List.of(ledger.key(1, key), "sad");
                    assertThat(Ledger.transcript(List.of(sharing.extended(query, binary, values))))
                            .isEqualTo(Ledger.transcript(List.of(alone.extended(query, binary, values))));
                }
            }
        }
    }

    @Test
    void keepsToTheRightsAndPoliciesOfEachRole() {
        String role = "reader_" + cluster.database();
        String count = "SELECT count(*) FROM notes WHERE topic = 1";
        cluster.run(
                "CREATE ROLE " + role + " LOGIN",
                "CREATE TABLE notes (id int PRIMARY KEY, topic int); CREATE INDEX ON notes (topic)",
                "SELECT create_distributed_table('notes', 'id')",
                "INSERT INTO notes SELECT n, 1 FROM generate_series(1, 10) n; GRANT SELECT ON notes TO " + role);
        try (WireClient reader = cluster.connectAs(role)) {
            awaitSharing(() -> assertThat(reader.value(count)).isEqualTo("10"));
            cluster.run("ALTER TABLE notes ENABLE ROW LEVEL SECURITY; CREATE POLICY few ON notes USING (id < 4)");
            assertThat(reader.value(count)).isEqualTo("3");
            assertThat(cluster.run(count).lines()).containsExactly("10");
            cluster.run("ALTER TABLE notes DISABLE ROW LEVEL SECURITY");
            awaitSharing(() -> assertThat(reader.value(count)).isEqualTo("10"));
            cluster.run("REVOKE SELECT ON notes FROM " + role);
            assertThat(reader.simple(count).sqlState()).isEqualTo("42501");
        }
    }

    @Test
    void allNodesReadOneTimeThatIsTheStatementsOwn() {
        String query = "SELECT now(), id FROM posts WHERE id BETWEEN 1 AND 20 AND at < current_timestamp";
        try (WireClient client = cluster.connect()) {
            client.run("SET TimeZone = UTC");
            for (int run = 0; run < 2; run++) {
                awaitSharing(() -> {
                    Instant before = Instant.now().truncatedTo(ChronoUnit.MICROS);
                    List<Instant> times = client.run(query).rows().stream()
                            .map(row -> OffsetDateTime.parse(
                                            String.valueOf(row.get(0)).replace(' ', 'T'))
                                    .toInstant())
                            .toList();
                    assertThat(times).hasSize(18).containsOnly(times.get(0));
                    assertThat(times.get(0)).isBetween(before, Instant.now());
                });
            }
        }
    }

    @Test
    void nodesKeepOnlyTheVariantsThatComeAgain() {
        String page = keyed("SELECT body FROM posts WHERE account = # ORDER BY id LIMIT 2 OFFSET ");
        AtomicInteger offset = new AtomicInteger();
        try (WireClient client = cluster.connect()) {
            assertThat(awaitSharing(() -> client.run(page + offset.incrementAndGet())))
                    .filteredOn(message -> message.type() == 'P' && message.contains("OFFSET"))
                    .singleElement()
                    .matches(parse -> parse.body()[0] == 0, "is unnamed");
            eventually(() ->
                    assertThat(awaitSharing(() -> client.run(page + 0))).noneMatch(message -> message.type() == 'P'));
        }
    }

    @Test
    void aLookupSeesTheSnapshotOfTheFirstFlight() {
        String join = ledger.sql("SELECT o.balance FROM ledger l JOIN ledger o ON o.id = l.balance WHERE l.id = @1");
        String raise = ledger.sql("UPDATE ledger SET balance = balance + 1 WHERE id = @0");
        cluster.run(ledger.sql("UPDATE ledger SET balance = @0 WHERE id = @1"));
        try (WireClient reader = cluster.connect();
                WireClient writer = cluster.connectToNode(0)) {
            // A batch that is held for too long is given up, and its read starts over at a later snapshot.
            eventually(() -> {
                awaitSharing(() -> reader.run(join));
                List<String> before = reader.run(join).lines();
                // Its Bind has a binary array of one integer.
                Trap lookup = cluster.tap(0).holdRequest("\0\0\0\27\0\0\0\1\0\0\0\1\0\0\0\4");
                reader.query(join).send();
                lookup.awaitHit();
                writer.run(raise);
                lookup.release();
                assertThat(reader.reply().lines()).hasSize(1).isEqualTo(before);
            });
        }
    }

    @Test
    void aLockedReadHoldsUpNoOtherAndCanBeEnded() {
        String other = "SELECT count(*) FROM posts WHERE item = 3";
        String locked = "SELECT count(*) FROM items WHERE id IN (1, 2, 3, 4, 5, 6, 7, 8)";
        try (WireClient locker = cluster.connectToNode(1);
                WireClient stuck = cluster.connect();
                WireClient free = cluster.connect()) {
            awaitSharing(() -> stuck.run(locked));
            awaitSharing(() -> free.run(other));
            locker.run("BEGIN; LOCK items");
            stuck.query(locked).send();
            assertThat(free.value(other)).isEqualTo("7");
            stuck.cancel();
            assertThat(stuck.reply().sqlState()).isEqualTo("57014");
            stuck.run("SET statement_timeout = 20");
            assertThat(stuck.simple(locked).sqlState()).isEqualTo("57014");
        }
    }
}
