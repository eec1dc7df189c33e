package io.pgbraid.proxy.share;

import io.netty.channel.EventLoop;
import io.pgbraid.cluster.environment.Environment;
import io.pgbraid.cluster.oid.OidMap;
import io.pgbraid.cluster.pool.Pool;
import io.pgbraid.cluster.pool.Pools;
import io.pgbraid.cluster.pool.Principal;
import io.pgbraid.cluster.recovery.InDoubtCommits;
import io.pgbraid.cluster.settings.Settings;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.point.PointRead;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * Gathers the autocommit point reads of one event loop's sessions into batches. A node answers a batch with one wake-up,
 * one transaction and one write, from prepared statements, which costs it a fraction of answering each read alone.
 */
public final class SharedReads {
    /** A batch is given up between one and two ticks after it was sent. */
    private static final long TICK_MILLIS = 25;

    private static final int MAX_SHAPES = 4096;
    private static final int MAX_TOKENS = 2048;

    private final EventLoop loop;
    private final Pools pools;
    private final InDoubtCommits doubts;
    private final Map<ShapeKey, Optional<ReadShape>> shapes = new HashMap<>();
    private final Map<LaneKey, ReadQueue> lanes = new HashMap<>();
    private long shapeCharacters;
    private boolean ticking;

    private record ShapeKey(String fingerprint, String context) {}

    private record LaneKey(Pool pool, Settings settings) {}

    /** Where a read goes, and as whom. */
    public record Destination(Node node, OidMap oids, Principal role) {}

    public SharedReads(EventLoop loop, Pools pools, InDoubtCommits doubts) {
        this.doubts = doubts;
        this.loop = loop;
        this.pools = pools;
    }

    /** Null unless the statement is a point read that may be shared now. */
    public @Nullable SharedRead prepare(
            Environment environment,
            SqlText statement,
            List<Parameter> parameters,
            ResultFormats formats,
            boolean described) {
        if (statement.size() > MAX_TOKENS) {
            return null;
        }
        ShapeKey key = new ShapeKey(statement.fingerprint(), environment.context());
        Optional<ReadShape> shape = shapes.get(key);
        if (shape == null) {
            shapeCharacters += key.fingerprint().length();
            if (shapes.size() >= MAX_SHAPES || shapeCharacters > (long) MAX_SHAPES * MAX_TOKENS) {
                shapes.clear();
                shapeCharacters = 0;
            }
            shape = PointRead.of(statement, environment.scope())
                    .map(read -> new ReadShape(
                            read, key.context(), environment.scope().charset()));
            shapes.put(key, shape);
        }
        return shape.isEmpty() ? null : shape.get().bind(statement, parameters, formats, described);
    }

    public void submit(SharedRead read, Destination destination, Settings settings) {
        keepTicking();
        lanes.computeIfAbsent(
                        new LaneKey(pools.of(destination.node(), destination.role()), settings),
                        key -> new ReadQueue(loop, key.pool(), pools.connector(), doubts, settings))
                .add(read, destination.oids());
    }

    private void tick() {
        // A read that is handed back may lead to another being submitted.
        for (Map.Entry<LaneKey, ReadQueue> lane : List.copyOf(lanes.entrySet())) {
            if (!lane.getValue().tick()) {
                lanes.remove(lane.getKey());
            }
        }
        ticking = false;
        if (!lanes.isEmpty()) {
            keepTicking();
        }
    }

    private void keepTicking() {
        if (!ticking) {
            ticking = true;
            loop.schedule(this::tick, TICK_MILLIS, TimeUnit.MILLISECONDS);
        }
    }
}
