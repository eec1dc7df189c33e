package io.pgbraid.coordinator.write;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;
import static java.util.concurrent.CompletableFuture.completedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.coordinator.task.NodeTransaction;
import io.pgbraid.executor.run.Allowance;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.writeplan.Slot;
import io.pgbraid.rewriter.writeplan.StatementBuilder;
import java.nio.charset.Charset;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * The intermediate results of one statement, which it makes readable by SQL on the nodes. A small one travels as a
 * parameter. A large one is first staged, batch by batch, in a table of each node that needs it, so the statement that
 * reads it stays one statement.
 */
final class IntermediateResults implements AutoCloseable {
    private static final int UUID_TYPE = 2950;

    /** Up to here rows are handled on the event loop. It is so far below a batch that none of them can spill. */
    private static final int SMALL_BYTES = 64 * 1024;

    /** A row becomes strings and then a line, with two bytes for a character and two characters for a quote. */
    private static final int TEXT_GROWTH = 3;

    private record Staged(NodeId node, Slot.Rows slot) {}

    private final Loop loop;
    private final NodeTransaction nodes;
    private final Allowance allowance;
    private final Charset charset;
    private final List<IntermediateResult> all = new ArrayList<>();
    private final Map<Slot.Rows, IntermediateResult> whole = new HashMap<>();
    private final Map<Slot.Rows, RoutedRows> routed = new HashMap<>();
    private final Map<Slot.Rows, Parameter> stagingIds = new HashMap<>();
    private final Set<Staged> staged = new LinkedHashSet<>();

    private long bytes;

    IntermediateResults(Loop loop, NodeTransaction nodes, Allowance allowance, Charset charset) {
        this.loop = loop;
        this.nodes = nodes;
        this.allowance = allowance;
        this.charset = charset;
    }

    /** Whether any may lie on disk or have to be staged, so that only a worker may touch them. */
    boolean areLarge() {
        return bytes > SMALL_BYTES;
    }

    /** Gives each row to an action that adds it to some result. */
    StepSink sink(Consumer<List<@Nullable String>> action) {
        StepSink rows = StepSink.ofText(charset, action);
        return new StepSink(rows.formats(), chunk -> {
            allowance.room().fit((long) TEXT_GROWTH * chunk.data().length);
            bytes += chunk.data().length;
            return Futures.discarding(touch(() -> rows.accept(chunk)));
        });
    }

    /** Runs work on the results where it may run, and completes on the event loop. */
    <T> CompletableFuture<T> touch(Supplier<T> work) {
        return areLarge() ? loop.offload(work) : Futures.attempt(() -> completedFuture(work.get()));
    }

    /** One that no slot stands for. It is closed with the statement at the latest. */
    IntermediateResult scratch() {
        IntermediateResult result = new IntermediateResult(allowance.workspace(), charset);
        all.add(result);
        return result;
    }

    /** The result of a slot that every node reads whole. */
    IntermediateResult forAll(Slot.Rows slot) {
        return whole.computeIfAbsent(slot, absent -> scratch());
    }

    /** The result of a slot of which each node reads its own part. */
    RoutedRows forOwners(Slot.Rows slot) {
        return routed.computeIfAbsent(slot, absent -> new RoutedRows(this::scratch));
    }

    /** How many rows of the slot have their place in the input as a last cell. */
    long placedRows(Slot.Rows slot) {
        RoutedRows parts = routed.get(slot);
        return parts != null && parts.havePlaces() ? parts.rows() : 0;
    }

    /** Appends a call that returns the slot's lines on this node. */
    void appendCall(Slot.Rows slot, NodeId node, StatementBuilder out) {
        RoutedRows parts = routed.get(slot);
        IntermediateResult lines = parts == null
                ? requireNonNull(whole.get(slot))
                : parts.partOf(node).orElseGet(this::scratch);
        if (parts == null ? lines.batches() == 1 : parts.fitsInOneBatchEach()) {
            out.appendLines(slot, () -> lines.array(0));
        } else {
            out.append("pgbraid.staged(")
                    .appendParameter(slot, () -> stage(new Staged(node, slot), lines))
                    .append(")");
        }
    }

    private Parameter stage(Staged place, IntermediateResult lines) {
        Parameter id = stagingIds.computeIfAbsent(
                place.slot,
                absent -> new Parameter(
                        UUID_TYPE, false, UUID.randomUUID().toString().getBytes(UTF_8)));
        if (staged.add(place)) {
            for (int batch = 0; batch < lines.batches(); batch++) {
                Parameter number = Parameter.text(Integer.toString(batch + 1), UTF_8);
                nodes.write(
                                place.node,
                                NodeQuery.of("SELECT pgbraid.stage($1, $2, $3)", id, number, lines.array(batch)))
                        .join();
            }
        }
        return id;
    }

    /** Call when the statement has succeeded. After a failure, the rollback removes what was staged. */
    CompletableFuture<Void> unstage() {
        return Futures.forAll(
                staged,
                place -> nodes.write(
                        place.node,
                        NodeQuery.of("SELECT pgbraid.unstage($1)", requireNonNull(stagingIds.get(place.slot)))));
    }

    @Override
    public void close() {
        all.forEach(IntermediateResult::close);
    }
}
