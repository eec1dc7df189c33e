package io.pgbraid.proxy.query;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.DynamicTest.dynamicTest;

import io.pgbraid.proxy.testing.Shop;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.GoldenFile;
import io.pgbraid.testing.Resources;
import io.pgbraid.testing.WireClient;
import java.util.Map;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.TestFactory;

/**
 * Runs the queries whose plans the rewriter's golden files pin. Each must answer as plain PostgreSQL does, by the plan that
 * the rewriter made from its recordings.
 */
class GoldenPlanTest {
    private static Shop shop;

    @BeforeAll
    static void analyze() {
        shop = Shop.open(TestCluster.start(2), 1);
        try (WireClient plain = shop.cluster().connectToPlain()) {
            for (String sql : Resources.read(GoldenFile.DIRECTORY.resolve("views-and-ranges.sql"))
                    .lines()
                    .toList()) {
                shop.cluster().run(sql);
                if (!sql.contains("create_distributed_table")) {
                    plain.run(sql);
                }
            }
        }
        shop.cluster().run("ANALYZE");
    }

    @AfterAll
    static void close() {
        shop.close();
    }

    @TestFactory
    Stream<DynamicTest> reads() {
        return Stream.of("gather-rules", "optimizer", "planning", "views-and-ranges")
                .flatMap(name -> GoldenFile.read(name).entries().stream())
                .map(entry -> dynamicTest(entry.title(), () -> {
                    shop.assertThatQuery(entry.sql()).matchesPlainPostgres();
                    // A relayed query shows its node's own plan first, which the golden file leaves out.
                    assertThat(shop.cluster()
                                    .run("EXPLAIN (COSTS OFF) " + entry.sql())
                                    .lines())
                            .as(entry.title())
                            .endsWith(entry.plan().lines().toArray(String[]::new));
                }));
    }

    @TestFactory
    Stream<DynamicTest> refusals() {
        return GoldenFile.read("refusals").entries().stream()
                .filter(entry -> entry.plan().startsWith("ERROR"))
                .map(entry -> dynamicTest(entry.title(), () -> {
                    try (WireClient proxy = shop.cluster().connect()) {
                        Map<Character, String> error = proxy.simple(entry.sql()).error();
                        assertThat(entry.plan()).startsWith("ERROR " + error.get('C') + ": " + error.get('M'));
                    }
                }));
    }
}
