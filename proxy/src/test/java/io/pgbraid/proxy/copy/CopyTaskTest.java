package io.pgbraid.proxy.copy;

import static io.pgbraid.proxy.schema.Twins.CLUSTER;
import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import io.pgbraid.metadata.SqlState;
import io.pgbraid.proxy.schema.Twins;
import io.pgbraid.testing.Answers;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.util.Arrays;
import java.util.HashSet;
import java.util.HexFormat;
import java.util.List;
import java.util.Random;
import java.util.function.IntFunction;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.extension.RegisterExtension;

@Timeout(60)
class CopyTaskTest {
    private static final int RANDOM_INPUTS = Integer.getInteger("copy.inputs", 250);

    @RegisterExtension
    private final Twins twins = new Twins();

    private final Random random = new Random(Long.getLong("copy.seed", 1));

    private void table(String columns) {
        twins.run("CREATE TABLE t (" + columns + ")", "SELECT create_distributed_table('t', 'k')");
    }

    private Response load(String sql, String data) {
        return load(sql, data.getBytes(UTF_8));
    }

    /** The input is cut at random. Messages and contexts must be PostgreSQL's too. */
    private Response load(String sql, byte[] data) {
        Response expected = twins.plain().copy(sql, data, Integer.MAX_VALUE);
        Response actual = twins.proxy().copy(sql, data, 1 + random.nextInt(data.length + 1));
        String description = sql + " of " + HexFormat.of().formatHex(data, 0, Math.min(data.length, 200));
        Answers.assertSame(description, expected, actual);
        assertThat(actual.error().get('M'))
                .as(description)
                .isEqualTo(expected.error().get('M'));
        assertThat(actual.error().get('W'))
                .as(description)
                .isEqualTo(expected.error().get('W'));
        return actual;
    }

    private byte[] output(WireClient client, String sql) {
        return client.run(sql).rows(ISO_8859_1).stream()
                .map(row -> row.get(0))
                .collect(Collectors.joining())
                .getBytes(ISO_8859_1);
    }

    private static String lines(int count, IntFunction<String> line) {
        return IntStream.rangeClosed(1, count).mapToObj(line).collect(Collectors.joining());
    }

    @Test
    void acceptsAndRejectsRandomInputAsPostgresDoes() {
        table("v text, k text");
        List<String> options = List.of(
                "",
                "(HEADER, NULL 'a')",
                "(FORMAT csv, DELIMITER E'\\t')",
                "CSV DELIMITER E'\\t' ESCAPE '\\' FORCE NOT NULL k",
                "(FORMAT csv, DELIMITER E'\\t', QUOTE 'x', NULL 'a', FORCE_NULL (k), HEADER)");
        List<String> pieces = List.of(
                "a",
                "b",
                "7",
                "é",
                "x",
                " ",
                "\"",
                "\"\"",
                "\"a\nb\"",
                "\"\r\"",
                "\\",
                "\\\\",
                "\\N",
                "\\.",
                ".",
                "\\101",
                "\\x4",
                "\\t",
                "\t",
                "\n",
                "\r");
        int accepted = 0;
        for (int input = 0; input < RANDOM_INPUTS; input++) {
            String lineEnd = List.of("\n", "\r\n", "\r").get(random.nextInt(3));
            int variety = 5 + random.nextInt(pieces.size() - 4);
            Supplier<String> field = () -> lines(random.nextInt(3), unused -> pieces.get(random.nextInt(variety)));
            String data = lines(random.nextInt(7), unused -> field.get() + "\t" + field.get() + lineEnd)
                    + List.of("", "", "z\tz", "\\." + lineEnd + "ignored", "\\.")
                            .get(random.nextInt(5));
            accepted += load("COPY t FROM STDIN " + options.get(random.nextInt(options.size())), data)
                                    .sqlState()
                            == null
                    ? 1
                    : 0;
        }
        assertThat(accepted).isBetween(RANDOM_INPUTS / 4, RANDOM_INPUTS * 3 / 4);
        twins.run("TABLE t");
    }

    @Test
    void reportsTheUsersLineAndLoadsNothing() {
        table("k int PRIMARY KEY, v text CHECK (v <> 'bad')");
        for (String wrong : List.of("x,a", "5,a", "70001,bad", "70002", "70003,a,b", "70004,\"a", "70005,a\r")) {
            String data = "k,v\n"
                    + lines(
                            12_000,
                            n -> n == 9_000 ? wrong + "\n" : n + (n % 100 == 0 && n < 9_000 ? ",\"a\nb\"\n" : ",a\n"));
            assertThat(load("COPY t FROM STDIN (FORMAT csv, HEADER MATCH)", data)
                            .error()
                            .get('W'))
                    .startsWith("COPY t, line ");
        }
        load("COPY t FROM STDIN (FORMAT csv, HEADER MATCH)", "v,k\n1,a\n");
        load("COPY t FROM STDIN (FORMAT csv)", lines(40, n -> n > 20 ? n + ",bad\n" : n + ",a\n"));
        twins.run("TABLE t");
    }

