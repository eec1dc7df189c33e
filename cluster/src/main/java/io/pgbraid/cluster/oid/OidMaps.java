package io.pgbraid.cluster.oid;

import static java.util.concurrent.CompletableFuture.completedFuture;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Catalog;
import java.time.Duration;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** Reads each node's {@link OidMap} once for each schema. Any event loop may call. */
public final class OidMaps {
    private static final String LIST_OBJECTS = """
            SELECT pg_catalog.encode(pg_catalog.sha256(pg_catalog.convert_to(kind || nspname || '"."' || name, pg_catalog.getdatabaseencoding())), 'base64'), o.oid::int
            FROM (SELECT 'r', relnamespace, relname, oid FROM pg_catalog.pg_class
                  WHERE oid >= 16384 AND relkind IN ('r', 'p', 'v') AND relpersistence <> 't'
                  UNION ALL SELECT 't', typnamespace, typname, oid FROM pg_catalog.pg_type WHERE oid >= 16384) o (kind, schema, name, oid)
            JOIN pg_catalog.pg_namespace n ON n.oid = schema WHERE nspname !~ '^pg_(toast_)?temp'""";

    /** A node may lack an object only because its part of a schema change was still committing. */
    private static final long RETRY_INCOMPLETE_NANOS = TimeUnit.SECONDS.toNanos(5);

    private static final int MAX_CATALOGS = 16;

    private final Cache<Object, Map<NodeId, Entry>> entries = Caffeine.newBuilder()
            .maximumSize(MAX_CATALOGS)
            .expireAfterAccess(Duration.ofMinutes(10))
            .executor(Runnable::run)
            .build();
    private volatile @Nullable Recent recent;

    private record Entry(Map<String, Integer> objects, OidMap map, long readAt) {}

    private record Recent(Catalog catalog, Map<NodeId, Entry> entries) {}

    /** Null until {@link #load} has read it. */
    public @Nullable OidMap find(Catalog catalog, NodeId node) {
        if (node.equals(catalog.home())) {
            return OidMap.HOME;
        }
        Entry entry = entriesOf(catalog).get(node);
        return entry != null
                        && (entry.map().isComplete() || System.nanoTime() - entry.readAt() < RETRY_INCOMPLETE_NANOS)
                ? entry.map()
                : null;
    }

    /** Reads through the session's own connections, which see its uncommitted schema changes. */
    public CompletableFuture<Void> load(Transaction transaction, Catalog catalog, NodeId node) {
        Map<NodeId, Entry> known = entriesOf(catalog);
        Entry home = known.get(catalog.home());
        return (home != null ? completedFuture(home.objects()) : listHome(transaction, catalog))
                .thenCompose(homeObjects -> list(transaction, node)
                        .thenAccept(objects -> known.put(
                                node,
                                new Entry(Map.of(), new OidMap(homeObjects, objects, catalog), System.nanoTime()))));
    }

    private CompletableFuture<Map<String, Integer>> listHome(Transaction transaction, Catalog catalog) {
        boolean hasJoined = transaction.participants().includes(catalog.home());
        return list(transaction, catalog.home()).handle((objects, failure) -> {
            if (failure == null) {
                entriesOf(catalog).putIfAbsent(catalog.home(), new Entry(objects, OidMap.HOME, System.nanoTime()));
                return objects;
            }
            PgException error = PgException.from(failure);
            if (hasJoined || !error.isOutage()) {
                throw error;
            }
            return CatalogOids.of(catalog).orElseThrow(() -> error);
        });
    }

    private Map<NodeId, Entry> entriesOf(Catalog catalog) {
        Recent last = recent;
        if (last == null || last.catalog() != catalog) {
            last = new Recent(catalog, entries.get(catalog.schemaKey(), absent -> new ConcurrentHashMap<>()));
            recent = last;
        }
        return last.entries();
    }

    /** Names are hashed, so that they read the same in every client encoding. */
    private static CompletableFuture<Map<String, Integer>> list(Transaction transaction, NodeId node) {
        return transaction
                .probes()
                .borrow(node, connection -> Requests.run(connection, LIST_OBJECTS))
                .thenApply(result -> result.rows().stream()
                        .collect(Collectors.toMap(
                                row -> row[0], row -> Integer.valueOf(row[1]), (first, second) -> first)));
    }
}
