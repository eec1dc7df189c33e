package io.pgbraid.metadata.statistics;

import static java.util.Objects.requireNonNull;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.TextArray;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Supplier;

/** Adds up what ANALYZE found on the nodes. An answer is kept for a minute, or until the catalog changes. */
public final class NodeStatistics implements Statistics {
    private static final Duration LIFETIME = Duration.ofMinutes(1);
    private static final int CACHED_TABLES = 10_000;

    /**
     * Rows are scaled to the file's present size, as PostgreSQL's planner does; a table that was never analyzed is taken
     * to hold 60 in a page. Measuring a file needs a lock on its table, so one that is locked keeps its recorded size.
     */
    private static final String SIZE = """
            SELECT coalesce(sum(pages * CASE WHEN relpages > 0 AND reltuples > 0 THEN reltuples / relpages ELSE 60 END), 0),
                coalesce(sum(pages), 0) * current_setting('block_size')::int, count(*)
            FROM pg_class c, LATERAL (SELECT CASE
                WHEN c.oid IN (SELECT relation FROM pg_locks WHERE mode = 'AccessExclusiveLock') THEN relpages
                ELSE pg_relation_size(c.oid) / current_setting('block_size')::int END) size (pages)
            WHERE format('"%s"."%s"', (SELECT replace(nspname, '"', '""') FROM pg_namespace WHERE oid = relnamespace),
                         replace(relname, '"', '""')) = ANY (?::text[])
              AND relname = ANY (?::name[])""";

    private static final String COLUMNS = """
            SELECT DISTINCT ON (attname) attname, n_distinct, null_frac, avg_width FROM pg_stats
            WHERE schemaname = ? AND tablename = ? ORDER BY attname, inherited DESC""";

    /** Runs a query on a node. */
    @FunctionalInterface
    public interface NodeReader {
        List<String[]> query(NodeId node, String sql, Object... parameters);
    }

    /** One node's part of a column. */
    private record Share(double rows, double distinctValues, double nullFraction, int width) {}

    private final Supplier<Catalog> catalogs;
    private final NodeReader nodes;
    private final Cache<Relation, Optional<TableStatistics>> cache = Caffeine.newBuilder()
            .weakKeys()
            .maximumSize(CACHED_TABLES)
            .expireAfterWrite(LIFETIME)
            .build();

    public NodeStatistics(Supplier<Catalog> catalogs, NodeReader nodes) {
        this.catalogs = catalogs;
        this.nodes = nodes;
    }

    @Override
    public Optional<TableStatistics> of(Relation table) {
        try {
            return requireNonNull(cache.get(table, this::load));
        } catch (PgException unreachable) {
            return Optional.empty();
        }
    }

    public void forget() {
        cache.invalidateAll();
    }

    private Optional<TableStatistics> load(Relation table) {
        Catalog catalog = catalogs.get();
        List<Relation> family = catalog.withDescendants(table);
        double rows = 0;
        long bytes = 0;
        Map<String, List<Share>> shares = new HashMap<>();
        for (NodeId node : table.isSharded() ? catalog.nodesOf(table) : List.of(catalog.home())) {
            String[] size = nodes.query(
                            node,
                            SIZE,
                            TextArray.format(
                                    family.stream().map(Relation::qualifiedName).toList()),
                            TextArray.format(family.stream().map(Relation::name).toList()))
                    .get(0);
            if (size[2].equals("0")) {
                return Optional.empty();
            }
            double nodeRows = Double.parseDouble(size[0]);
            rows += nodeRows;
            bytes += (long) Double.parseDouble(size[1]);
            for (String[] column : nodes.query(node, COLUMNS, table.schema(), table.name())) {
                // A negative count is a fraction of the rows.
                double distinct = Double.parseDouble(column[1]);
                shares.computeIfAbsent(column[0], name -> new ArrayList<>())
                        .add(new Share(
                                nodeRows,
                                distinct < 0 ? -distinct * nodeRows : distinct,
                                Double.parseDouble(column[2]),
                                Integer.parseInt(column[3])));
            }
        }
        Optional<String> key = table.sharding().map(sharded -> sharded.key().name());
        Map<String, TableStatistics.ColumnStatistics> columns = new HashMap<>();
        shares.forEach((name, parts) -> columns.put(name, combine(parts, key.equals(Optional.of(name)))));
        return Optional.of(new TableStatistics(rows, bytes, Map.copyOf(columns)));
    }

    /**
     * Nodes share no value of the shard key. Of another column, they share the more values the more often each repeats,
     * so the estimate lies between the largest count and the sum.
     */
    private static TableStatistics.ColumnStatistics combine(List<Share> shares, boolean shardKey) {
        double rows = Math.max(1, shares.stream().mapToDouble(Share::rows).sum());
        double sum = shares.stream().mapToDouble(Share::distinctValues).sum();
        double largest =
                shares.stream().mapToDouble(Share::distinctValues).max().orElse(0);
        double unshared = shardKey ? 1 : Math.min(1, sum / rows);
        return new TableStatistics.ColumnStatistics(
                Math.max(1, largest + (sum - largest) * unshared),
                shares.stream()
                                .mapToDouble(share -> share.nullFraction() * share.rows())
                                .sum()
                        / rows,
                shares.stream().mapToInt(Share::width).max().orElse(0));
    }
}
