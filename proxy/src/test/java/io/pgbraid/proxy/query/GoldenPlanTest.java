package io.pgbraid.proxy.query;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.DynamicTest.dynamicTest;

import io.pgbraid.proxy.testing.Shop;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.GoldenFile;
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
        shop.cluster().run("ANALYZE");
    }

    @AfterAll
    static void close() {
        shop.close();
    }

    @TestFactory
    Stream<DynamicTest> reads() {
        return Stream.of("gather-rules", "planning")
                .flatMap(name -> GoldenFile.read(name).entries().stream())
                .map(entry -> dynamicTest(entry.title(), () -> {
                    shop.assertThatQuery(entry.sql()).matchesPlainPostgres();
                    assertThat(shop.cluster()
                                    .run("EXPLAIN (COSTS OFF) " + entry.sql())
                                    .lines())
                            .as(entry.title())
                            .containsExactlyElementsOf(entry.plan().lines().toList());
                }));
    }
}
