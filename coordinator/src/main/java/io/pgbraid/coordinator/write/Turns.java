package io.pgbraid.coordinator.write;

import static java.util.Objects.requireNonNull;

import io.pgbraid.coordinator.task.NodeTransaction;
import io.pgbraid.coordinator.task.TentativeWrite;
import io.pgbraid.coordinator.task.TentativeWrite.Progress;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.rewriter.writeplan.WriteStep;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.function.BiFunction;
import org.jspecify.annotations.Nullable;

/**
 * Runs one write on several nodes so that it waits only for conflicting rows, and adds no deadlock of its own.
 *
 * <ol>
 *   <li>All nodes run at once, and give up at any lock that is not free within moments. Mostly none does.
 *   <li>Otherwise all are undone. Nothing has really waited yet, so the write may as well start now.
 *   <li>All start again, which fixes their snapshot, and stop at gates. They pass these one at a time.
 * </ol>
 *
 * <p>An INSERT of given rows then proceeds in the order of those rows, as on one server. Any other write has no order to
 * keep. It begins with the node that was blocked, so it waits there with no row of another node in hand. The rest follow in
 * node order. Waiting on a node below the first could close a cycle, so there it gives up again, and begins with that one.
 */
final class Turns {
    private static final int MIN_PATIENCE_MILLIS = 5;

    /** Well below the time in which a deadlock across nodes is found. */
    private static final int MAX_PATIENCE_MILLIS = 150;

    /** Taking turns costs up to a round trip for each row, so a large INSERT waits a little longer to avoid it. */
    private static final int ROWS_PER_MILLI = 10;

    private final NodeTransaction nodes;
    private final WriteStep.Modify write;
    private final List<NodeId> targets;
    private final int patienceMillis;
    private final Map<NodeId, Integer> knownNotices = new HashMap<>();

    /**
     * @param targets in node order
     * @param givenRows how many rows an INSERT is given, or 0
     */
    Turns(NodeTransaction nodes, WriteStep.Modify write, List<NodeId> targets, long givenRows) {
        this.nodes = nodes;
        this.write = write;
        this.targets = targets;
        this.patienceMillis = (int) Math.min(MAX_PATIENCE_MILLIS, MIN_PATIENCE_MILLIS + givenRows / ROWS_PER_MILLI);
    }

    /**
     * Returns the statements when all are done. The caller keeps and closes them.
     *
     * @param queries gives a node's statement, with or without a gate before its given rows
     */
    SortedMap<NodeId, TentativeWrite> run(BiFunction<NodeId, Boolean, NodeQuery> queries) {
        NodeId first = write.locking().catchesErrors() ? targets.get(0) : null;
        while (true) {
            SortedMap<NodeId, TentativeWrite> attempt = start(queries, first);
            boolean done = false;
            try {
                Optional<NodeId> blocked = follow(attempt, first);
                if (blocked.isEmpty()) {
                    done = true;
                    return attempt;
                }
                undo(attempt);
                first = readsTables() ? blocked.get() : targets.get(0);
            } finally {
                if (!done) {
                    attempt.values().forEach(TentativeWrite::close);
                }
            }
        }
    }

    private boolean readsTables() {
        return write.dispatch() == WriteStep.Dispatch.AT_ONE_SNAPSHOT;
    }

    /** @param first the node that has the first turn; null if all run at once */
    private SortedMap<NodeId, TentativeWrite> start(
            BiFunction<NodeId, Boolean, NodeQuery> queries, @Nullable NodeId first) {
        SortedMap<NodeId, TentativeWrite.Terms> terms = new TreeMap<>();
        for (NodeId node : targets) {
            terms.put(
                    node,
                    new TentativeWrite.Terms(
                            queries.apply(node, first != null && !readsTables()),
                            first == null || node.compareTo(first) < 0
                                    ? OptionalInt.of(patienceMillis)
                                    : OptionalInt.empty(),
                            first != null,
                            !write.locking().chosen().isEmpty(),
                            knownNotices.getOrDefault(node, 0)));
        }
        return nodes.tryWrites(terms, readsTables()).join();
    }

    /** Returns the lowest node that is blocked, or else when all are done. */
    private Optional<NodeId> follow(SortedMap<NodeId, TentativeWrite> attempt, @Nullable NodeId first) {
        SortedMap<NodeId, Progress> stops = new TreeMap<>();
        attempt.forEach(
                (node, statement) -> stops.put(node, statement.progress().join()));
        Comparator<Map.Entry<NodeId, Progress>> order = Comparator.comparingLong(
                        (Map.Entry<NodeId, Progress> stop) -> ((Progress.AtGate) stop.getValue()).place())
                .thenComparing(stop -> !stop.getKey().equals(first))
                .thenComparing(Map.Entry::getKey);
        while (true) {
            Optional<NodeId> blocked = stops.entrySet().stream()
                    .filter(stop -> stop.getValue() instanceof Progress.Blocked)
                    .map(Map.Entry::getKey)
                    .findFirst();
            Optional<Map.Entry<NodeId, Progress>> next = stops.entrySet().stream()
                    .filter(stop -> stop.getValue() instanceof Progress.AtGate)
                    .min(order);
            if (blocked.isPresent() || next.isEmpty()) {
                return blocked;
            }
            NodeId node = next.get().getKey();
            stops.put(node, requireNonNull(attempt.get(node)).letPass().join());
        }
    }

    private void undo(SortedMap<NodeId, TentativeWrite> attempt) {
        Map<NodeId, CompletableFuture<Integer>> undone = new HashMap<>();
        attempt.forEach((node, statement) -> undone.put(node, statement.undo()));
        undone.forEach((node, notices) -> knownNotices.put(node, notices.join()));
    }
}
