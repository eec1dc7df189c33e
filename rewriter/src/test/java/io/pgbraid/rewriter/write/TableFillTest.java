package io.pgbraid.rewriter.write;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import java.util.List;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class TableFillTest {
    @ParameterizedTest
    @CsvSource(delimiter = '|', quoteCharacter = '`', textBlock = """
            CREATE TABLE s.t (a) AS SELECT 1                         | CREATE_TABLE | s.t       | CREATE TABLE s.t (a)       | false | true
            CREATE TEMP TABLE t AS EXECUTE p WITH NO DATA            | CREATE_TABLE | t         | CREATE TEMP TABLE t        | true  | false
            CREATE MATERIALIZED VIEW v AS TABLE t WITH DATA          | CREATE_VIEW  | v         | CREATE MATERIALIZED VIEW v | false | true
            SELECT a, b INTO UNLOGGED TABLE s.order FROM t           | SELECT_INTO  | s.order   | CREATE UNLOGGED TABLE s.order | false | true
            WITH w AS (INSERT INTO u DEFAULT VALUES) SELECT 1 INTO pg_temp.t | SELECT_INTO | pg_temp.t | CREATE  TABLE pg_temp.t | true | true
            SELECT 1 INTO temp FROM t                                | SELECT_INTO  | temp      | CREATE  TABLE temp         | false | true
            SELECT 1 user INTO TEMP t WHERE true                     | SELECT_INTO  | t         | CREATE TEMP TABLE t        | true  | true
            """)
    void findsTheNewRelation(
            String sql, TableFill.Kind kind, String name, String createClause, boolean temporary, boolean withData) {
        SqlText text = Lexer.tokenize(sql);
        TableFill fill = TableFill.of(text).orElseThrow();
        assertThat(List.<Object>of(
                        fill.kind(),
                        fill.name().text(text),
                        fill.createClause(text),
                        fill.temporary(),
                        fill.withData()))
                .containsExactly(kind, name, createClause, temporary, withData);
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "SELECT 1 AS into, t.into FROM t",
                "WITH w AS (SELECT 1) INSERT INTO t TABLE w",
                "CREATE TABLE t (a int GENERATED ALWAYS AS (1) STORED)",
                "CREATE VIEW v AS SELECT 1"
            })
    void leavesOtherStatements(String sql) {
        assertThat(TableFill.of(Lexer.tokenize(sql))).isEmpty();
    }
}
