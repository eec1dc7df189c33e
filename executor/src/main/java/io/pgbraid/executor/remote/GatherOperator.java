package io.pgbraid.executor.remote;

import io.pgbraid.executor.codec.RowCodec;
import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.LargeArrays;
import io.pgbraid.executor.memory.Meter;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.executor.pipeline.Driver;
import io.pgbraid.executor.pipeline.Operator;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** Reads cursors concurrently, each one chunk ahead of the consumer. */
public final class GatherOperator extends Operator {
    private final RowCodec codec;
    private final Meter meter;
    private final Deque<Feed> feeds = new ArrayDeque<>();

    private static final class Feed {
        private final CompletableFuture<NodeCursor> cursor;
        private @Nullable CompletableFuture<RowChunk> chunk;

        Feed(CompletableFuture<NodeCursor> cursor) {
            this.cursor = cursor;
        }

        CompletableFuture<RowChunk> request() {
            if (chunk == null) {
                chunk = cursor.thenCompose(NodeCursor::next);
            }
            return chunk;
        }
    }

    public GatherOperator(List<CompletableFuture<NodeCursor>> cursors, RowCodec codec, Meter meter) {
        this.codec = codec;
        this.meter = meter;
        cursors.forEach(cursor -> feeds.add(new Feed(cursor)));
        own(() -> feeds.forEach(feed -> feed.cursor.thenAccept(NodeCursor::close)));
    }

    @Override
    protected Batch step(Driver driver) {
        feeds.forEach(Feed::request);
        for (Feed feed : feeds) {
            if (driver.isDone(feed.request())) {
                return take(feed, driver);
            }
        }
        return feeds.isEmpty() ? Batch.END : Batch.WAIT;
    }

    /** The feed goes to the back of the line, so that no node is starved. */
    private Batch take(Feed feed, Driver driver) {
        RowChunk chunk = feed.request().join();
        feeds.remove(feed);
        if (!chunk.isLast()) {
            feed.chunk = null;
            feed.request();
            feeds.add(feed);
        }
        meter.addReceived(chunk.data().length);
        driver.countInput(chunk.rows());
        LargeArrays.announce(chunk.data().length);
        return codec.decode(List.of(chunk));
    }
}
