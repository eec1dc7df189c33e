package io.pgbraid.coordinator.write;

import io.pgbraid.cluster.Futures;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.rewriter.writeplan.Preparation;
import io.pgbraid.rewriter.writeplan.WriteArguments;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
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

    /** Completes with the number of values drawn. */
    CompletableFuture<Long> run(Preparation.DrawSequences step, WriteArguments arguments) {
        Map<NodeId, List<Long>> counts = new LinkedHashMap<>();
        return Futures.inTurn(
                        step.nodes().resolve(arguments),
                        node -> demand(step, node).thenAccept(count -> counts.put(node, count)))
                .thenCompose(ignored -> draw(step, counts));
    }

    private CompletableFuture<Long> draw(Preparation.DrawSequences step, Map<NodeId, List<Long>> counts) {
        long total = counts.values().stream()
                .flatMap(List::stream)
                .mapToLong(Long::longValue)
                .sum();
        if (total > MAX_VALUES) {
            throw PgException.refusal(
                    "an UPDATE or MERGE of a sharded table cannot draw more than " + MAX_VALUES + " sequence values",
                    "Split it into several statements.");
        }
        return Futures.inTurn(
                        IntStream.range(0, step.draws().size()).boxed().toList(),
                        position -> Futures.inTurn(
                                counts.entrySet(),
                                node -> draw(
                                        step.draws().get(position),
                                        node.getKey(),
                                        node.getValue().get(position))))
                .thenApply(ignored -> total);
    }

    private CompletableFuture<Void> draw(Preparation.Draw draw, NodeId node, long count) {
        return count == 0
                ? Futures.done()
                : statements
                        .read(home, out -> draw.appendQuery(Long.toString(count), out))
                        .thenAccept(rows -> binder.setDrawn(draw.result(), node, rows.get(0)[0]));
    }

    /** How many values of each draw the node may need. */
    private CompletableFuture<List<Long>> demand(Preparation.DrawSequences step, NodeId node) {
        return statements
                .lock(node, step.count())
                .thenApply(rows -> Stream.of(rows.get(0)).map(Long::valueOf).toList());
    }
}
