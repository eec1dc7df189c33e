package io.pgbraid.proxy.session;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.cluster.settings.Encodings;
import io.pgbraid.cluster.settings.Setting;
import io.pgbraid.proxy.schema.Twins;
import io.pgbraid.testing.WireClient;
import java.nio.charset.Charset;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** The proxy's own tables of encodings and settings, against a real server. */
class SessionSettingsTest {
    private static final String CHARACTERS = """
        WITH encoding (name, width) AS (
            SELECT pg_encoding_to_char(n), pg_encoding_max_length(n) FROM generate_series(1, 41) n
            WHERE pg_encoding_to_char(n) !~ 'UTF8|MULE|2004|LATIN6|LATIN8'),
        pair (hex) AS (SELECT to_hex(a * 256 + b) FROM generate_series(129, 254) a, generate_series(48, 254) b),
        sequence (name, hex) AS MATERIALIZED (
            SELECT name, to_hex(n) FROM encoding, generate_series(128, 255) n
            UNION ALL SELECT name, hex FROM encoding, pair WHERE width > 1
            UNION ALL SELECT 'EUC_JP', '8f' || hex FROM pair
            UNION ALL SELECT 'EUC_TW', plane || hex FROM unnest('{8ea1, 8ea2, 8eae}'::text[]) plane, pair WHERE hex ~ '^[a-f].[a-f]'
            UNION ALL SELECT 'GB18030', lead || hex FROM unnest('{8135, 8235, 8431, 9030}'::text[]) lead, pair WHERE hex ~ '^..3')
        SELECT name, hex, c FROM sequence, pg_temp.decoded(decode(hex, 'hex'), name) c WHERE length(c) = 1""";

    @RegisterExtension
    final Twins twins = new Twins();

    @Test
    void everyEncodingHasPostgresCharacters() {
        twins.plain()
                .run("CREATE FUNCTION pg_temp.decoded(bytes bytea, encoding name) RETURNS text LANGUAGE plpgsql AS"
                        + " 'BEGIN RETURN convert_from(bytes, encoding); EXCEPTION WHEN OTHERS THEN RETURN NULL; END'");
        Map<String, Map<String, String>> tables = new HashMap<>();
        twins.plain()
                .run(CHARACTERS)
                .rows()
                .forEach(row -> tables.computeIfAbsent(row.get(0), name -> new HashMap<>())
                        .put(row.get(1), row.get(2)));
        assertThat(tables).hasSizeGreaterThan(30);
        List<String> wrong = new ArrayList<>();
        tables.forEach((name, table) -> {
            Charset charset = Encodings.charset(name, "UTF8");
            table.forEach((hex, character) -> {
                if (!new String(HexFormat.of().parseHex("41" + hex + "42"), charset).equals("A" + character + "B")
                        || !character.equals(table.get(HexFormat.of().formatHex(character.getBytes(charset))))) {
                    wrong.add(name + " " + hex);
                }
            });
        });
        assertThat(wrong).isEmpty();
    }

    @Test
    void textKeysReachTheirNodesInAnyEncoding() {
        twins.run("CREATE TABLE t (k text PRIMARY KEY)", "SELECT create_distributed_table('t', 'k')");
        Map.of("EUC_JP", "a1c1", "GBK", "a892", "BIG5", "f9d6").forEach((encoding, hex) -> {
            twins.run("SET client_encoding = " + encoding);
            for (WireClient client : List.of(twins.plain(), twins.proxy())) {
                for (int n = 0; n < 6; n++) {
                    byte[] key = HexFormat.of().parseHex(hex + "3" + n);
                    assertThat(client.extended("INSERT INTO t VALUES ($1)", false, List.of(key))
                                    .sqlState())
                            .isNull();
                }
                String literals = "INSERT INTO t VALUES ('#a'), ('#b'), ('#c'), ('#d')\0";
                byte[] query = HexFormat.of()
                        .parseHex(HexFormat.of()
                                .formatHex(literals.getBytes(UTF_8))
                                .replace("2723", "27" + hex));
                assertThat(client.message('Q', query).reply().sqlState()).isNull();
            }
            twins.run("INSERT INTO t SELECT k || 'x' FROM t", "RESET client_encoding", "TABLE t");
            assertThat(twins.proxy().run("SELECT * FROM pgbraid.verify()").lines())
                    .isEmpty();
            twins.run("TRUNCATE t");
        });
    }

    @Test
    void knowsTheSettingsThatTakeSpecialRights() {
        assertThat(twins.plain()
                        .run("SELECT name FROM pg_settings WHERE context = 'superuser'")
                        .lines())
                .isNotEmpty()
                .allMatch(name -> Setting.of(name, "").isRestricted());
    }

    @Test
    void newDefaultsLeaveOpenSessionsAlone() {
        String database = Twins.CLUSTER.database();
        twins.run(
                "ALTER DATABASE " + database + " SET timezone = 'Asia/Seoul'",
                "ALTER ROLE postgres IN DATABASE " + database + " SET geqo_seed = 0.5");
        try {
            twins.shardedTable("");
            twins.run("SELECT DISTINCT current_setting('TimeZone'), current_setting('geqo_seed') FROM t");
        } finally {
            twins.run(
                    "ALTER DATABASE " + database + " RESET timezone",
                    "ALTER ROLE postgres IN DATABASE " + database + " RESET geqo_seed");
        }
    }
}
