package io.pgbraid.rewriter.plpgsql;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.PgException;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Syntax;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class RoutineBodyPropertyTest {
    private static final int ROUNDS = 500;

    /** An @ stands for an expression, and an ampersand for a list of statements. */
    private static final List<String> FORMS = List.of(
            "x := @",
            "open[@].loop_ = @",
            "PERFORM @",
            "SELECT @ INTO STRICT a, b.c FROM t",
            "INSERT INTO t VALUES (@) RETURNING id INTO exception",
            "EXECUTE @ USING @, @ INTO x",
            "RAISE NOTICE '%;', @ USING HINT = @",
            "ASSERT @, @",
            "EXIT WHEN @",
            "RETURN NEXT @",
            "RETURN QUERY SELECT @",
            "OPEN c (a := @, @)",
            "MOVE RELATIVE @ FROM c",
            "IF @ THEN & ELSIF @ THEN & ELSE & END IF",
            "CASE @ WHEN @ THEN & ELSE & END CASE",
            "<<l>> WHILE @ LOOP & END LOOP l",
            "FOR i IN REVERSE @..@ BY @ LOOP & END LOOP",
            "FOR r IN SELECT @ LOOP & END LOOP",
            "FOR r IN EXECUTE @ USING @ LOOP & END LOOP",
            "FOREACH e SLICE 1 IN ARRAY @ LOOP & END LOOP",
            "DECLARE v numeric(5, 2) = @; c CURSOR FOR SELECT @; BEGIN & EXCEPTION WHEN others THEN & END");

    /** Each holds words that would end it early if brackets or quotes were ignored. */
    private static final List<String> EXPRESSIONS = List.of(
            "f%d()",
            "f%d('; THEN END', $q$ LOOP $q$) /* ; */",
            "(CASE WHEN a THEN f%d() END)",
            "ARRAY[1, f%d()]",
            "(SELECT f%d() FROM a JOIN b USING (c) ORDER BY 1, 2)");

    private final long seed = Long.getLong("seed", 1);
    private final Random random = new Random(seed);
    private int calls;

    @Test
    void everyExpressionIsInTheTreeOnceAndEverySpanLiesInItsParents() {
        for (int round = 0; round < ROUNDS; round++) {
            String source = body();
            List<Syntax> nodes =
                    RoutineBody.ofPlpgsql(Lexer.tokenize(source)).block().descendants();

            assertThat(nodes.stream()
                            .flatMap(node -> node instanceof EmbeddedSql sql ? callsIn(sql) : Stream.<String>of()))
                    .as("seed %d: %s", seed, source)
                    .containsExactlyInAnyOrderElementsOf(IntStream.range(0, calls)
                            .mapToObj(call -> "f" + call)
                            .toList());
            assertThat(nodes).as("seed %d: %s", seed, source).allMatch(RoutineBodyPropertyTest::holdsItsChildren);
        }
    }

    @Test
    void aDamagedBodyParsesOrIsASyntaxError() {
        int rejected = 0;
        for (int round = 0; round < ROUNDS; round++) {
            SqlText whole = Lexer.tokenize(body());
            int cut = random.nextInt(whole.size());
            String source = whole.slice(0, cut) + " " + whole.slice(cut + 1 + random.nextInt(3), whole.size());
            try {
                assertThat(RoutineBody.ofPlpgsql(Lexer.tokenize(source)).block().descendants())
                        .as("seed %d: %s", seed, source)
                        .allMatch(RoutineBodyPropertyTest::holdsItsChildren);
            } catch (PgException failure) {
                assertThat(failure.fields()).as("seed %d: %s", seed, source).containsEntry('C', "42601");
                rejected++;
            }
        }

        assertThat(rejected).isBetween(1, ROUNDS - 1);
    }

    private static Stream<String> callsIn(EmbeddedSql sql) {
        return sql.tree().descendants(Expression.FunctionCall.class).stream().map(Expression.FunctionCall::simpleName);
    }

    private static boolean holdsItsChildren(Syntax node) {
        return node.children().stream()
                .allMatch(child -> node.span().from() <= child.span().from()
                        && child.span().to() <= node.span().to());
    }

    private String body() {
        calls = 0;
        return fill("BEGIN & END", 3);
    }

    private String fill(String form, int depth) {
        StringBuilder source = new StringBuilder();
        for (char next : form.toCharArray()) {
            if (next == '@') {
                source.append(pick(EXPRESSIONS).formatted(calls++));
            } else if (next == '&') {
                for (int left = depth == 0 ? 0 : random.nextInt(4); left > 0; left--) {
                    source.append(fill(pick(FORMS), depth - 1)).append(";\n");
                }
            } else {
                source.append(next);
            }
        }
        return source.toString();
    }

    private String pick(List<String> choices) {
        return choices.get(random.nextInt(choices.size()));
    }
}
