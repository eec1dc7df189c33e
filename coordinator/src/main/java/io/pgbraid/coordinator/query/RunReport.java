package io.pgbraid.coordinator.query;

import io.pgbraid.executor.memory.Meter;
import io.pgbraid.executor.run.QueryExecution;
import io.pgbraid.rewriter.explain.Figure;
import io.pgbraid.rewriter.explain.Property;
import io.pgbraid.rewriter.physical.PlanNode;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;

/** What a finished query measured, in the terms of EXPLAIN ANALYZE. */
public final class RunReport {
    private final QueryExecution execution;

    public RunReport(QueryExecution execution) {
        this.execution = execution;
    }

    /** The measurements of one step, as {@link io.pgbraid.rewriter.plan.PlanExplainer} takes them. */
    public Map<Figure, Number> figures(PlanNode node) {
        Meter.Statistics measured = execution.statistics(node);
        return Map.of(
                Figure.ACTUAL_ROWS, measured.rows(),
                Figure.ACTUAL_TIME, Property.milliseconds(measured.time()),
                Figure.PEAK_MEMORY, measured.peakMemoryBytes(),
                Figure.SPILLED, measured.spilledBytes(),
                Figure.RECEIVED, measured.receivedBytes(),
                Figure.SENT, measured.sentBytes(),
                Figure.SENT_TO_OTHER_NODES, measured.linkedBytes(),
                Figure.HOME_NODE_CALLS, measured.homeCalls());
    }

    /** The bytes that the whole query moved. */
    public List<Property> traffic() {
        List<Property> traffic = new ArrayList<>();
        long linked = execution.total(Meter.Statistics::linkedBytes);
        if (linked != 0) {
            traffic.add(Property.bytes("From node to node", linked));
        }
        traffic.add(Property.traffic(
                "Through the proxy",
                execution.total(Meter.Statistics::receivedBytes),
                execution.total(Meter.Statistics::sentBytes)));
        return traffic;
    }
}
