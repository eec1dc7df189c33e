package io.pgbraid.coordinator.write;

import static java.util.Objects.requireNonNull;
import static java.util.concurrent.CompletableFuture.completedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.coordinator.task.NodeTransaction;
import io.pgbraid.coordinator.task.TentativeWrite;
import io.pgbraid.coordinator.task.TentativeWrite.Progress;
import io.pgbraid.coordinator.task.TentativeWrite.Start;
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
 * <p>The first step is hasty: it keeps commits waiting only for moments. If that was too short for the nodes to plan, it is
 * undone and repeated, and they plan before commits are held back. Commits wait for a write that has
 * {@linkplain BriefWrites proved brief} until it has ended, and for any other until it has its snapshots.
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
    private final Statements statements;
    private final Start careful;
    private final int patienceMillis;
    private final Map<NodeId, Integer> knownNotices = new HashMap<>();
    private int attempts;

    /** Binds the write for one attempt. */
    @FunctionalInterface
    interface Statements {
        /**
         * @param inRowOrder whether there is a gate before the given rows
         * @param signals whether each tells when it has its snapshot
         * @return one for each node, in their order
         */
        CompletableFuture<List<NodeQuery>> bind(boolean inRowOrder, boolean signals);
    }

    /**
     * @param targets in node order
     * @param givenRows how many rows an INSERT is given, or 0
     * @param selects whether some of the statements are queries that lock the rows
     */
    Turns(
            NodeTransaction nodes,
            WriteStep.Modify write,
            List<NodeId> targets,
            long givenRows,
            Statements statements,
            boolean selects) {
        this.nodes = nodes;
        this.write = write;
        this.targets = targets;
        this.statements = statements;
        this.careful = !readsTables() ? Start.APART : selects ? Start.PLANNED_QUERY : Start.PLANNED;
        this.patienceMillis = (int) Math.min(MAX_PATIENCE_MILLIS, MIN_PATIENCE_MILLIS + givenRows / ROWS_PER_MILLI);
    }

    /** Completes with the statements when all are done. The caller keeps and closes them. */
    CompletableFuture<SortedMap<NodeId, TentativeWrite>> run(BriefWrites brief) {
        if (write.locking().catchesErrors()) {
            return attempt(targets.get(0), careful);
        }
        if (careful != Start.PLANNED) {
            return attempt(null, readsTables() ? Start.HASTY : Start.APART);
        }
        BriefWrites.Streak streak = brief.of(write);
        long start = System.nanoTime();
        return attempt(null, streak.isLong() ? Start.BRIEF : Start.HASTY)
                .whenComplete((done, failure) -> streak.record(attempts == 1, System.nanoTime() - start));
    }

    /** @param first the node that has the first turn; null if all run at once */
    private CompletableFuture<SortedMap<NodeId, TentativeWrite>> attempt(@Nullable NodeId first, Start start) {
        attempts++;
        return statements
                .bind(first != null && !readsTables(), start != Start.BRIEF)
                .thenCompose(queries -> nodes.tryWrites(terms(queries, first), start))
                .thenCompose(attempt -> settle(attempt, first)
                        .thenCompose(stops -> areDone(stops)
                                ? completedFuture(attempt)
                                : attempt(
                                        blocked(stops)
                                                .map(node -> readsTables() ? node : targets.get(0))
                                                .orElse(null),
                                        careful)));
    }

    private boolean readsTables() {
        return write.dispatch() == WriteStep.Dispatch.AT_ONE_SNAPSHOT;
    }

    private SortedMap<NodeId, TentativeWrite.Terms> terms(List<NodeQuery> queries, @Nullable NodeId first) {
        SortedMap<NodeId, TentativeWrite.Terms> terms = new TreeMap<>();
        for (NodeId node : targets) {
            terms.put(
                    node,
                    new TentativeWrite.Terms(
                            queries.get(terms.size()),
                            first == null || node.compareTo(first) < 0
                                    ? OptionalInt.of(patienceMillis)
                                    : OptionalInt.empty(),
                            first != null,
                            !write.locking().chosen().isEmpty(),
                            knownNotices.getOrDefault(node, 0)));
        }
        return terms;
    }

    /** Completes with where the nodes have stopped. Unless all are done, all are undone and closed by then. */
    private CompletableFuture<SortedMap<NodeId, Progress>> settle(
            SortedMap<NodeId, TentativeWrite> attempt, @Nullable NodeId first) {
        return follow(attempt, first)
                .thenCompose(stops -> (areDone(stops) ? Futures.done() : undo(attempt)).thenApply(ignored -> stops))
                .whenComplete((stops, failure) -> {
                    if (failure != null || !areDone(stops)) {
                        attempt.values().forEach(TentativeWrite::close);
                    }
                });
    }

    private static boolean areDone(SortedMap<NodeId, Progress> stops) {
        return stops.values().stream().allMatch(Progress.Done.class::isInstance);
    }

    private CompletableFuture<SortedMap<NodeId, Progress>> follow(
            SortedMap<NodeId, TentativeWrite> attempt, @Nullable NodeId first) {
        SortedMap<NodeId, Progress> stops = new TreeMap<>();
        return Futures.inTurn(
                        attempt.entrySet(),
                        each -> each.getValue().progress().thenAccept(stop -> stops.put(each.getKey(), stop)))
                .thenCompose(ignored -> Futures.repeatWhile(
                        () -> blocked(stops).isEmpty()
                                && nextInTurn(stops, first).isPresent(),
                        () -> {
                            NodeId node = nextInTurn(stops, first).orElseThrow();
                            return requireNonNull(attempt.get(node))
                                    .letPass()
                                    .thenAccept(stop -> stops.put(node, stop));
                        }))
                .thenApply(ignored -> stops);
    }

    private static Optional<NodeId> blocked(SortedMap<NodeId, Progress> stops) {
        return stops.entrySet().stream()
                .filter(stop -> stop.getValue() instanceof Progress.Blocked)
                .map(Map.Entry::getKey)
                .findFirst();
    }

    private static Optional<NodeId> nextInTurn(SortedMap<NodeId, Progress> stops, @Nullable NodeId first) {
        return stops.entrySet().stream()
                .filter(stop -> stop.getValue() instanceof Progress.AtGate)
                .min(Comparator.comparingLong(
                                (Map.Entry<NodeId, Progress> stop) -> ((Progress.AtGate) stop.getValue()).place())
                        .thenComparing(stop -> !stop.getKey().equals(first))
                        .thenComparing(Map.Entry::getKey))
                .map(Map.Entry::getKey);
    }

    private CompletableFuture<Void> undo(SortedMap<NodeId, TentativeWrite> attempt) {
        return Futures.forAll(
                attempt.entrySet(),
                each -> each.getValue().undo().thenAccept(notices -> knownNotices.put(each.getKey(), notices)));
    }
}
