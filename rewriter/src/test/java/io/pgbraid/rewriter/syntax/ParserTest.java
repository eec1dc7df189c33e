package io.pgbraid.rewriter.syntax;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pgbraid.metadata.PgException;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import java.util.List;
import java.util.regex.Pattern;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class ParserTest {
    @ParameterizedTest
    @CsvSource(delimiterString = " ==> ", quoteCharacter = '`', textBlock = """
            a = 1 IS NOT TRUE ==> {{a = 1} IS NOT TRUE}
            NOT a = 1 AND b OR c ==> {{{NOT {a = 1}} AND b} OR c}
            a || b = c || d ==> {{a || b} = {c || d}}
            a + b || c * d ==> {{a + b} || {c * d}}
            - a ^ 2 ==> {{- a} ^ 2}
            - 1::int ==> {- {1::int}}
            a - b - c ==> {{a - b} - c}
            a BETWEEN 1 AND 2 AND b ==> {{a BETWEEN 1 AND 2} AND b}
            a = b IN (1) ==> {a = {b IN (1)}}
            a = NOT b AND c ==> {{a = {NOT b}} AND c}
            a NOT LIKE b || c ESCAPE d ==> {a NOT LIKE {b || c} ESCAPE d}
            a + b AT TIME ZONE c COLLATE d ==> {a + {b AT TIME ZONE {c COLLATE d}}}
            a OPERATOR(pg_catalog.*) b + c ==> {a OPERATOR(pg_catalog.*) {b + c}}
            @ a + b ==> {@ {a + b}}
            a IS DISTINCT FROM b = c ==> {a IS DISTINCT FROM {b = c}}
            (a + b) * c ==> {({a + b}) * c}
            """)
    void bindsOperatorsAsPostgresDoes(String sql, String expected) {
        SqlText text = Lexer.tokenize(sql);
        assertThat(bracketed(Parser.parseExpression(text), text)).isEqualTo(expected);
    }

    private static String bracketed(Syntax node, SqlText text) {
        StringBuilder out = new StringBuilder();
        int at = text.start(node.span().from());
        for (Syntax child : node.children()) {
            out.append(text.text(), at, text.start(child.span().from())).append(bracketed(child, text));
            at = text.end(child.span().to() - 1);
        }
        out.append(text.text(), at, text.end(node.span().to() - 1));
        return node.children().isEmpty() ? out.toString() : "{" + out + "}";
    }

    /** In each statement the columns are c1 to cN and the tables t1 to tN, so none may be missed or imagined. */
    @ParameterizedTest
    @ValueSource(
            strings = {
                "SELECT c1 x, c2 AS from, t1.* FROM ONLY t1 NATURAL JOIN t2 LEFT JOIN t3 JOIN t4 USING (k) AS u ON c3",
                "SELECT c1 and, c2 + c3 like FROM t1",
                "SELECT DISTINCT ON (c1) c2 FROM (t1 CROSS JOIN t2) j (a, b), LATERAL (TABLE t3) l ORDER BY c3 USING > NULLS LAST",
                "((SELECT c1 FROM t1) UNION ALL (SELECT ((SELECT c2 FROM t2) + c3))) OFFSET 1 ROW FETCH FIRST ROW WITH TIES",
                "SELECT extract(year FROM c1), position(c2 IN c3), substring(c4 FROM c5 FOR c6), trim(BOTH FROM c7) FROM t1",
                "SELECT normalize(c1, nfc), overlay(c2 PLACING c3 FROM 1), collation for (c4), left(c5, 1) FROM t1",
                "SELECT xmlelement(NAME a, xmlattributes(c1 AS b), c2), xmlserialize(CONTENT c3 AS varchar(9)) FROM t1",
                "SELECT json_object(c1: c2, 'k' VALUE (SELECT c3 FROM t1) RETURNING numeric(3, 2)), json_array(TABLE t2)",
                "SELECT * FROM t1, json_table(c1, '$' PASSING c2 AS p COLUMNS (n FOR ORDINALITY, value int PATH '$.a')) j",
                "SELECT * FROM t1, xmltable('/a' PASSING BY REF c1 COLUMNS path text PATH c2 DEFAULT c3, b int) x",
                "SELECT interval '1' day, timestamp(3) with time zone 'now', c1::double precision[], c2[1:c3] FROM t1",
                "SELECT sum(c1) FILTER (WHERE c2) OVER (w ROWS BETWEEN 1 PRECEDING AND CURRENT ROW EXCLUDE TIES) FROM t1 WINDOW w AS (ORDER BY c3)",
                "SELECT mode() WITHIN GROUP (ORDER BY c1), f(a => c2) FROM t1 GROUP BY GROUPING SETS ((), ROLLUP (c3, (c4, c5)))",
                "SELECT FROM ROWS FROM (f(c1) AS (a int), g()) WITH ORDINALITY r, h(c2) AS x (a int), t1 TABLESAMPLE system (1) FOR UPDATE OF t1 SKIP LOCKED",
                "WITH RECURSIVE r AS (TABLE t1) SEARCH DEPTH FIRST BY a SET o CYCLE a SET y USING p SELECT ARRAY[[c1], [c2]]",
                "WITH g AS (DELETE FROM t1 USING t2 WHERE c1 RETURNING c2) INSERT INTO t3 AS a (x, y[1]) (SELECT c3)",
                "INSERT INTO t1 OVERRIDING USER VALUE VALUES (DEFAULT) ON CONFLICT (c1) WHERE c2 DO UPDATE SET (a, b) = (c3, 1) WHERE c4",
                "UPDATE t1 SET a = c1, b.f = (c2).g FROM t2 WHERE c3 NOT IN (SELECT c4 FROM t3) RETURNING *",
                "MERGE INTO t1 a USING t2 ON c1 WHEN MATCHED AND c2 THEN DELETE WHEN NOT MATCHED THEN INSERT (x) VALUES (c3)"
            })
    void exposesEveryColumnAndTable(String sql) {
        Statement statement = Parser.parse(Lexer.tokenize(sql));
        assertThat(statement.descendants(Expression.ColumnReference.class).stream()
                        .map(column -> column.names().get(0)))
                .containsExactlyInAnyOrderElementsOf(namesIn(sql, "c"));
        assertThat(statement.descendants(FromItem.Table.class).stream().map(FromItem.Table::simpleName))
                .containsExactlyInAnyOrderElementsOf(namesIn(sql, "t"));
    }

    private static List<String> namesIn(String sql, String prefix) {
        return Pattern.compile("\\b" + prefix + "\\d")
                .matcher(sql)
                .results()
                .map(match -> match.group())
                .distinct()
                .toList();
    }

    @Test
    void readsLongListsAndChainsWithoutNesting() {
        String sql = "SELECT 1 WHERE a IN (0" + ", 1".repeat(50_000) + ")" + " OR a = 1".repeat(50_000);
        assertThat(Parser.parse(Lexer.tokenize(sql)).descendants(Expression.Literal.class))
                .hasSize(100_002);
    }

    @ParameterizedTest
    @ValueSource(strings = {"(", "NOT ", "1 + ", "(SELECT ", "ARRAY[", "f(", "1 UNION SELECT "})
    void limitsNesting(String opening) {
        assertThatThrownBy(() -> Parser.parse(Lexer.tokenize("SELECT " + opening.repeat(100_000) + "1")))
                .isInstanceOfSatisfying(
                        PgException.class, error -> assertThat(error.sqlState()).isEqualTo("54001"));
    }

    @ParameterizedTest
    @ValueSource(strings = {"", "SELEC 1", "SELECT (1", "SELECT 1 FROM", "SELECT extract(", "SELECT a[", "SELECT 'a"})
    void rejectsWhatIsMalformed(String sql) {
        assertThatThrownBy(() -> Parser.parse(Lexer.tokenize(sql)))
                .isInstanceOfSatisfying(
                        PgException.class, error -> assertThat(error.sqlState()).isEqualTo("42601"));
    }
}
