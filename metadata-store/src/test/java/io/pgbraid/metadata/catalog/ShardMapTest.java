package io.pgbraid.metadata.catalog;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.Servers;
import io.pgbraid.metadata.connect.ControlConnection;
import java.util.Collections;
import java.util.HexFormat;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.Random;
import java.util.UUID;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** The proxy and the nodes must agree on the shard of every key. */
class ShardMapTest {
    private static final int SAMPLES = 2000;
    private static final int PRIME_SHARD_COUNT = 65_521;
    private static final ShardMap MAP = new ShardMap(
            1, Collections.nCopies(PRIME_SHARD_COUNT, new NodeId(1)), new Slicing.ByHash(PRIME_SHARD_COUNT, UTF_8));
    private static final ControlConnection SERVER = Servers.session(Servers.newDatabase());

    private final Random random = new Random(7);

    @ParameterizedTest
    @CsvSource({
        "SMALLINT, smallint, -1, int2send",
        "INTEGER, integer, -1, int4send",
        "BIGINT, bigint, -1, int8send",
        "TEXT, text, -1, textsend",
        "VARCHAR, varchar(40), 44, varcharsend",
        "CHAR, char(40), 44, bpcharsend",
        "UUID, uuid, -1, uuid_send"
    })
    void agreesWithTheServerOnTextAndBinaryValues(KeyType type, String sqlType, int modifier, String send) {
        Placement.Sharded sharded = sharded(type, modifier);
        List<String> values = Stream.generate(() -> sample(type)).limit(SAMPLES).toList();
        List<String[]> rows = SERVER.query(
                "SELECT given, %s, encode(%s(key), 'hex') FROM unnest(?::text[]) given, CAST(given AS %s) key"
                        .formatted(sharded.shardSql("key"), send, sqlType),
                TextArray.format(values));
        assertThat(rows).hasSize(SAMPLES).allSatisfy(row -> {
            assertThat(sharded.keyOfText(row[0]).map(sharded::shardOf))
                    .as(row[0])
                    .contains(Integer.valueOf(row[1]));
            assertThat(sharded.keyOf(0, true, HexFormat.of().parseHex(row[2]), UTF_8))
                    .isEqualTo(sharded.keyOfText(row[0]));
        });
    }

    @ParameterizedTest
    @CsvSource({"DATE, date_send", "TIMESTAMP, timestamp_send", "TIMESTAMPTZ, timestamptz_send"})
    void readsTimesAsTheServerDoes(KeyType type, String send) {
        Placement.Sharded sharded = sharded(type, -1);
        List<String> values = Stream.concat(
                        Stream.of("infinity", "-infinity"),
                        Stream.generate(this::time).limit(SAMPLES))
                .toList();
        SERVER.execute("SET TimeZone = 'Europe/Amsterdam'; SET DateStyle = 'ISO, DMY'");
        List<String[]> rows = SERVER.query(
                "SELECT given, key::text, encode(%s(key), 'hex') FROM unnest(?::text[]) given, CAST(given AS %s) key"
                        .formatted(send, type.sqlName()),
                TextArray.format(values));
        assertThat(rows)
                .filteredOn(row -> sharded.keyOfText(row[0]).isPresent())
                .hasSizeGreaterThan(SAMPLES / 3);
        assertThat(rows).allSatisfy(row -> {
            Optional<ShardKey> exact = sharded.keyOf(0, true, HexFormat.of().parseHex(row[2]), UTF_8);
            assertThat(sharded.keyOfText(row[1])).as(row[1]).isPresent().isEqualTo(exact);
            assertThat(sharded.keyOfText(row[0])).as(row[0]).isIn(exact, Optional.empty());
        });
    }

    private String time() {
        boolean beforeChrist = random.nextInt(8) == 0;
        String date = "%04d-%02d-%02d"
                .formatted(
                        1 + random.nextInt(beforeChrist ? 4000 : 12_000),
                        1 + random.nextInt(12),
                        1 + random.nextInt(28));
        String time = pick(
                "",
                " 24:00",
                " 23:59:60",
                " 07:08",
                "T07:08:09",
                " 07:08:09.25",
                " 07:08:09.1234567",
                " 07:08:09.123456000");
        return date
                + time
                + pick("", " +02", time.isEmpty() ? " -03" : "-03:30", time.isEmpty() ? "" : "Z")
                + (beforeChrist ? " BC" : "");
    }

    private String pick(String... choices) {
        return choices[random.nextInt(choices.length)];
    }

