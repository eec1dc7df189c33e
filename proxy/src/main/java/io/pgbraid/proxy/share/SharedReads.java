package io.pgbraid.proxy.share;

import static java.util.Objects.requireNonNullElse;

import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.oid.OidMap;
import io.pgbraid.cluster.oid.OidMaps;
import io.pgbraid.cluster.pool.Pools;
import io.pgbraid.cluster.recovery.InDoubtCommits;
import io.pgbraid.cluster.snapshot.CommitBarrier;
import io.pgbraid.coordinator.query.Queries;
import io.pgbraid.executor.run.ByteMerge;
import io.pgbraid.executor.run.QueryExecution;
import io.pgbraid.metadata.CacheBudget;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.plan.BoundPlan;
import io.pgbraid.rewriter.plan.LiftedLiterals;
import io.pgbraid.rewriter.plan.ReadForm;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * Gathers the short autocommit queries of one event loop's sessions into batches. A node answers a batch with one wake-up,
 * one transaction and one write, from prepared statements, which costs it a fraction of answering each query alone.
 */
public final class SharedReads {

    private static final long TICK_MILLIS = 10;

    private static final int MAX_TOKENS = 2048;
    private static final int MAX_CHARACTERS = 16 * 1024;
    private static final int SHAPE_BYTES = 1024;
    private static final int BYTES_PER_CHARACTER = 12;

    private final Loop loop;
    private final BatchServices services;
    private final Queries queries;
    private final Map<ShapeKey, Optional<ReadShape>> shapes = new HashMap<>();
    private final Map<Lane, ReadQueue> lanes = new HashMap<>();
    private final long maxShapeBytes;
    private long shapeBytes;
    private boolean ticking;

    private record ShapeKey(String fingerprint, String context) {}

    /** @param describes whether the client wants the RowDescription */
    record Destination(NodeId node, OidMap oids, boolean describes) {}

    public SharedReads(
            Loop loop,
            Pools pools,
            OidMaps oidMaps,
            InDoubtCommits doubts,
            CommitBarrier barrier,
            Queries queries,
            CacheBudget budget) {
        this.maxShapeBytes = budget.bytesFor(CacheBudget.Purpose.SHARED_READS);
        this.loop = loop;
        this.services = new BatchServices(loop.events(), pools, oidMaps, doubts, barrier);
        this.queries = queries;
    }

    /** Submits a query that one node can answer. Null unless it may be shared now. */
    public @Nullable SharedRead relay(ReadRequest request, NodeId node, boolean describes) {
        ReadShape shape = shapeOf(request);
        if (shape == null || !shape.form().looksNarrow()) {
            return null;
        }
        LiftedLiterals lifted = shape.form().lift(request.statement(), request.parameters(), request.charset());
        ReadShape.Prepared prepared = shape.prepared(lifted, request);
        OidMap oids = services.oidMaps().find(request.catalog(), node);
        if (prepared == null || oids == null) {
            return null;
        }
        SharedRead read =
                new RelayedRead(shape, request, new Destination(node, oids, describes), prepared, lifted.parameters());
        enqueue(read, node);
        return read;
    }

    /** Submits a query that needs a plan. Null unless that plan is cached and short, and the query may be shared now. */
    public @Nullable SharedRead run(ReadRequest request) {
        ReadShape shape = request.catalog().hasOrphans() ? null : shapeOf(request);
        BoundPlan bound = shape == null
                ? null
                : queries.cachedPlan(
                                requireNonNullElse(request.pinned(), request.statement()),
                                request.parameters(),
                                request.environment().scope())
                        .orElse(null);
        if (shape == null || bound == null || !canTranslate(bound.parameters(), request.catalog())) {
            return null;
        }
        ReadShape.Planned planned = shape.planned(bound.plan(), request);
        if (!planned.reusable()) {
            return null;
        }
        ByteMerge merge = planned.merge().orElse(null);
        ByteMerge.Range range = merge == null
                ? null
                : merge.range(bound.parameters(), request.charset()).orElse(null);
        if (merge != null
                && range != null
                && (planned.isShort() || (merge.hasBoundLimit() && range.end() <= SharedScan.MAX_ROWS))) {
            SharedRead read = new MergedRead(shape, request, bound, merge, range, planned.summary());
            enqueue(read, null);
            return read;
        }
        if (!planned.isShort()) {
            return null;
        }
        ExecutedRead read = new ExecutedRead(shape, request, loop);
        QueryExecution execution =
                queries.startShort(bound, request.environment(), request.formats(), read, read, loop.events());
        read.follow(execution, planned.summary(), () -> enqueue(read, null));
        return read;
    }

    private boolean canTranslate(List<Parameter> parameters, Catalog catalog) {
        for (Parameter parameter : parameters) {
            if (OidMap.matters(parameter.type())) {
                return catalog.nodeIds().stream()
                        .allMatch(node -> services.oidMaps().find(catalog, node) != null);
            }
        }
        return true;
    }

    private @Nullable ReadShape shapeOf(ReadRequest request) {
        SqlText statement = request.statement();
        // Nodes get no comments, and so no hints for their own planners.
        if (statement.size() > MAX_TOKENS
                || statement.text().length() > MAX_CHARACTERS
                || statement.text().contains("/*+")) {
            return null;
        }
        ShapeKey key =
                new ShapeKey(statement.fingerprint(), request.environment().context());
        Optional<ReadShape> known = shapes.get(key);
        if (known == null) {
            int bytes = SHAPE_BYTES + BYTES_PER_CHARACTER * statement.text().length();
            if (shapeBytes + bytes > maxShapeBytes) {
                shapes.clear();
                shapeBytes = 0;
            }
            shapeBytes += bytes;
            known = ReadForm.of(statement, request.environment().scope()).map(ReadShape::new);
            shapes.put(key, known);
        }
        ReadShape shape = known.orElse(null);
        return shape == null
                        || shape.isSuspended()
                        || shape.form().parameterCount() != request.parameters().size()
                ? null
                : shape;
    }

    private void enqueue(SharedRead read, @Nullable NodeId soleNode) {
        keepTicking();
        lanes.computeIfAbsent(Lane.of(read, soleNode), lane -> new ReadQueue(lane, services))
                .add(read);
    }

    private void tick() {
        // A read that is handed back may lead to another being submitted.
        for (Map.Entry<Lane, ReadQueue> lane : List.copyOf(lanes.entrySet())) {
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
            loop.events().schedule(this::tick, TICK_MILLIS, TimeUnit.MILLISECONDS);
        }
    }
}
