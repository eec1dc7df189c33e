package io.pgbraid.coordinator.run;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.snapshot.SnapshotService;
import io.pgbraid.cluster.transaction.Participant;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.StringJoiner;
import java.util.concurrent.CompletableFuture;
import java.util.function.BiFunction;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/**
 * Opens portals on several nodes at one snapshot, in a transaction that takes a new snapshot for each statement. The
 * statements are parsed first, so that every wait for a table lock comes before the commit barrier.
 */
final class StatementSnapshot {
    private final SnapshotService snapshots;
    private final Transaction transaction;
    private final Map<Participant, List<PortalCursor>> cursors;

    private final Runnable checkRunning;

    /**
     * @param cursors attached, and in node order
     * @param checkRunning throws if the statement has ended during a wait
     */
    StatementSnapshot(
            SnapshotService snapshots,
            Transaction transaction,
            Map<Participant, List<PortalCursor>> cursors,
            Runnable checkRunning) {
        this.checkRunning = checkRunning;
        this.snapshots = snapshots;
        this.transaction = transaction;
        this.cursors = cursors;
    }

    CompletableFuture<Void> openReads(Invocation invocation) {
        Set<Long> relations = invocation.relations();
        // One scan that every node runs is sure to be read, and to lock the one table.
        boolean oneScan = !invocation.mayWrite()
                && cursors.values().stream().allMatch(ofNode -> ofNode.size() == 1)
                && cursors.values().stream()
                                .map(ofNode -> ofNode.get(0).query().sql())
                                .distinct()
                                .count()
                        == 1;
        Predicate<Participant> needsLocks =
                participant -> !oneScan || relations.size() != 1 || participant.noteReadOf(relations);
        return atOnce(needsLocks, (participant, ofNode) -> {
            // A STABLE function may not lock rows, and a scan that does follows each row to its newest version anyway.
            List<PortalCursor> sharing = ofNode.stream()
                    .filter(cursor ->
                            ofNode.size() > 1 && !locksRows(cursor.query().sql()))
                    .toList();
            List<CompletableFuture<?>> opening = new ArrayList<>(
                    sharing.isEmpty() ? List.of() : List.of(declare(participant.connection(), sharing)));
            ofNode.stream()
                    .filter(cursor -> !sharing.contains(cursor))
                    .forEach(cursor -> opening.add(bind(participant.connection(), cursor)));
            if (oneScan) {
                ofNode.forEach(PortalCursor::prefetch);
            }
            return Futures.forAll(opening, step -> step);
        });
    }

    static boolean locksRows(String sql) {
        SqlText text = Lexer.tokenize(sql);
        return IntStream.range(0, text.size())
                .anyMatch(token -> text.is(token, "for")
                        && Set.of("update", "share", "no", "key").contains(text.name(token + 1)));
    }

    /** A write takes its snapshot only as it runs, and signals when it has. */
    CompletableFuture<Void> startWrites() {
        return atOnce(
                participant -> true,
                (participant, ofNode) -> Futures.forAll(ofNode, cursor -> {
                    cursor.runEagerly();
                    cursor.open();
                    return cursor.started();
                }));
    }

    private CompletableFuture<Void> atOnce(
            Predicate<Participant> needsLocks,
            BiFunction<Participant, List<PortalCursor>, CompletableFuture<?>> action) {
        List<Participant> nodes = List.copyOf(cursors.keySet());
        CompletableFuture<Void> locked = nodes.size() < 2
                ? Futures.done()
                : Futures.forAll(
                        cursors.entrySet().stream()
                                .filter(entry -> needsLocks.test(entry.getKey()))
                                .toList(),
                        entry -> Requests.sync(
                                entry.getKey().connection(),
                                replies -> entry.getValue().forEach(cursor -> cursor.lock(replies.get()))));
        return locked.thenCompose(ignored -> snapshots.atOnce(transaction, nodes, () -> {
            checkRunning.run();
            return Futures.forAll(cursors.entrySet(), entry -> action.apply(entry.getKey(), entry.getValue()));
        }));
    }

    private static CompletableFuture<?> bind(NodeConnection connection, PortalCursor cursor) {
        return Requests.sync(connection, replies -> {
            cursor.parse(replies.get());
            cursor.bind(replies.get());
        });
    }

    /** Two Binds would take two snapshots, so one function call opens all of a node's cursors. */
    private static CompletableFuture<?> declare(NodeConnection connection, List<PortalCursor> ofNode) {
        List<Parameter> parameters = new ArrayList<>();
        StringJoiner names = new StringJoiner(", ");
        StringJoiner queries = new StringJoiner(", ");
        for (PortalCursor cursor : ofNode) {
            names.add(Quoting.literal(cursor.portal()));
            queries.add(Quoting.literal(readingArguments(cursor.query().sql(), parameters.size())));
            parameters.addAll(cursor.nodeQuery().parameters());
        }
        String arguments = IntStream.rangeClosed(1, parameters.size())
                .mapToObj(number -> "$" + number + "::text")
                .collect(Collectors.joining(", "));
        String call = "SELECT pgbraid.open_scans(ARRAY[" + names + "], ARRAY[" + queries + "], ARRAY[" + arguments
                + "]::text[])";
        return Requests.run(connection, new NodeQuery(call, parameters, ResultFormats.TEXT))
                .thenRun(() -> ofNode.forEach(PortalCursor::useDeclared));
    }

    /** Turns each parameter into an element of the function's one array, from which its cast takes it back. */
    private static String readingArguments(String sql, int offset) {
        return Lexer.tokenize(sql).withParameters(number -> "($1[" + (offset + number) + "])");
    }
}
