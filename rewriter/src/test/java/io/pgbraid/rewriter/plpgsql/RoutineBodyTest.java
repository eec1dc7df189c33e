package io.pgbraid.rewriter.plpgsql;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.junit.jupiter.api.DynamicTest.dynamicTest;

import io.pgbraid.metadata.PgException;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.syntax.Span;
import java.io.IOException;
import java.io.InputStream;
import java.lang.reflect.RecordComponent;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestFactory;

class RoutineBodyTest {
    /** Each line of the file is the inside of a block, an arrow and the tree of its declarations or statements. */
    @TestFactory
    Stream<DynamicTest> parsesAsTheGoldenFileSays() throws IOException {
        try (InputStream file = RoutineBodyTest.class.getResourceAsStream("bodies.txt")) {
            return new String(file.readAllBytes(), UTF_8)
                    .lines()
                    .filter(line -> line.contains(" ==> "))
                    .map(line -> line.split(" ==> "))
                    .map(parts -> dynamicTest(
                            parts[0],
                            () -> assertThat(describe(parts[0])).as(parts[0]).isEqualTo(parts[1])));
        }
    }

    @Test
    void readsCompilerOptionsAndTheOutermostLabel() {
        RoutineBody body = parse("#variable_conflict use_column\n#print_strict_params on\n<<f>> BEGIN END f;");

        assertThat(body.options()).isEqualTo(Map.of("variable_conflict", "use_column", "print_strict_params", "on"));
        assertThat(body.block().label()).isEqualTo("f");
    }

    @Test
    void readsEveryFormOfABodyInSql() {
        assertThat(sql("DELETE FROM t; SELECT 1 INTO u;"))
                .isEqualTo("[Command(`DELETE FROM t`) Command(`SELECT 1 INTO u`)]");
        assertThat(sql("RETURN (a + 1)")).isEqualTo("[Return(`SELECT (a + 1)`)]");
        assertThat(sql("BEGIN ATOMIC SELECT CASE WHEN a THEN 1 END; RETURN 2; END"))
                .isEqualTo("[Command(`SELECT CASE WHEN a THEN 1 END`) Return(`SELECT 2`)]");
        assertThat(sql("")).isEqualTo("[]");
    }

    @Test
    void refusesDeepNestingButNotLength() {
        assertThatThrownBy(() -> parse("BEGIN ".repeat(10_000)))
                .isInstanceOf(PgException.class)
                .hasMessage("blocks are nested too deeply");
        assertThat(parse("BEGIN IF a THEN " + "ELSIF b THEN x := 1; ".repeat(20_000) + "END IF; END")
                        .block()
                        .descendants(PlStatement.Assign.class))
                .hasSize(20_000);
    }

    private static RoutineBody parse(String source) {
        return RoutineBody.ofPlpgsql(Lexer.tokenize(source));
    }

    private static String sql(String source) {
        return print(RoutineBody.ofSql(Lexer.tokenize(source)).block().body());
    }

    private static String describe(String inside) {
        try {
            return inside.startsWith("DECLARE")
                    ? print(parse(inside + " BEGIN END").block().declarations())
                    : print(parse("BEGIN " + inside + " END").block().body());
        } catch (PgException failure) {
            return failure.getMessage();
        }
    }

    /** Leaves out spans and whatever is null, false or empty. SQL that does not parse has a question mark. */
    private static String print(@Nullable Object part) {
        if (part instanceof EmbeddedSql sql) {
            return "`" + sql.text().text().strip() + (sql.tree().isUnderstood() ? "`" : "`?");
        }
        if (part instanceof List<?> parts) {
            return parts.stream().map(RoutineBodyTest::print).collect(Collectors.joining(" ", "[", "]"));
        }
        if (!(part instanceof Record node)) {
            return String.valueOf(part);
        }
        return Stream.of(node.getClass().getRecordComponents())
                .filter(field -> field.getType() != Span.class)
                .map(field -> print(node, field))
                .filter(field -> !Set.of("null", "false", "[]").contains(field))
                .collect(Collectors.joining(" ", node.getClass().getSimpleName() + "(", ")"));
    }

    private static String print(Record node, RecordComponent field) {
        try {
            String value = print(field.getAccessor().invoke(node));
            return value.equals("true") ? field.getName() : value;
        } catch (ReflectiveOperationException failure) {
            throw new LinkageError(field.getName(), failure);
        }
    }
}
