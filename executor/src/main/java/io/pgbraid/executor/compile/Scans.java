package io.pgbraid.executor.compile;

import io.pgbraid.executor.node.NodeAccess;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.executor.node.NodeScan;
import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.executor.pipeline.Sources;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.rewriter.physical.NodeSource;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicInteger;

/** The reads of one query, which are opened together so that they share a snapshot. */
final class Scans {
    private final List<NodeScan> scans = new ArrayList<>();
    private final Set<NodeId> laterNodes = ConcurrentHashMap.newKeySet();
    private final AtomicInteger settings = new AtomicInteger();
    private final CompletableFuture<List<NodeCursor>> cursors = new CompletableFuture<>();
    private boolean outlasts;

    /** Keeps the snapshot until the query ends, so that the row versions which it has read still lead to newer ones. */
    void outlastReads() {
        outlasts = true;
    }

    CompletableFuture<NodeCursor> add(NodeScan scan) {
        int position = scans.size();
        scans.add(scan);
        if (outlasts) {
            laterNodes.add(scan.node());
        }
        return cursors.thenApply(opened -> opened.get(position));
    }

    /** The first of so many numbers for settings in which nodes keep rows. */
    int reserveSettings(int count) {
        return settings.getAndAdd(count);
    }

    void expect(List<NodeSource.Target> targets) {
        targets.forEach(target -> laterNodes.add(target.node()));
    }

    /** An operator that returns no rows, and ends when the scans are open. */
    Operator open(NodeAccess nodes) {
        Set<NodeId> later = nodes.keepsSnapshot() ? Set.copyOf(laterNodes) : Set.of();
        if (scans.isEmpty() && later.isEmpty()) {
            return Sources.empty();
        }
        return Sources.await(nodes.openScans(scans, later).thenApply(cursors::complete));
    }
}
