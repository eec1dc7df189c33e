package io.pgbraid.proxy.share;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.pgbraid.cluster.oid.OidMap;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Reply;
import io.pgbraid.cluster.recovery.InDoubtCommits;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Region;
import io.pgbraid.wire.BackendDecoder;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/** Reads that go to a node in one write, under one Sync. Each still takes a snapshot of its own. */
final class ReadBatch {
    private static final int MAX_ANSWER_BYTES = 32 * 1024;

    private final NodeConnection connection;
    private final OidMap oids;
    private final List<SharedRead> reads;
    /** Holds one answer at a time. */
    private final ByteBuf answer = Unpooled.buffer();

    private final CompletableFuture<Void> finished = new CompletableFuture<>();

    ReadBatch(NodeConnection connection, OidMap oids, List<SharedRead> reads) {
        this.connection = connection;
        this.oids = oids;
        this.reads = reads;
    }

    NodeConnection connection() {
        return connection;
    }

    /** Completes when the connection has nothing outstanding. */
    CompletableFuture<Void> send(InDoubtCommits doubts) {
        if (!doubts.areNoneFor(connection, this::region)) {
            doubts.awaitFirst(connection, region());
        }
        reads.forEach(read -> read.send(connection, oids, new Collector(read)));
        connection.sync(Reply.onFinish(() -> finished.complete(null)));
        return finished;
    }

    private Region region() {
        return reads.stream().map(SharedRead::region).reduce(Region.NOTHING, Region::and);
    }

    void giveUp() {
        reads.forEach(SharedRead::handBackAsSlow);
    }

    private final class Collector implements Reply {
        private final SharedRead read;

        Collector(SharedRead read) {
            this.read = read;
        }

        @Override
        public void rows(ByteBuf bytes, int index, int size, int count) {
            if (answer.readableBytes() + size > MAX_ANSWER_BYTES) {
                read.handBackAsSlow();
            } else {
                answer.writeBytes(bytes, index, size);
            }
        }

        @Override
        public boolean takesRowParts() {
            return true;
        }

        @Override
        public void rowPart(ByteBuf bytes, int index, int size, boolean last) {
            read.handBackAsSlow();
        }

        @Override
        public void message(byte type, ByteBuf bytes, int index, int size) {
            if (type == 'T' && oids != OidMap.HOME) {
                oids.translateDescription(BackendDecoder.body(bytes, index, size));
            }
            answer.writeBytes(bytes, index, size);
            if (type == 'C') {
                read.answer().complete(Optional.of(ByteBufUtil.getBytes(answer)));
                answer.clear();
            }
        }

        @Override
        public void failed(PgException error) {
            read.handBack();
        }
    }
}
