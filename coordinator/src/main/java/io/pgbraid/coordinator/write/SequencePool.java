package io.pgbraid.coordinator.write;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.write.Draft;
import io.pgbraid.rewriter.write.Edits;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.function.ToLongFunction;

/**
 * Serves nextval to the rows that a node updates or merges. The home node draws a value for each row beforehand, and
 * the call becomes a read of the next one.
 */
final class SequencePool {
    private static final long MAX_VALUES = 1_000_000;
    private static final int BIGINT_ARRAY_TYPE = 1016;

    private final WriteExecution execution;

    SequencePool(WriteExecution execution) {
        this.execution = execution;
    }

    /** @param rows at most how many rows a node writes; asked only if the statement draws */
    Draft fill(Draft draft, List<NodeId> nodes, ToLongFunction<NodeId> rows) {
        List<Expression.FunctionCall> calls = draft.tree().descendants().stream()
                .filter(node -> node instanceof Statement.Assignment || node instanceof Statement.MergeClause)
                .flatMap(node -> node.descendants(Expression.FunctionCall.class).stream())
                .filter(SequencePool::draws)
                .distinct()
                .toList();
        if (calls.isEmpty() || nodes.equals(List.of(execution.home()))) {
            return draft;
        }
        Map<NodeId, Long> counts = new LinkedHashMap<>();
        nodes.forEach(node -> counts.put(node, rows.applyAsLong(node)));
        if (counts.values().stream().mapToLong(Long::longValue).sum() * calls.size() > MAX_VALUES) {
            throw PgException.refusal(
                    "an UPDATE or MERGE of a sharded table cannot draw more than " + MAX_VALUES + " sequence values",
                    "Split it into several statements.");
        }
        String token = Quoting.literal(UUID.randomUUID().toString());
        Edits edits = new Edits();
        for (int slot = 0; slot < calls.size(); slot++) {
            String call = draft.sql(calls.get(slot));
            Map<NodeId, Parameter> drawn = new HashMap<>();
            counts.forEach((node, count) -> drawn.put(node, draw(call, count)));
            Parameter none = draw(call, 0);
            String values = execution.parameters().add(BIGINT_ARRAY_TYPE, node -> drawn.getOrDefault(node, none));
            edits.replace(
                    calls.get(slot).span(),
                    "(%1$s[pgbraid.next_position(%2$d, %3$s, pg_catalog.cardinality(%1$s))])"
                            .formatted(values, slot, token));
        }
        return draft.edited(edits);
    }

    private static boolean draws(Expression.FunctionCall call) {
        boolean named = call.name().equals(List.of("nextval"))
                || call.name().equals(List.of("pg_catalog", "nextval"))
                || call.name().equals(List.of("pgbraid", "next_identity"));
        return named
                && call.descendants().stream()
                        .noneMatch(node -> node instanceof Expression.ColumnReference || node instanceof Query);
    }

    private Parameter draw(String call, long count) {
        String values = count == 0
                ? "{}"
                : execution.read(
                                execution.home(),
                                "SELECT ARRAY(SELECT " + call + " FROM pg_catalog.generate_series(1, " + count + "))")
                        .get(0)[0];
        return new Parameter(BIGINT_ARRAY_TYPE, false, values.getBytes(UTF_8));
    }
}
