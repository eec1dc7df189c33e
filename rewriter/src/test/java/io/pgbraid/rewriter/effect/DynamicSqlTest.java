package io.pgbraid.rewriter.effect;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.plpgsql.QuerySource;
import io.pgbraid.rewriter.plpgsql.RoutineBody;
import java.util.Set;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class DynamicSqlTest {
    @ParameterizedTest
    @ValueSource(
            strings = {
                "BEGIN EXECUTE 'DELETE FROM ' || t; END",
                "BEGIN EXECUTE format('(SELECT %I)', c); END",
                "BEGIN EXECUTE 'CREATE TEMP TABLE ' || t; END",
                "DECLARE q text := 'UPDATE '; BEGIN q := q || t; EXECUTE q; END"
            })
    void aTextThatBeginsWithAnotherCommandIsNoDdl(String body) {
        assertThat(ownEffects(body)).contains(Effect.UNSEEN_CODE).doesNotContain(Effect.UNKNOWN_COMMAND);
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "BEGIN EXECUTE 'DROP TABLE ' || t; END",
                "BEGIN EXECUTE 'SELECT 1; DROP TABLE ' || t; END",
                "BEGIN IF a THEN parameter := 'SELECT 1'; END IF; EXECUTE parameter; END",
                "DECLARE q text := 'SELECT 1'; BEGIN SELECT 1, t INTO n, q; EXECUTE q; END",
                "DECLARE q text := 'SELECT 1'; r ALIAS FOR q; BEGIN r := t; EXECUTE q; END"
            })
    void anyOtherMayBe(String body) {
        assertThat(ownEffects(body)).contains(Effect.UNKNOWN_COMMAND);
    }

    @Test
    void anOutlineKeepsTheLiteralParts() {
        String body = "BEGIN EXECUTE format('COMMENT ON TABLE %I IS %L', t, c) || ' ' || f(x); END";
        QuerySource.Dynamic command = RoutineBody.ofPlpgsql(Lexer.tokenize(body))
                .block()
                .descendants(QuerySource.Dynamic.class)
                .get(0);

        assertThat(DynamicSql.outline(command.text())).isEqualTo("COMMENT ON TABLE unknown IS '' unknown");
    }

    private static Set<Effect> ownEffects(String body) {
        return BodyWalker.usesOf("plpgsql", body, true).own().kinds();
    }
}
