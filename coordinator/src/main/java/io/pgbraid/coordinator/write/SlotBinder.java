package io.pgbraid.coordinator.write;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import io.pgbraid.cluster.Loop;
import io.pgbraid.coordinator.task.SequenceMemory;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.write.InputOrder;
import io.pgbraid.rewriter.writeplan.RoutedValues;
import io.pgbraid.rewriter.writeplan.Slot;
import io.pgbraid.rewriter.writeplan.StatementBuilder;
import io.pgbraid.rewriter.writeplan.StatementTemplate;
import io.pgbraid.rewriter.writeplan.WriteArguments;
import java.util.HashMap;
import java.util.Map;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Fills the slots of a plan's statements for one node at a time. Doing so may stage rows or open a cursor there. */
final class SlotBinder {
    private static final int LONG_STATEMENT = 64 * 1024;

    private final Loop loop;
    private final WriteArguments arguments;
    private final IntermediateResults results;
    private final WriteSnapshots snapshots;
    private final SequenceMemory sequences;
    private final Map<Slot.Values, RoutedValues> values = new HashMap<>();
    private final Map<Slot.Drawn, Map<NodeId, String>> drawn = new HashMap<>();
    private @Nullable String runToken;

    SlotBinder(
            Loop loop,
            WriteArguments arguments,
            IntermediateResults results,
            WriteSnapshots snapshots,
            SequenceMemory sequences) {
        this.loop = loop;
        this.arguments = arguments;
        this.results = results;
        this.snapshots = snapshots;
        this.sequences = sequences;
    }

    /**
     * Runs work that fills slots with {@link #on}, and completes on the event loop. It goes to a worker if it is long, or
     * may have to wait while rows are staged or a cursor is opened.
     */
    <T> CompletableFuture<T> bind(Supplier<T> work) {
        return snapshots.isHeld() || arguments.statement().text().length() > LONG_STATEMENT
                ? loop.offload(work)
                : results.touch(work);
    }

    void setValues(Slot.Values slot, RoutedValues rows) {
        values.put(slot, rows);
    }

    /** @param array in text form */
    void setDrawn(Slot.Drawn slot, NodeId node, String array) {
        drawn.computeIfAbsent(slot, absent -> new HashMap<>()).put(node, array);
    }

    /** For a statement that runs on this node alone. */
    StatementBuilder on(NodeId node) {
        return on(node, 1, false);
    }

    /**
     * @param nodes how many take their snapshots together, and must signal that
     * @param inRowOrder whether the node must await the turn of each row that it is given
     */
    StatementBuilder on(NodeId node, int nodes, boolean inRowOrder) {
        return new StatementBuilder(arguments, (slot, out) -> {
            if (slot instanceof Slot.SnapshotSignal) {
                out.append(Slot.SnapshotSignal.sql(nodes));
            } else if (slot instanceof Slot.Values list) {
                requireNonNull(values.get(list)).appendRows(node, inRowOrder, out);
            } else if (inRowOrder && slot instanceof Slot.Rows rows && results.placedRows(rows) > 0) {
                results.appendCall(rows, node, out.append("(SELECT line FROM "));
                out.append(" AS line WHERE " + InputOrder.awaitingLine("line") + ")");
            } else {
                fill(slot, node, out);
            }
        });
    }

    /** How many rows the statement is given in an order. */
    long placedRows(StatementTemplate sql) {
        return sql.slots().stream()
                .mapToLong(slot -> slot instanceof Slot.Rows rows
                        ? results.placedRows(rows)
                        : slot instanceof Slot.Values list
                                ? requireNonNull(values.get(list)).size()
                                : 0)
                .sum();
    }

    private void fill(Slot slot, NodeId node, StatementBuilder out) {
        if (slot instanceof Slot.Rows rows) {
            results.appendCall(rows, node, out);
        } else if (slot instanceof Slot.Drawn numbers) {
            out.appendParameter(
                    slot,
                    () -> text(
                            StatementBuilder.BIGINT_ARRAY,
                            drawn.getOrDefault(numbers, Map.of()).getOrDefault(node, "{}")));
        } else if (slot instanceof Slot.OwnShards shards) {
            out.appendParameter(
                    slot,
                    () -> text(
                            StatementBuilder.INTEGER_ARRAY,
                            TextArray.format(shards.map().shardsOn(node))));
        } else if (slot instanceof Slot.Cursor cursor) {
            out.appendParameter(
                    slot,
                    () -> text(
                            0,
                            snapshots.declare(
                                    node, on(node).append(cursor.query()).build(ResultFormats.TEXT))));
        } else if (slot instanceof Slot.Remembered remembered) {
            out.append(literal(remembered));
        } else if (slot instanceof Slot.RunToken) {
            runToken = runToken == null ? Quoting.literal(UUID.randomUUID().toString()) : runToken;
            out.append(runToken);
        } else {
            throw new IllegalStateException("no step has filled " + slot);
        }
    }

    private String literal(Slot.Remembered part) {
        SortedMap<Long, Long> current = new TreeMap<>(sequences.current());
        return switch (part) {
            case LAST_VALUE -> sequences.last().map(String::valueOf).orElse("NULL");
            case SEQUENCES -> Quoting.literal(TextArray.format(current.keySet()));
            case CURRENT_VALUES -> Quoting.literal(TextArray.format(current.values()));
        };
    }

    private static Parameter text(int type, String value) {
        return new Parameter(type, false, value.getBytes(UTF_8));
    }
}
