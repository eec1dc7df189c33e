package io.pgbraid.proxy.testing;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pgbraid.testing.Answers;
import io.pgbraid.testing.Resources;
import io.pgbraid.testing.ShopRows;
import io.pgbraid.testing.SqlFailure;
import io.pgbraid.testing.WireClient;
import java.io.UncheckedIOException;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * The tables of {@code shop/schema.sql}, with the same rows behind a proxy and on a plain server. Cases create their own
 * objects in schema {@code scratch}, which is emptied, like all changes to the rows, after each case that writes.
 */
public final class Shop implements AutoCloseable {
    private static final Map<Integer, Shop> SHARED = new HashMap<>();

    private final TestCluster cluster;
    private final Map<String, String> rows;
    private @Nullable String loadedVersions;

    private Shop(TestCluster cluster, long seed) {
        this.cluster = cluster;
        rows = ShopRows.generate(seed);
    }

    /** The shop on two nodes that all tests of this JVM share. */
    public static Shop shared() {
        return shared(2);
    }

    public static synchronized Shop shared(int nodeCount) {
        return SHARED.computeIfAbsent(nodeCount, count -> open(TestCluster.start(count), 1));
    }

    /** A shop of the caller's own. Closing it closes the cluster. */
    public static Shop open(TestCluster cluster, long seed) {
        Shop shop = new Shop(cluster, seed);
        shop.runOnBoth(Case.parseFile(Resources.text("shop/schema.sql")).get(0));
        shop.reload();
        return shop;
    }

    public TestCluster cluster() {
        return cluster;
    }

    public QueryAssert assertThatQuery(String sql, @Nullable String... parameters) {
        return new QueryAssert(cluster, sql, parameters);
    }

    /** Checks a script in the format of a case, without the title. */
    public void check(String script) {
        check(Case.parse("script", script));
    }

    /** Checks that the proxy answers as the plain server does, over each protocol. */
    public void check(Case checked) {
        check(checked, List.of(Protocol.values()));
    }

    /** The same, but a case that creates objects, which is slow, gets one protocol. Its title chooses which. */
    public void checkQuickly(Case checked) {
        List<Protocol> all = List.of(Protocol.values());
        boolean slow = checked.steps().stream().anyMatch(step -> step.sql().startsWith("CREATE"));
        check(checked, slow ? List.of(all.get(Math.floorMod(checked.title().hashCode(), all.size()))) : all);
    }

    private void check(Case checked, List<Protocol> protocols) {
        for (Protocol protocol : protocols) {
            try (WireClient plain = cluster.connectToPlain();
                    WireClient proxy = cluster.connect()) {
                for (Case.Step step : checked.steps()) {
                    if (step.isPlacement()) {
                        proxy.run(step.sql());
                    } else {
                        Answers.assertSame(step.sql(), protocol.send(plain, step), protocol.send(proxy, step));
                    }
                }
            } catch (AssertionError | SqlFailure | UncheckedIOException failure) {
                loadedVersions = null;
                throw new AssertionError(
                        "%s [%s]: %s".formatted(checked.title(), protocol, failure.getMessage()), failure);
            } finally {
                if (checked.writes()) {
                    reload(checked.steps().stream().anyMatch(step -> step.sql().contains("scratch")));
                }
            }
        }
    }

    /** Empties schema {@code scratch} and restores the rows. */
    public void reload() {
        loadedVersions = null;
        reload(true);
    }

    private void reload(boolean withScratch) {
        try (WireClient plain = cluster.connectToPlain();
                WireClient proxy = cluster.connect()) {
            List<WireClient> sides = List.of(plain, proxy);
            if (withScratch) {
                sides.forEach(side -> side.run("DROP SCHEMA IF EXISTS scratch CASCADE; CREATE SCHEMA scratch"));
            }
            if (loadedVersions != null && loadedVersions.equals(versions(plain))) {
                return;
            }
            for (WireClient client : sides) {
                client.run("TRUNCATE " + String.join(", ", rows.keySet()));
                rows.forEach((table, data) -> {
                    String sql = "COPY " + table + " FROM STDIN";
                    SqlFailure.check(client.copy(sql, data.getBytes(UTF_8), Integer.MAX_VALUE), sql);
                });
            }
            loadedVersions = versions(plain);
        }
    }

    /** Changes with every committed write to the shop's tables. Most cases write only their own. */
    private @Nullable String versions(WireClient plain) {
        return plain.value(rows.keySet().stream()
                .map("(SELECT count(*) || ':' || coalesce(sum(xmin::text::bigint), 0) FROM %s)"::formatted)
                .collect(Collectors.joining(", ", "SELECT concat_ws(' ', ", ")")));
    }

    @Override
    public void close() {
        cluster.close();
    }

    private void runOnBoth(Case script) {
        try (WireClient plain = cluster.connectToPlain();
                WireClient proxy = cluster.connect()) {
            for (Case.Step step : script.steps()) {
                proxy.run(step.sql());
                if (!step.isPlacement()) {
                    plain.run(step.sql());
                }
            }
        }
    }
}