    @ParameterizedTest
    @CsvSource({"range, BIGINT", "range, UUID", "list, CHAR", "list, SMALLINT"})
    void slicesByBoundsAsTheServerDoes(String method, KeyType type) {
        List<String> values = Stream.generate(() -> sample(type)).limit(SAMPLES).toList();
        List<String> bounds = TextArray.parse(SERVER.value(
                        "SELECT array_agg(DISTINCT key ORDER BY key)::text[] FROM unnest(?::" + type.comparedType()
                                + "[]) key",
                        TextArray.format(values.subList(0, 50))))
                .all();
        Placement.Sharded sharded = new Placement.Sharded(
                sharded(type, -1).key(), type, new ShardMap(1, MAP.owners(), Slicing.of(method, type, bounds)));
        assertThat(SERVER.query(
                        "SELECT key, " + sharded.shardSql("key") + " FROM unnest(?::text[]) key",
                        TextArray.format(values)))
                .allSatisfy(row -> assertThat(sharded.keyOfText(row[0]).map(sharded::shardOf))
                        .contains(Integer.valueOf(row[1])));
    }

    @Test
    void hashesAllSixtyFourBitsAsTheServerDoes() {
        for (long value : new long[] {0, 1, -1, Integer.MIN_VALUE, Integer.MAX_VALUE, Long.MIN_VALUE, Long.MAX_VALUE}) {
            assertThat(ExtendedHash.of(value)).hasToString(SERVER.value("SELECT hashint8extended(?, 0)", value));
        }
        assertThat(ExtendedHash.of(new byte[0])).hasToString(SERVER.value("SELECT hashtextextended('', 0)"));
    }

    @Test
    void putsNullInShardZero() {
        assertThat(MAP.shardOf(ShardKey.NULL)).isZero();
        assertThat(SERVER.value("SELECT " + MAP.shardSql(KeyType.TEXT, "NULL"))).isEqualTo("0");
    }

    @Test
    void readsEverySpellingOfAnInteger() {
        assertThat(Stream.of("1000", " +1000\n", "01000", "1_000", "0x3E8", "0o1750", "0b11_1110_1000"))
                .allSatisfy(text -> assertThat(KeyText.integer(text)).contains(new ShardKey.Whole(1000)));
        assertThat(Stream.of("", " ", "1.0", "1e3", "_1", "1__0", "1_", "0x", "- 1", "٣", "9223372036854775808"))
                .allSatisfy(text -> assertThat(KeyText.integer(text)).isEmpty());
    }

    @Test
    void declinesValuesOfOtherTypes() {
        byte[] padded = "a ".getBytes(UTF_8);
        assertThat(sharded(KeyType.VARCHAR, -1).keyOf(KeyType.CHAR.oid(), false, padded, UTF_8))
                .isEmpty();
        assertThat(sharded(KeyType.INTEGER, -1).keyOf(1700, false, "1".getBytes(UTF_8), UTF_8))
                .isEmpty();
        assertThat(sharded(KeyType.INTEGER, -1).keyOf(0, true, new byte[8], UTF_8))
                .isEmpty();
        assertThat(sharded(KeyType.TEXT, -1).keyOf(0, false, new byte[] {-1}, UTF_8))
                .isEmpty();
    }

    private static Placement.Sharded sharded(KeyType type, int modifier) {
        Column key = new Column(
                "key",
                1,
                type.oid(),
                type.sqlName(),
                modifier,
                Optional.empty(),
                false,
                Optional.empty(),
                Column.Generation.NONE,
                OptionalLong.empty());
        return new Placement.Sharded(key, type, MAP);
    }

    private String sample(KeyType type) {
        return switch (type) {
            case SMALLINT -> String.valueOf((short) random.nextInt());
            case INTEGER -> " " + random.nextInt();
            case BIGINT -> String.valueOf(random.nextLong() >> random.nextInt(Long.SIZE));
            case UUID -> {
                String uuid = new UUID(random.nextLong(), random.nextLong()).toString();
                yield random.nextBoolean()
                        ? uuid
                        : "{" + uuid.toUpperCase(Locale.ROOT).replace("-", "") + "}";
            }
            default -> {
                int[] alphabet = "ab \"\\,é漢😀".codePoints().toArray();
                StringBuilder text = new StringBuilder();
                random.ints(random.nextInt(41), 0, alphabet.length).forEach(at -> text.appendCodePoint(alphabet[at]));
                yield text + " ".repeat(random.nextInt(8));
            }
        };
    }
}
