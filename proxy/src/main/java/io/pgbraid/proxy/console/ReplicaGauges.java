package io.pgbraid.proxy.console;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.store.Failover;
import io.pgbraid.metadata.store.MetadataStore;
import io.prometheus.client.Collector;
import io.prometheus.client.GaugeMetricFamily;
import java.util.List;

/** How far behind each replica is. One that does not answer has no sample. */
public final class ReplicaGauges extends Collector {
    private static final double NANOS_PER_SECOND = 1e9;

    private final MetadataStore store;

    public ReplicaGauges(MetadataStore store) {
        this.store = store;
    }

    @Override
    public List<MetricFamilySamples> collect() {
        GaugeMetricFamily lag = new GaugeMetricFamily(
                "pgbraid_replica_lag_seconds",
                "The age of the newest moment that a replica is known to have reached.",
                List.of("node", "replica"));
        for (Node node : store.current().nodes()) {
            for (Failover.Replica replica : store.failover().replicas(node)) {
                lag.addMetric(
                        List.of(
                                node.name(),
                                replica.address().host() + ":"
                                        + replica.address().port()),
                        (System.nanoTime() - replica.currentAsOf()) / NANOS_PER_SECOND);
            }
        }
        return List.of(lag);
    }
}
