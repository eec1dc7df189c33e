package io.pgbraid.rewriter.plan;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.golden.RecordedCluster;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class LiftedLiteralsTest {
    private static final Scope SHOP = RecordedCluster.replaying("planning").scope();

    private static String lifted(String sql) {
        SqlText text = Lexer.tokenize(sql);
        return new LiftedLiterals(text, List.of(), SHOP.charset(), LiftedLiterals.sites(Compiler.parse(text), text))
                .sql()
                .strip();
    }

    @Test
    void liftsOnlyWhatWhereComparesWithAColumn() {
        assertThat(lifted("SELECT 1 FROM t WHERE a = 2 AND b + 3 = 4 OR c IN ('x', 5.5) LIMIT 6"))
                .isEqualTo("SELECT 1 FROM t WHERE a = $1 AND b + 3 = 4 OR c IN ( $2 , $3 ) LIMIT 6");
    }

    @Test
    void liftsSignsCastsAndArraysAlsoInSubqueries() {
        assertThat(lifted("SELECT EXISTS (SELECT FROM t JOIN u ON a = -2 WHERE b = 'x'::uuid AND c = ANY (ARRAY[3]))"))
                .isEqualTo(
                        "SELECT EXISTS ( SELECT FROM t JOIN u ON a = $1 WHERE b = $2 :: uuid AND c = ANY ( ARRAY [ $3 ] ) )");
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "SELECT FROM t WHERE a = -2147483648 OR b = '1'::interval hour OR c = date '2026-01-01' OR d = -'1'",
                "SELECT (SELECT 1 FROM u WHERE a = 2) FROM t GROUP BY (SELECT 1 FROM u WHERE a = 2)"
            })
    void leavesWhatAParameterWouldChange(String sql) {
        assertThat(lifted(sql)).doesNotContain("$");
    }

    /** Any call that was missed would give each node's own time. */
    @ParameterizedTest
    @ValueSource(
            strings = {
                "SELECT @, pg_catalog.@",
                "WITH w AS (VALUES (@)) SELECT FROM w, @ f, (SELECT @) s JOIN t ON a < @ WHERE EXISTS (SELECT @)",
                "SELECT DISTINCT ON (@) extract(year FROM @), CASE WHEN a THEN @::date END FROM t GROUP BY ROLLUP (@) HAVING a > @",
                "SELECT max(@ ORDER BY @) FILTER (WHERE a < @) OVER (PARTITION BY @), f(x => @) FROM t WINDOW w AS (ORDER BY @)",
                "SELECT ARRAY[@], (@, 1), json_object('a': @) FROM t TABLESAMPLE system (f(@)) ORDER BY @ LIMIT f(@) OFFSET f(@)",
                "SELECT sum(a) OVER (ORDER BY b RANGE f(@) PRECEDING), a[f(@)], @ AT TIME ZONE 'UTC' FROM t UNION SELECT @"
            })
    void givesEveryCallOfStatementTimestampOneParameter(String sql) {
        assertThat(lifted(sql.replace("@", "statement_timestamp()")))
                .contains("CAST($1 AS pg_catalog.timestamptz)")
                .doesNotContain("statement_timestamp", "$2");
    }

    @Test
    void leavesAFunctionOfThatNameInAnotherSchema() {
        assertThat(lifted("SELECT mine.statement_timestamp()")).contains("statement_timestamp");
    }
}
