package io.pgbraid.executor;

import io.pgbraid.executor.node.Delivery;
import io.pgbraid.executor.node.NodeAccess;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.executor.node.NodeScan;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/**
 * One statement's access to two nodes, which are two connections to one real server. It is as strict as the proxy: a
 * streaming cursor holds up every later request to its node, so a plan that could deadlock does so here.
 */
final class TestNodes implements NodeAccess, AutoCloseable {
    static final List<NodeId> IDS = List.of(new NodeId(0), new NodeId(1));

    private static final int CHUNK_ROWS = 500;
    private static final ExecutorService THREAD = Executors.newSingleThreadExecutor(task -> {
        Thread thread = new Thread(task, "test-nodes");
        thread.setDaemon(true);
        return thread;
    });

    private final List<Link> links;
    private final AtomicInteger portals = new AtomicInteger();
    final AtomicInteger openCursors = new AtomicInteger();
    final AtomicLong fetchedRows = new AtomicLong();

    private static final class Link {
        private final ChunkClient client;
        private final List<Runnable> heldUp = new ArrayList<>();
        private @Nullable Cursor streaming;

        Link(ChunkClient client) {
            this.client = client;
        }
    }

    TestNodes(List<ChunkClient> clients, Map<String, String> settings) {
        links = clients.stream().map(Link::new).toList();
        clients.forEach(client -> begin(client, settings));
    }

    static void begin(ChunkClient client, Map<String, String> settings) {
        client.run("BEGIN READ ONLY");
        settings.forEach((name, value) -> client.run("SET LOCAL " + name + " = " + Quoting.literal(value)));
    }

    @Override
    public CompletableFuture<List<NodeCursor>> openScans(List<NodeScan> scans, Set<NodeId> laterNodes) {
        return CompletableFuture.supplyAsync(
                () -> scans.stream().map(this::open).toList(), THREAD);
    }

    @Override
    public boolean keepsSnapshot() {
        return true;
    }

    @Override
    public NodeCursor open(NodeScan scan) {
        openCursors.incrementAndGet();
        return new Cursor(scan);
    }

    @Override
    public void close() {
        CompletableFuture.runAsync(() -> links.forEach(link -> link.client.run("ROLLBACK")), THREAD)
                .join();
    }

    private final class Cursor implements NodeCursor {
        private final NodeScan scan;
        private final Link link;
        private final String portal = "p" + portals.incrementAndGet();
        private final AtomicBoolean closed = new AtomicBoolean();
        private boolean bound;

        Cursor(NodeScan scan) {
            this.scan = scan;
            link = links.get(scan.node().value());
        }

        @Override
        public CompletableFuture<RowChunk> next() {
            CompletableFuture<RowChunk> result = new CompletableFuture<>();
            THREAD.execute(() -> fetch(result));
            return result;
        }

        private void fetch(CompletableFuture<RowChunk> result) {
            if (closed.get()) {
                return;
            }
            if (link.streaming != null && link.streaming != this) {
                link.heldUp.add(() -> fetch(result));
                return;
            }
            link.streaming = scan.delivery() == Delivery.STREAM ? this : null;
            try {
                if (!bound) {
                    bound = true;
                    link.client.bind(portal, scan.query());
                }
                RowChunk chunk = link.client.fetch(portal, CHUNK_ROWS);
                fetchedRows.addAndGet(chunk.rows());
                if (chunk.isLast()) {
                    close();
                }
                result.complete(chunk);
            } catch (PgException error) {
                close();
                result.completeExceptionally(error);
            }
        }

        @Override
        public void close() {
            if (closed.compareAndSet(false, true)) {
                openCursors.decrementAndGet();
                THREAD.execute(this::release);
            }
        }

        private void release() {
            if (link.streaming == this) {
                link.streaming = null;
                List<Runnable> waiting = List.copyOf(link.heldUp);
                link.heldUp.clear();
                waiting.forEach(Runnable::run);
            }
        }
    }
}
