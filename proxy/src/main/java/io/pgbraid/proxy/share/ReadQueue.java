package io.pgbraid.proxy.share;

import io.netty.channel.EventLoop;
import io.pgbraid.cluster.oid.OidMap;
import io.pgbraid.cluster.pool.Connector;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Pool;
import io.pgbraid.cluster.pool.Reply;
import io.pgbraid.cluster.recovery.InDoubtCommits;
import io.pgbraid.cluster.settings.Settings;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;

/**
 * The point reads of one role and one set of settings to one node. While a batch is out, the next one gathers; so a
 * lone client waits for nobody, and batches grow with the load.
 */
final class ReadQueue {
    private static final int FULL_BATCH = 32;
    private static final int MAX_BATCHES_OUT = 4;

    private final EventLoop loop;
    private final Pool pool;
    private final Connector connector;
    private final InDoubtCommits doubts;
    private final Settings settings;
    private final Runnable dispatch = this::dispatchAsScheduled;
    private final Set<ReadBatch> out = new HashSet<>();
    private Set<ReadBatch> outAtLastTick = Set.of();
    private List<SharedRead> gathering = new ArrayList<>();
    private OidMap oids = OidMap.HOME;
    private boolean scheduled;
    private boolean used;

    ReadQueue(EventLoop loop, Pool pool, Connector connector, InDoubtCommits doubts, Settings settings) {
        this.doubts = doubts;
        this.loop = loop;
        this.pool = pool;
        this.connector = connector;
        this.settings = settings;
    }

    void add(SharedRead read, OidMap currentOids) {
        oids = currentOids;
        used = true;
        gathering.add(read);
        dispatchSoon();
    }

    /** After the other reads that this turn of the event loop brings. */
    private void dispatchSoon() {
        boolean due = out.isEmpty() || (gathering.size() >= FULL_BATCH && out.size() < MAX_BATCHES_OUT);
        if (due && !scheduled && !gathering.isEmpty()) {
            scheduled = true;
            loop.execute(dispatch);
        }
    }

    private void dispatchAsScheduled() {
        scheduled = false;
        List<SharedRead> reads = gathering;
        gathering = new ArrayList<>();
        NodeConnection connection = pool.poll(loop, settings);
        if (connection == null || !settings.equals(connection.settings())) {
            // A session's own path knows how to wait for a connection and to set it up, and leaves it in the pool.
            if (connection != null) {
                pool.release(connection);
            }
            reads.forEach(SharedRead::handBack);
            return;
        }
        ReadBatch batch = new ReadBatch(connection, oids, reads);
        out.add(batch);
        batch.send(doubts).thenRun(() -> {
            if (out.remove(batch)) {
                pool.release(connection);
                dispatchSoon();
            }
        });
    }

    /**
     * Gives up each batch that was already out at the last call: one of its reads waits for a lock or a disk.
     *
     * @return whether the lane is still in use
     */
    boolean tick() {
        for (ReadBatch batch : outAtLastTick) {
            if (out.remove(batch)) {
                NodeConnection connection = batch.connection();
                // Its earlier reads hold table locks, so it must not be left to wait.
                connector
                        .cancel(connection)
                        .thenRun(() -> connection.mark(Reply.onFinish(() -> pool.release(connection))));
                batch.giveUp();
            }
        }
        dispatchSoon();
        outAtLastTick = Set.copyOf(out);
        boolean active = used || !out.isEmpty() || !gathering.isEmpty();
        used = false;
        return active;
    }
}
