package io.pgbraid.proxy;

import static java.util.Objects.requireNonNull;

import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.testing.Case;
import io.pgbraid.proxy.testing.Shop;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Resources;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.TestFactory;

/** Runs the files under {@code cases/}. {@code -Dcases=TEXT} keeps the cases whose "file: title" contains the text. */
class CaseFilesTest {
    private static final String FILTER = System.getProperty("cases", "");

    @TestFactory
    Stream<DynamicTest> onTwoNodes() {
        return tests("", each -> Shop.shared().checkQuickly(each));
    }

    @TestFactory
    Stream<DynamicTest> routingOnThreeNodes() {
        return tests("routing", each -> Shop.shared(3).checkQuickly(each));
    }

    @TestFactory
    Stream<DynamicTest> readsOnThreeNodes() {
        return tests("reads", each -> Shop.shared(3).checkQuickly(each));
    }

    @Tag("long")
    @TestFactory
    Stream<DynamicTest> onOneNode() {
        return testsOnOwnShop("", TestCluster.builder(1), 2);
    }

    @Tag("long")
    @TestFactory
    Stream<DynamicTest> onThreeNodesWithAnIcuCollation() {
        return testsOnOwnShop("", TestCluster.builder(3).icuLocale("en-US"), 3);
    }

    @Tag("long")
    @TestFactory
    Stream<DynamicTest> sessionsWithAPoolOfTwo() {
        return testsOnOwnShop("sessions", TestCluster.builder(2).set(ConfigKeys.POOL_SIZE, 2), 4);
    }

    private static Stream<DynamicTest> testsOnOwnShop(String prefix, TestCluster.Builder cluster, long seed) {
        Shop shop = Shop.open(cluster.start(), seed);
        return tests(prefix, shop::check).onClose(shop::close);
    }

    private static Stream<DynamicTest> tests(String prefix, Consumer<Case> check) {
        return Stream.of(requireNonNull(Resources.path("cases").toFile().list()))
                .filter(file -> file.startsWith(prefix))
                .sorted()
                .flatMap(file -> Case.parseFile(Resources.text("cases/" + file)).stream()
                        .map(each -> new Case(file + ": " + each.title(), each.steps())))
                .filter(each -> each.title().contains(FILTER))
                .map(each -> DynamicTest.dynamicTest(each.title(), () -> check.accept(each)));
    }
}