    @Test
    void rejectsBadStatementsBeforeAnyData() {
        table("k int, v serial");
        for (String rest : List.of(
                "(absent) FROM STDIN",
                "(k, k) FROM STDIN",
                "(k) FROM STDIN (FORMAT xml)",
                "FROM STDIN (DELIMITER '')",
                "FROM STDIN (ENCODING 'none')",
                "TO STDOUT (FORCE_NULL (k))",
                "(absent) TO STDOUT")) {
            twins.fail("COPY t " + rest);
        }
        twins.fail(
                "COPY absent FROM STDIN",
                "COPY (TABLE t) TO STDOUT (FORMAT csv, FORCE_QUOTE (absent))",
                "COPY (DELETE FROM t) TO STDOUT");
        load("COPY t FROM STDIN (FREEZE)", "");
        twins.refuse("COPY t FROM '/dev/null'", "file or program");
    }

    @Test
    void survivesAClientThatGivesUp() {
        table("k int");
        twins.proxy().query("COPY t FROM STDIN").send().readUntil("G");
        Response answer = twins.proxy()
                .copyData(lines(30_000, n -> n + "\n").getBytes(UTF_8))
                .copyFail("no more")
                .reply();
        assertThat(answer.sqlState()).isEqualTo(SqlState.QUERY_CANCELED);
        twins.run("TABLE t");
    }

    @Test
    void drawsDefaultsInTheOrderOfTheRows() {
        table("k bigint GENERATED ALWAYS AS IDENTITY, n serial, at timestamptz DEFAULT now(), v text");
        load("COPY t (v) FROM STDIN", lines(20_000, n -> "row " + n + "\n"));
        twins.run("SELECT count(DISTINCT at) FROM t");
        for (int key = 1; key <= 3; key++) {
            twins.run("BEGIN", "SELECT v FROM t WHERE k = " + key);
            load("COPY t (v) FROM STDIN", "late\n");
            twins.run("SELECT count(*) FROM t WHERE at = now()", "COMMIT");
        }
        load("COPY t (v) FROM STDIN (FORMAT csv, HEADER MATCH, DELIMITER ':')", "v\r\n\r\n\"a:b\"\r\n");
        load(
                "COPY t (v) FROM STDIN (FORMAT binary)",
                output(twins.plain(), "COPY (VALUES ('x'), (NULL), ('y')) TO STDOUT (FORMAT binary)"));
        twins.run("SELECT currval('t_n_seq')", "SELECT k, n, v FROM t");
        load("COPY t (v, at) FROM STDIN", "a\t\\N\nb\n");
    }

    @Test
    void followsTheOptionsOfNewerVersions() {
        assumeTrue(Integer.parseInt(twins.plain().value("SHOW server_version_num")) >= 170_000);
        table("k serial, v int DEFAULT 9");
        load("COPY t FROM STDIN (DEFAULT '?')", lines(30, n -> (n % 3 == 0 ? "100" + n : "?") + "\t?\n"));
        load("COPY t FROM STDIN (ON_ERROR ignore)", lines(30, n -> (n % 3 == 0 ? "x" : n) + "\t1\n"));
        twins.run("TABLE t");
    }

    @Test
    void placesKeysOfEveryEncoding() {
        table("k varchar(8), v text");
        twins.run("CREATE TABLE source AS SELECT '表ソ' || n AS k, 'ｱ能\"' AS v FROM generate_series(1, 30) n");
        for (String encoding : List.of("SJIS", "EUC_JP", "GB18030")) {
            for (String format : List.of("text", "csv")) {
                String options = " (FORMAT " + format + ", ENCODING '" + encoding + "')";
                assertThat(load("COPY t FROM STDIN" + options, output(twins.plain(), "COPY source TO STDOUT" + options))
                                .tags())
                        .containsExactly("COPY 30");
                twins.run("COPY (SELECT k, min(v) FROM t GROUP BY k) TO STDOUT" + options);
            }
        }
        twins.run("SET client_encoding = WIN1252");
        load(
                "COPY t FROM STDIN",
                lines(30, n -> "\u0080é\\303\\251" + n + "       \t\\N\n").getBytes(ISO_8859_1));
        twins.run("RESET client_encoding", "TABLE t");
        load("COPY t FROM STDIN", "a\tb\n\u00ff\tb\n".getBytes(ISO_8859_1));
    }

