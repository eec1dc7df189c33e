package io.pgbraid.rewriter.syntax;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.Resources;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import java.util.List;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;

class UtilityTreeTest {
    /** A statement and its tree, from utility-trees.txt. */
    record Sample(String sql, String tree) {
        @Override
        public String toString() {
            return sql;
        }
    }

    static List<Sample> samples() {
        List<String> lines = Resources.text(UtilityTreeTest.class, "utility-trees.txt")
                .lines()
                .filter(line -> !line.isBlank() && !line.startsWith("#"))
                .toList();
        return IntStream.range(0, lines.size() / 2)
                .mapToObj(index -> new Sample(
                        lines.get(2 * index), lines.get(2 * index + 1).strip()))
                .toList();
    }

    @ParameterizedTest
    @MethodSource("samples")
    void hasItsTree(Sample sample) {
        SqlText text = Lexer.tokenize(sample.sql());
        assertThat(new TreePrinter(text).print(Parser.parseAny(text))).isEqualTo(sample.tree());
    }

    /** The words around it would change the tree if the parser looked past its range. */
    @ParameterizedTest
    @MethodSource("samples")
    void hasTheSameTreeWithinALongerText(Sample sample) {
        SqlText text = Lexer.tokenize("( GRANT " + sample.sql() + " . x , y ) WITH NO DATA");
        SqlStatement tree = Parser.parseAny(text, new Span(2, text.size() - 8));
        String shifted = Pattern.compile("(?<= on=)\\d+")
                .matcher(sample.tree())
                .replaceAll(on -> String.valueOf(Integer.parseInt(on.group()) + 2));
        assertThat(new TreePrinter(text).print(tree)).isEqualTo(shifted);
    }

    /** Forms that came after PostgreSQL 15, which the property test's server cannot vouch for. */
    @ParameterizedTest
    @ValueSource(
            strings = {
                "COPY t FROM STDIN (DEFAULT 'd', ON_ERROR ignore, LOG_VERBOSITY verbose, FORCE_NULL *)",
                "COPY t FROM STDIN CSV FORCE NOT NULL *",
                "EXPLAIN (GENERIC_PLAN, SERIALIZE binary, MEMORY) SELECT $1",
                "VACUUM (BUFFER_USAGE_LIMIT '1MB') ONLY t, u *",
                "REINDEX DATABASE",
                "CLUSTER (VERBOSE)",
                "GRANT r TO u WITH INHERIT FALSE, SET TRUE",
                "REVOKE MAINTAIN ON t FROM u",
                "CREATE TABLE t (a int GENERATED ALWAYS AS (1) VIRTUAL, CONSTRAINT n NOT NULL a NO INHERIT)",
                "CREATE TABLE t (PRIMARY KEY (a, b WITHOUT OVERLAPS), CHECK (a > 0) NOT ENFORCED)",
                "ALTER TABLE t ALTER a SET EXPRESSION AS (b + 1), SET ACCESS METHOD DEFAULT, ALTER a SET STORAGE DEFAULT",
                "ALTER TABLE t ADD NOT NULL a NOT VALID, ALTER CONSTRAINT c NOT ENFORCED",
                "ALTER DOMAIN d ADD CONSTRAINT n NOT NULL"
            })
    void understandsNewerForms(String sql) {
        assertThat(Parser.parseAny(Lexer.tokenize(sql)).descendants(Unknown.class))
                .isEmpty();
    }

    @ParameterizedTest
    @CsvSource(delimiterString = " ==> ", quoteCharacter = '`', textBlock = """
            EXPLAIN (ANALYZE) SELECT 1 ==> true
            EXPLAIN (ANALYZE 'OFF') SELECT 1 ==> false
            EXPLAIN (ANALYZE 0, ANALYSE 1) SELECT 1 ==> true
            """)
    void readsTheLastValueOfAnOption(String sql, boolean expected) {
        SqlText text = Lexer.tokenize(sql);
        Utility.Explain explain = (Utility.Explain) Parser.parseAny(text);
        assertThat(Option.find(explain.options(), "analyze").orElseThrow().isOn(text))
                .isEqualTo(expected);
    }

    /** At this length, quadratic time would take minutes. */
    @ParameterizedTest
    @Timeout(30)
    @CsvSource(delimiterString = " ==> ", quoteCharacter = '`', textBlock = """
            EXPLAIN ==> EXPLAIN
            COPY ==> (COPY
            CREATE VIEW v AS ==> CREATE VIEW v AS (
            CREATE SCHEMA s ==> CREATE SCHEMA s
            CREATE RULE r AS ON INSERT TO t DO ( ==> NOTIFY c;
            CREATE TABLE t (a int ==> [
            ALTER TABLE t ADD a int ==> DEFAULT 1
            ALTER TABLE t ADD a int ==> , ADD 5
            ALTER DOMAIN d ==> DEFAULT CASE
            DROP TABLE a ==> , a
            BEGIN ==> READ ONLY,
            """)
    void takesLinearTimeAndBoundedStack(String head, String repeated) {
        SqlText text = Lexer.tokenize(head + (" " + repeated).repeat(100_000) + " x");
        assertThat(Parser.parseAny(text).span()).isEqualTo(Span.of(text));
    }
}
