package io.pgbraid.rewriter.route;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.DynamicTest.dynamicTest;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.CatalogBuilder;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.catalog.Trigger;
import io.pgbraid.metadata.catalog.Volatility;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.effect.ChangedSettings;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import java.io.IOException;
import java.io.InputStream;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.TestFactory;

/**
 * Runs code.txt, in which a blank line ends a case. A case first adds code to a few fixed tables, with lines such as
 * {@code function f sql: SELECT 1} and {@code check orders: public.f()}. Each of its other lines is a statement, an
 * arrow, its route, all of its effects, and the settings that it changes.
 */
class CodeRoutesTest {
    private static final String ARROW = " ==> ";

    @TestFactory
    Stream<DynamicTest> analyzesAsTheGoldenFileSays() throws IOException {
        try (InputStream file = CodeRoutesTest.class.getResourceAsStream("code.txt")) {
            return Stream.of(new String(file.readAllBytes(), UTF_8).split("\n\n"))
                    .flatMap(CodeRoutesTest::testsOf);
        }
    }

    private static Stream<DynamicTest> testsOf(String paragraph) {
        CatalogBuilder catalog = new CatalogBuilder(2)
                .sharded(
                        "orders",
                        "tenant_id",
                        1,
                        "tenant_id int",
                        "id int DEFAULT nextval('public.ids'::regclass)",
                        "qty int")
                .sharded("archive.notes", "id", 1, "id int")
                .reference("countries", "code text")
                .unsharded("notes", "id int", "orders int")
                .unsharded("ids");
        paragraph
                .lines()
                .filter(line -> !line.startsWith("#") && !line.contains(ARROW))
                .map(line -> line.split(": ", 2))
                .forEach(parts -> define(parts[0].split(" "), parts[1], catalog));
        Scope scope = new Scope(catalog.build(), "app", List.of("pg_catalog", "public"), Set.of("mine"), UTF_8, true);
        return paragraph
                .lines()
                .filter(line -> line.contains(ARROW))
                .map(line -> line.split(ARROW))
                .map(parts -> dynamicTest(
                        parts[0],
                        () -> assertThat(describe(Lexer.tokenize(parts[0]), scope))
                                .as(parts[0])
                                .isEqualTo(parts[1])));
    }

    private static void define(String[] head, String code, CatalogBuilder catalog) {
        switch (head[0]) {
            case "function" -> catalog.function(head[1], head[2], Volatility.STABLE, code);
            case "view" -> catalog.view(head[1], code, "id int");
            case "operator" -> catalog.operator(head[1], code);
            case "trigger" -> catalog.trigger(head[1], Trigger.Event.valueOf(head[2]), code);
            case "check" -> catalog.check(head[1], code);
            case "policy" -> catalog.policy(head[1], code);
            case "rule" -> catalog.rule(head[1], code);
            default -> throw new IllegalArgumentException(head[0]);
        }
    }

    private static String describe(SqlText text, Scope scope) {
        Analysis analysis = new Router().analyze(text, scope);
        Route route = analysis.route(text, List.of());
        if (route instanceof Route.Refused) {
            return RouterTest.describe(route);
        }
        Set<Effect> effects = new TreeSet<>(analysis.sessionEffects());
        effects.addAll(new EffectAnalyzer(scope).ofStatement(text).kinds());
        return RouterTest.describe(route) + " " + effects + settings(analysis, text) + sequences(analysis, text, scope);
    }

    private static String settings(Analysis analysis, SqlText text) {
        if (!analysis.sessionEffects().contains(Effect.CHANGES_SETTINGS)) {
            return "";
        }
        try {
            ChangedSettings changed = analysis.settings(text, List.of(Parameter.text("App.Bound", UTF_8)));
            return " sets %s%s for %s"
                    .formatted(
                            new TreeSet<>(changed.customNames()),
                            changed.builtIn() ? " and listed" : "",
                            changed.lifetime());
        } catch (PgException refusal) {
            return " but " + refusal.getMessage();
        }
    }

    private static String sequences(Analysis analysis, SqlText text, Scope scope) {
        return !analysis.sessionEffects().contains(Effect.DRAWS_SEQUENCES)
                ? ""
                : " draws "
                        + analysis.sequences(text).stream()
                                .map(oid -> scope.catalog()
                                        .relation(oid)
                                        .orElseThrow()
                                        .name())
                                .collect(Collectors.collectingAndThen(
                                        Collectors.joining(), names -> names.isEmpty() ? "any" : names));
    }
}
