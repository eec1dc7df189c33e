package io.pgbraid.proxy.share;

import io.pgbraid.coordinator.query.PlanSummary;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.executor.run.ByteMerge;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.rewriter.physical.NodeSource;
import io.pgbraid.rewriter.plan.BoundPlan;
import java.util.ArrayList;
import java.util.List;

/** A planned query that needs one scan of each node, and then only a {@link ByteMerge}. */
final class MergedRead extends SharedRead {

    private final ByteMerge merge;
    private final ByteMerge.Range range;
    private final PlanSummary summary;

    MergedRead(
            ReadShape shape,
            ReadRequest request,
            BoundPlan bound,
            ByteMerge merge,
            ByteMerge.Range range,
            PlanSummary summary) {
        super(shape, request);
        this.merge = merge;
        this.range = range;
        this.summary = summary;
        for (NodeSource.Target target : merge.source().bind(bound.parameters())) {
            ask(SharedScan.of(
                    target.node(), new NodeQuery(target.sql(), target.parameters(), merge.nodeFormats()), request));
        }
    }

    @Override
    void received(List<SharedScan> scans) {
        List<RowChunk> parts = new ArrayList<>(scans.size());
        scans.forEach(scan -> parts.add(scan.result()));
        finish(new Answer(new byte[0], merge.merge(parts, range), scans.size(), summary));
    }
}
