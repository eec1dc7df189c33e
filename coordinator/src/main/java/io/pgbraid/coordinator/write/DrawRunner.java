package io.pgbraid.coordinator.write;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.rewriter.writeplan.Preparation;
import io.pgbraid.rewriter.writeplan.WriteArguments;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;

/** Runs {@link Preparation.DrawSequences}. */
final class DrawRunner {
    private static final long MAX_VALUES = 1_000_000;

    private final NodeStatements statements;
    private final SlotBinder binder;
    private final NodeId home;

    DrawRunner(NodeStatements statements, SlotBinder binder, NodeId home) {
        this.statements = statements;
        this.binder = binder;
        this.home = home;
    }

    /** Returns the number of values drawn. */
    long run(Preparation.DrawSequences step, WriteArguments arguments) {
        Map<NodeId, List<Long>> counts = new LinkedHashMap<>();
        step.nodes().resolve(arguments).forEach(node -> counts.put(node, demand(step, node)));
        long total = counts.values().stream()
                .flatMap(List::stream)
                .mapToLong(Long::longValue)
                .sum();
        if (total > MAX_VALUES) {
            throw PgException.refusal(
                    "an UPDATE or MERGE of a sharded table cannot draw more than " + MAX_VALUES + " sequence values",
                    "Split it into several statements.");
        }
        for (int position = 0; position < step.draws().size(); position++) {
            Preparation.Draw draw = step.draws().get(position);
            for (Map.Entry<NodeId, List<Long>> node : counts.entrySet()) {
                Long count = node.getValue().get(position);
                if (count > 0) {
                    binder.setDrawn(
                            draw.result(),
                            node.getKey(),
                            statements.read(home, out -> draw.appendQuery(count.toString(), out))
                                    .get(0)[0]);
                }
            }
        }
        return total;
    }

    /** How many values of each draw the node may need. */
    private List<Long> demand(Preparation.DrawSequences step, NodeId node) {
        return Stream.of(statements.lock(node, step.count()).get(0))
                .map(Long::valueOf)
                .toList();
    }
}
