package io.pgbraid.rewriter.lex;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class LexerTest {
    private static List<String> tokens(String sql) {
        SqlText text = Lexer.tokenize(sql);
        return IntStream.range(0, text.size()).mapToObj(text::text).toList();
    }

    private static List<String> statements(String sql) {
        return Lexer.split(sql, true).stream()
                .map(statement -> statement.text().strip())
                .toList();
    }

    @Test
    void cutsOperatorsNumbersAndPunctuation() {
        assertThat(tokens("a=-1 b@-1 c<--x\n.5e-3 1..2 x::t[$12]"))
                .containsExactly(
                        "a", "=", "-", "1", "b", "@-", "1", "c", "<", ".5e-3", "1", "..", "2", "x", "::", "t", "[",
                        "$12", "]");
    }

    @Test
    void quotesAndCommentsHideSemicolons() {
        assertThat(statements("SELECT ';', \";\", $a$;$$;$a$ /* /* ; */ ; */ -- ;\n;; SELECT E'\\';'"))
                .containsExactly("SELECT ';', \";\", $a$;$$;$a$ /* /* ; */ ; */ -- ;", "SELECT E'\\';'");
    }

    @Test
    void routineBodiesAndRuleActionsStayWhole() {
        String routine = "CREATE FUNCTION f() RETURNS int BEGIN ATOMIC SELECT CASE WHEN true THEN 1 END; SELECT 2; END";
        String rule = "CREATE RULE r AS ON INSERT TO t DO (SELECT 1; SELECT 2)";
        assertThat(statements(routine + ";" + rule + "; END")).containsExactly(routine, rule, "END");
    }

    @Test
    void aBackslashEndsAStringOnlyWithStandardStrings() {
        assertThat(Lexer.split("SELECT 'a\\'; SELECT '", true)).hasSize(2);
        assertThat(Lexer.split("SELECT 'a\\'; SELECT '", false)).hasSize(1);
    }

    @Test
    void fingerprintsIgnoreOnlyCaseBlanksAndValues() {
        String fingerprint =
                Lexer.tokenize("SELECT a FROM t WHERE b = 1 AND c = 'x'").fingerprint();
        assertThat(Lexer.tokenize("select A/**/from T where b=22 and c=$$y$$").fingerprint())
                .isEqualTo(fingerprint);
        assertThat(Stream.of(
                                "SELECT a FROM \"T\" WHERE b = 1 AND c = 'x'",
                                "SELECT a FROM t WHERE b = 1.0 AND c = 'x'",
                                "SELECT a FROM t WHERE b = $1 AND c = 'x'")
                        .map(sql -> Lexer.tokenize(sql).fingerprint()))
                .doesNotContain(fingerprint);
    }

    @Test
    void namesAreCutToWholeCharacters() {
        assertThat(Lexer.tokenize("É".repeat(40)).name(0)).isEqualTo("É".repeat(31));
    }
}
