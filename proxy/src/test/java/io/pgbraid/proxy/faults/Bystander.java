package io.pgbraid.proxy.faults;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.SqlFailure;
import io.pgbraid.testing.WireClient;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;

/**
 * A client that needs one proxy and two nodes, and has a shard of its own on each. It commits on both and reads both, and
 * keeps the longest time for which it got nothing done.
 */
final class Bystander {
    private final int proxy;
    private final List<Integer> nodes;
    private final String keys;
    private long lastSuccess = System.nanoTime();
    private long longestWait;
    private int successes;
    private volatile String lastFailure = "";

    private Bystander(int proxy, List<Integer> nodes, String keys) {
        this.proxy = proxy;
        this.nodes = nodes;
        this.keys = keys;
    }

    /** One for each proxy and pair of nodes. Their table's shards never move. */
    static List<Bystander> create(TestCluster cluster, Consumer<String> setUp) {
        setUp.accept("CREATE TABLE counters (id int PRIMARY KEY, n int NOT NULL)");
        setUp.accept("SELECT create_distributed_table('counters', 'id', colocate_with => 'none')");
        setUp.accept("INSERT INTO counters SELECT id, 0 FROM generate_series(1, 200) id");
        List<Bystander> all = new ArrayList<>();
        for (int proxy = 0; proxy < BankClients.PROXIES; proxy++) {
            for (int first = 0; first < cluster.nodeCount(); first++) {
                for (int second = first + 1; second < cluster.nodeCount(); second++) {
                    List<String> own = cluster.valueOnEachNode(
                            "SELECT min(id) FROM counters GROUP BY pgbraid.shard_of('counters', id) ORDER BY 1 LIMIT 1 OFFSET "
                                    + all.size());
                    all.add(new Bystander(proxy, List.of(first, second), own.get(first) + ", " + own.get(second)));
                }
            }
        }
        return all;
    }

    int proxy() {
        return proxy;
    }

    boolean needsNode(int node) {
        return nodes.contains(node);
    }

    void work(WireClient client) {
        try {
            commitAndRead(client);
        } catch (SqlFailure failure) {
            lastFailure = failure.getMessage();
            throw failure;
        }
    }

    private void commitAndRead(WireClient client) {
        client.run("UPDATE counters SET n = n + 1 WHERE id IN (" + keys + ")");
        assertThat(client.run("SELECT DISTINCT n FROM counters WHERE id IN (" + keys + ")")
                        .lines())
                .as("the counters of %s", this)
                .hasSize(1);
        succeed();
    }

    private synchronized void succeed() {
        long now = System.nanoTime();
        longestWait = Math.max(longestWait, now - lastSuccess);
        lastSuccess = now;
        successes++;
    }

    synchronized void startCounting() {
        longestWait = 0;
        successes = 0;
        lastFailure = "";
    }

    /** Since {@link #startCounting}, or empty. */
    String lastFailure() {
        return lastFailure;
    }

    synchronized int successes() {
        return successes;
    }

    /** Since {@link #startCounting}. Time spent on attempts that failed counts as waiting. */
    synchronized Duration longestWait() {
        return Duration.ofNanos(Math.max(longestWait, System.nanoTime() - lastSuccess));
    }

    @Override
    public String toString() {
        return "the client of proxy " + proxy + " on nodes " + nodes;
    }
}
