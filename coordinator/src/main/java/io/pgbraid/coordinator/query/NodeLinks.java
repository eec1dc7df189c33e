package io.pgbraid.coordinator.query;

import static java.util.concurrent.CompletableFuture.completedFuture;

import com.github.benmanes.caffeine.cache.AsyncLoadingCache;
import com.github.benmanes.caffeine.cache.Caffeine;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.RunningServer;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.connect.ControlConnection;
import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.metadata.connect.TlsPolicy;
import io.pgbraid.metadata.store.MetadataStore;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Finds out whether the nodes can reach each other through dblink, and clears away what failed queries have sent. */
public final class NodeLinks {
    private static final Logger LOG = LoggerFactory.getLogger(NodeLinks.class);
    private static final String WHICH_SERVER = "SELECT " + RunningServer.IDENTITY + " || ' ' || current_database()";

    private final MetadataStore store;
    private final AsyncLoadingCache<Key, Boolean> working;

    private record Key(long schemaVersion, List<Node> nodes) {}

    public NodeLinks(MetadataStore store, Executor workers) {
        this.store = store;
        this.working = Caffeine.newBuilder()
                .maximumSize(2)
                .refreshAfterWrite(Duration.ofMinutes(1))
                .executor(workers)
                .buildAsync(this::linkAll);
    }

    /** Whether all links between the nodes work. It does not block. */
    public CompletableFuture<Boolean> work(Catalog catalog) {
        return hasDblink(catalog)
                ? working.get(new Key(catalog.schemaVersion(), catalog.nodes()))
                : completedFuture(false);
    }

    private static boolean hasDblink(Catalog catalog) {
        return !catalog.routinesNamed("dblink_exec").isEmpty();
    }

    private boolean linkAll(Key key) {
        try {
            key.nodes().forEach(node -> link(node, key.nodes()));
            return true;
        } catch (PgException failure) {
            LOG.info(
                    "joins send their rows through the proxy, because the nodes cannot reach each other: {}",
                    failure.getMessage());
            return false;
        }
    }

    private void link(Node from, List<Node> nodes) {
        try (ControlConnection connection = store.control(from.id())) {
            connection.setPatience(Duration.ofSeconds(5));
            for (Node to : nodes) {
                connection.query("SELECT pgbraid.link_to(?, ?, ?)", to.id().value(), to.name(), address(store.url(to)));
                requireSameServer(connection, to);
            }
        }
    }

    /** A restored node has its original's identity, and foreign servers that still lead to the original cluster. */
    private void requireSameServer(ControlConnection from, Node to) {
        String reached = from.value("SELECT pgbraid.call_node(?, ?)", to.id().value(), WHICH_SERVER);
        if (!reached.equals(store.query(to.id(), WHICH_SERVER).get(0)[0])) {
            throw new PgException(
                    SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE, "the link to " + to.name() + " leads to a copy of it");
        }
    }

    /** The connection string for a link. It has no password, because the node would store it. */
    private static String address(NodeUrl url) {
        return Stream.of(
                        Map.entry("host", url.host()),
                        Map.entry("port", Integer.toString(url.port())),
                        Map.entry("dbname", url.database()),
                        Map.entry("user", url.user()),
                        Map.entry("sslmode", sslMode(url)),
                        Map.entry("connect_timeout", "2"),
                        Map.entry("options", ControlConnection.NO_TIMEOUT_OPTIONS))
                .map(option -> option.getKey() + "='"
                        + option.getValue().replace("\\", "\\\\").replace("'", "\\'") + "'")
                .collect(Collectors.joining(" "));
    }

    /** The root certificate's file is the proxy's, so a node must verify its peers with one of its own. */
    private static String sslMode(NodeUrl url) {
        List<TlsPolicy.Attempt> attempts = TlsPolicy.of(url, "prefer").attempts();
        if (attempts.equals(List.of(TlsPolicy.Attempt.VERIFY_HOST))) {
            return "verify-full";
        }
        return attempts.equals(List.of(TlsPolicy.Attempt.VERIFY_AUTHORITY))
                ? "verify-ca"
                : url.options().getOrDefault("sslmode", "prefer");
    }

    /** Blocks. Every proxy calls it regularly. */
    public void dropUnwantedParcels() {
        Catalog catalog = store.current();
        for (NodeId node : hasDblink(catalog) ? catalog.nodeIds() : List.<NodeId>of()) {
            try {
                store.query(node, "SELECT pgbraid.drop_unwanted_parcels()");
            } catch (PgException failure) {
                LOG.debug("cannot clear the parcels of node {}: {}", node.value(), failure.getMessage());
            }
        }
    }
}
