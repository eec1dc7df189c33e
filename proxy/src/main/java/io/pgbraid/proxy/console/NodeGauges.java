package io.pgbraid.proxy.console;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.operations.admin.NodeSurvey;
import io.prometheus.client.Collector;
import io.prometheus.client.GaugeMetricFamily;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.Executor;
import java.util.stream.Collectors;

/** The metrics that nodes are asked for at each scrape. They are asked side by side, and take no table's lock. */
public final class NodeGauges extends Collector {

    private static final int MOST_TABLES = 100;

    /** A commit that goes well stays prepared for milliseconds. */
    private static final String IN_DOUBT = """
            SELECT count(*) FROM pg_prepared_xacts
            WHERE starts_with(gid, 'pgbraid_') AND prepared < now() - interval '1s'""";

    private static final String SIZES = """
            SELECT n.nspname, c.relname, c.relpages * current_setting('block_size')::bigint, pg_stat_get_live_tuples(c.oid)
            FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace WHERE c.relkind = 'r'""";

    private final MetadataStore store;
    private final NodeSurvey<Reading> survey;

    private record Size(String table, long bytes, long rows) {}

    private record Reading(double seconds, long inDoubt, List<Size> sizes) {}

    public NodeGauges(MetadataStore store, Executor threads) {
        this.store = store;
        this.survey = new NodeSurvey<>(store, threads, this::read);
    }

    @Override
    public List<MetricFamilySamples> collect() {
        GaugeMetricFamily up = family("node_up", "1 if the node answers.", "node");
        GaugeMetricFamily latency = family("node_round_trip_seconds", "The time of a small query.", "node");
        GaugeMetricFamily inDoubt = family("in_doubt_transactions", "Transactions prepared for over a second.", "node");
        GaugeMetricFamily bytes =
                family("table_bytes", "A sharded table's heap, as of the last vacuum.", "node", "table");
        GaugeMetricFamily rows = family("table_rows", "A sharded table's estimated rows.", "node", "table");
        Map<String, Optional<Reading>> readings = askAll();
        Set<String> largest = largestTables(readings.values());
        readings.forEach((node, answer) -> {
            up.addMetric(List.of(node), answer.isPresent() ? 1 : 0);
            answer.ifPresent(reading -> {
                latency.addMetric(List.of(node), reading.seconds());
                inDoubt.addMetric(List.of(node), reading.inDoubt());
                reading.sizes().stream()
                        .filter(size -> largest.contains(size.table()))
                        .forEach(size -> {
                            bytes.addMetric(List.of(node, size.table()), size.bytes());
                            rows.addMetric(List.of(node, size.table()), size.rows());
                        });
            });
        });
        return List.of(up, latency, inDoubt, bytes, rows);
    }

    private Map<String, Optional<Reading>> askAll() {
        Map<String, Optional<Reading>> readings = new TreeMap<>();
        survey.ask(store.current().nodes()).forEach((node, answer) -> readings.put(node.name(), answer));
        return readings;
    }

    private Reading read(Node node) {
        Catalog catalog = store.current();
        List<Size> sizes = new ArrayList<>();
        for (String[] row : store.query(node.id(), SIZES)) {
            catalog.relation(row[0], row[1])
                    .filter(Relation::isSharded)
                    .ifPresent(table ->
                            sizes.add(new Size(table.qualifiedName(), Long.parseLong(row[2]), Long.parseLong(row[3]))));
        }
        long start = System.nanoTime();
        long inDoubt = Long.parseLong(store.query(node.id(), IN_DOUBT).get(0)[0]);
        return new Reading((System.nanoTime() - start) / NANOSECONDS_PER_SECOND, inDoubt, sizes);
    }

    private static Set<String> largestTables(Collection<Optional<Reading>> readings) {
        return readings.stream()
                .flatMap(Optional::stream)
                .flatMap(reading -> reading.sizes().stream())
                .sorted(Comparator.comparingLong(Size::bytes).reversed().thenComparing(Size::table))
                .map(Size::table)
                .distinct()
                .limit(MOST_TABLES)
                .collect(Collectors.toSet());
    }

    private static GaugeMetricFamily family(String name, String help, String... labels) {
        return new GaugeMetricFamily("pgbraid_" + name, help, List.of(labels));
    }
}
