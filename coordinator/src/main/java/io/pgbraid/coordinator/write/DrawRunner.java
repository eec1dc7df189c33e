package io.pgbraid.coordinator.write;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.rewriter.writeplan.Preparation;
import io.pgbraid.rewriter.writeplan.WriteArguments;
import java.util.LinkedHashMap;
import java.util.Map;

/** Runs {@link Preparation.DrawSequences}. */
final class DrawRunner {
    private static final long MAX_VALUES = 1_000_000;

    private final NodeStatements statements;
    private final SlotBinder binder;
    private final IntermediateResults results;
    private final NodeId home;

    DrawRunner(NodeStatements statements, SlotBinder binder, IntermediateResults results, NodeId home) {
        this.statements = statements;
        this.binder = binder;
        this.results = results;
        this.home = home;
    }

    /** Returns the number of values drawn. */
    long run(Preparation.DrawSequences step, WriteArguments arguments) {
        Map<NodeId, Long> counts = new LinkedHashMap<>();
        step.nodes().resolve(arguments).forEach(node -> counts.put(node, demand(step.demand(), node)));
        counts.values().removeIf(count -> count == 0);
        long total = counts.values().stream().mapToLong(Long::longValue).sum()
                * step.draws().size();
        if (total > MAX_VALUES) {
            throw PgException.refusal(
                    "an UPDATE or MERGE of a sharded table cannot draw more than " + MAX_VALUES + " sequence values",
                    "Split it into several statements.");
        }
        for (Preparation.Draw draw : step.draws()) {
            counts.forEach((node, count) -> binder.setDrawn(
                    draw.result(),
                    node,
                    statements.read(home, out -> draw.appendQuery(count.toString(), out))
                            .get(0)[0]));
        }
        return total;
    }

    private long demand(Preparation.Demand demand, NodeId node) {
        return demand instanceof Preparation.Demand.Counted count
                ? Long.parseLong(statements.lock(node, count.sql()).get(0)[0])
                : results.forOwners(((Preparation.Demand.Routed) demand).rows())
                        .partOf(node)
                        .map(IntermediateResult::rows)
                        .orElse(0L);
    }
}
