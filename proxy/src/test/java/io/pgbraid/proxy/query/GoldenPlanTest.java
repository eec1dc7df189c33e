package io.pgbraid.proxy.query;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.DynamicTest.dynamicTest;

import io.pgbraid.proxy.testing.Shop;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Resources;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.StringJoiner;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.TestFactory;

/**
 * Pins the plans in {@code plans/}, and checks each query's answer. An entry is a title, a query and its plan. The plans
 * as they are now are written to {@code target/plans/}, to be read and copied after a change.
 */
class GoldenPlanTest {
    private static Shop shop;

    @BeforeAll
    static void analyze() {
        shop = Shop.open(TestCluster.start(2), 1);
        shop.cluster().run("ANALYZE");
    }

    @AfterAll
    static void close() {
        shop.close();
    }

    @TestFactory
    Stream<DynamicTest> gatherRules() throws IOException {
        return entries("plans/gather-rules.txt");
    }

    @TestFactory
    Stream<DynamicTest> planning() throws IOException {
        return entries("plans/planning.txt");
    }

    private static Stream<DynamicTest> entries(String file) throws IOException {
        List<DynamicTest> tests = new ArrayList<>();
        StringJoiner current = new StringJoiner("\n\n", "", "\n");
        for (String entry : Resources.text(file).strip().split("\n\n")) {
            List<String> lines = entry.lines().toList();
            List<String> plan =
                    shop.cluster().run("EXPLAIN (COSTS OFF) " + lines.get(1)).lines();
            String actual = lines.get(0) + "\n" + lines.get(1) + "\n" + String.join("\n", plan);
            current.add(actual);
            tests.add(dynamicTest(lines.get(0), () -> {
                shop.assertThatQuery(lines.get(1)).matchesPlainPostgres();
                assertThat(actual).isEqualTo(entry);
            }));
        }
        Path copy = Resources.inCheckout("proxy/target/" + file);
        Files.createDirectories(copy.getParent());
        Files.writeString(copy, current.toString());
        return tests.stream();
    }
}