    @Test
    void readsAndWritesTheBinaryFormat() {
        table("v int[], k uuid");
        String empty = "COPY t TO STDOUT (FORMAT binary)";
        assertThat(output(twins.proxy(), empty)).isEqualTo(output(twins.plain(), empty));
        byte[] data = output(
                twins.plain(),
                "COPY (SELECT ARRAY[n], md5(nullif(n, 3)::text)::uuid FROM generate_series(1, 9) n) TO STDOUT BINARY");
        for (int length = 0; length <= data.length + 1; length += length < 70 || length > data.length - 8 ? 1 : 13) {
            load("COPY BINARY t FROM STDIN", Arrays.copyOf(data, length));
        }
        for (String source : List.of("t", "(SELECT * FROM t ORDER BY k LIMIT 7)")) {
            byte[] exported = output(twins.proxy(), "COPY " + source + " TO STDOUT (FORMAT binary)");
            assertThat(exported).hasSameSizeAs(output(twins.plain(), "COPY " + source + " TO STDOUT (FORMAT binary)"));
            assertThat(load("COPY t FROM STDIN (FORMAT binary)", exported).sqlState())
                    .isNull();
        }
        twins.run("TABLE t");
    }

    @Test
    void writesWhatPostgresWrites() {
        table("k int, v text");
        twins.run(
                "INSERT INTO t SELECT n, v FROM unnest(ARRAY['', NULL, 'a,b', E'\\t\\n\\r\\b\\013', '\\.', '\\', '\"', 'nil', 'é|''']) WITH ORDINALITY u (v, n)");
        for (String options : List.of(
                "",
                "(HEADER, DELIMITER '|', NULL 'nil')",
                "CSV HEADER",
                "(FORMAT csv, NULL 'nil', QUOTE '''', ESCAPE '\\', FORCE_QUOTE (v))",
                "CSV FORCE QUOTE *",
                "ENCODING 'LATIN1'")) {
            for (String source :
                    List.of("t", "t (v)", "(SELECT v FROM t)", "(SELECT k + 1 AS \"a,b\", v FROM t WHERE k = 3)")) {
                twins.run("COPY " + source + " TO STDOUT " + options);
            }
            String ordered = "COPY (SELECT * FROM t ORDER BY k DESC) TO STDOUT " + options;
            assertThat(output(twins.proxy(), ordered)).isEqualTo(output(twins.plain(), ordered));
        }
        twins.run("COPY (DELETE FROM t WHERE k > 4 RETURNING k) TO STDOUT", "TABLE t");
    }

    @Test
    void loadsEqualCopiesOfAReferenceTable() {
        twins.run(
                "CREATE TABLE r (id serial, token uuid DEFAULT gen_random_uuid(), v int)",
                "SELECT create_reference_table('r')");
        load("COPY r (v) FROM STDIN WHERE v > 2", "1\n2\n3\n4\n");
        twins.run("COPY r (id, v) TO STDOUT");
        twins.run(
                "ALTER TABLE r ADD at timestamptz, ADD stamp timestamptz, ADD made timestamptz DEFAULT now()",
                "CREATE FUNCTION stamp() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.stamp := now(); RETURN NEW; END'",
                "CREATE TRIGGER stamp BEFORE INSERT ON r FOR EACH ROW EXECUTE FUNCTION stamp()");
        load("COPY r (at) FROM STDIN WHERE random() < 2", "2020-01-01\nNow\n");
        twins.run("SELECT id, at = made, stamp = made FROM r");
        table("k int");
        twins.run("BEGIN", "SELECT now() IS NULL FROM t WHERE k = 3");
        load("COPY r (v) FROM STDIN", "9\n");
        twins.run("SELECT made = now() FROM r WHERE v = 9", "COMMIT");
        assertThat(new HashSet<>(CLUSTER.valueOnEachNode("SELECT array_agg(r ORDER BY id) FROM r")))
                .hasSize(1);
    }

    @Test
    void freezesAfterTruncateAndServesTablesOfTheHomeNode() {
        table("k int");
        twins.run("CREATE TEMP TABLE scrap (a int, b int)", "CREATE TABLE local (a int)", "BEGIN", "TRUNCATE t");
        load("COPY t FROM STDIN WITH (FREEZE ON)", lines(30, n -> n + "\n"));
        load("COPY scrap FROM STDIN", "1\t2\n");
        load("COPY local FROM STDIN", "1\n");
        twins.run(
                "COMMIT",
                "COPY t TO STDOUT",
                "COPY scrap TO STDOUT",
                "COPY local TO STDOUT",
                "COPY (SELECT 1) TO STDOUT");
        load("COPY local FROM STDIN", "1\nx\n");
    }
}
