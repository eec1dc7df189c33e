package io.pgbraid.rewriter.mode;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.rewriter.lex.Lexer;
import java.util.List;
import java.util.Optional;
import java.util.OptionalInt;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class HintsTest {
    private static Hints hints(String sql) {
        return Hints.of(Lexer.split(sql, true).get(0));
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "/*+ EXECUTOR_MODE=MPP MPP_PARALLELISM=8 */ SELECT 1",
                "/*+TDDL: EXECUTOR_MODE=MPP, MPP_PARALLELISM=8*/ SELECT 1",
                "/*TDDL:executor_mode = 'mpp' mpp_parallelism = 8 */ SELECT 1",
                "/*+ EXECUTOR_MODE=MPP */ EXPLAIN SELECT /*+ SeqScan(t) MPP_PARALLELISM=8 Leading((a b)) */ 1"
            })
    void readsEachSpelling(String sql) {
        assertThat(hints(sql)).isEqualTo(new Hints(Optional.of(ExecutorMode.MPP), OptionalInt.of(8), List.of()));
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "SELECT '/*+ EXECUTOR_MODE=MPP */'",
                "/* EXECUTOR_MODE=MPP */ SELECT 1",
                "-- /*+ EXECUTOR_MODE=MPP */\nSELECT 1"
            })
    void ignoresWhatIsNoHint(String sql) {
        assertThat(hints(sql)).isEqualTo(Hints.NONE);
    }

    @Test
    void namesEachMistakeAndKeepsTheRest() {
        Hints hints = hints("/*+ EXECUTER_MODE=MPP MPP_PARALLELISM=0 EXECUTOR_MODE=FAST MPP_PARALLELISM=2 */ SELECT 1");
        assertThat(hints.mode()).isEmpty();
        assertThat(hints.parallelism()).hasValue(2);
        assertThat(hints.problems())
                .containsExactly(
                        "unknown hint \"EXECUTER_MODE\" is ignored",
                        "hint MPP_PARALLELISM is ignored, because \"0\" is not a valid value",
                        "hint EXECUTOR_MODE is ignored, because \"FAST\" is not a valid value");
    }
}
