package io.pgbraid.coordinator.write;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import io.pgbraid.coordinator.task.NodeTransaction;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.ShardMap;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.write.Draft;
import io.pgbraid.rewriter.write.Edits;
import io.pgbraid.rewriter.write.KeyGuard;
import io.pgbraid.rewriter.write.RowGuard;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.SortedMap;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Sends a write to the nodes that own its rows. */
final class Scatter {
    private static final String PLACE_SETTING = "'pgbraid.row_place'";
    private static final String SNAPSHOT_TAKEN = "(SELECT pgbraid.snapshot_taken())";
    private static final int TURN_LOCK_CLASS = 0x70680000;
    private static final int MAX_LOCKED_SHARDS = 16;
    private static final int INTEGER_ARRAY_TYPE = 1007;

    private final WriteExecution execution;
    private final NodeTransaction nodes;

    Scatter(WriteExecution execution) {
        this.execution = execution;
        this.nodes = execution.context().nodes();
    }

    /** Runs a write that reads tables, at one snapshot of the cluster. */
    String run(Draft write, List<NodeId> targets, BlockingSink sink) {
        return run(write, targets, sink, MoveObstacles.ofClause(write.write()));
    }

    /** @param ifRowMoves the error if it gives a row the key of another node */
    String run(Draft write, List<NodeId> targets, BlockingSink sink, PgException ifRowMoves) {
        Draft draft = atOneSnapshot(write, targets);
        String sql = keyChecks(draft, ifRowMoves).apply(draft.text());
        Map<NodeId, NodeQuery> queries = new LinkedHashMap<>();
        targets.forEach(node -> queries.put(node, execution.bind(node, sql, sink.formats())));
        return Cursors.concatenate(open(queries), sink);
    }

    /** The write with the conditions that {@link #open} relies on. */
    Draft atOneSnapshot(Draft write, List<NodeId> targets) {
        requireNoHomeCalls(write.effects(), targets);
        Draft draft = execution.snapshot().guarded(withoutLeftovers(write));
        return targets.size() == 1 ? draft : draft.edited(draft.restrictedBy(SNAPSHOT_TAKEN));
    }

    /** Starts statements made from a draft of {@link #atOneSnapshot}, and returns their cursors in node order. */
    List<NodeCursor> open(Map<NodeId, NodeQuery> queries) {
        return queries.size() == 1
                ? queries.entrySet().stream()
                        .map(only -> nodes.openWrite(only.getKey(), only.getValue()))
                        .toList()
                : nodes.openWrites(queries).join();
    }

    /** The text of a write that is expected to leave each row on its node, and that fails if it does not. */
    String keepingRows(Draft write) {
        return keyChecks(write, MoveObstacles.ofClause(write.write())).apply(write.text());
    }

    private Edits keyChecks(Draft write, PgException ifRowMoves) {
        return KeyGuard.assignmentsIn(write).isEmpty()
                ? new Edits()
                : keyGuard(write).edits(ifRowMoves);
    }

    KeyGuard keyGuard(Draft write) {
        ShardMap map =
                write.target().orElseThrow().table().sharding().orElseThrow().map();
        return new KeyGuard(
                write,
                execution
                        .parameters()
                        .add(
                                INTEGER_ARRAY_TYPE,
                                node -> new Parameter(
                                        INTEGER_ARRAY_TYPE,
                                        false,
                                        TextArray.format(map.shardsOn(node)).getBytes(UTF_8))));
    }

    /** What else it reads in place is joined on the key, so a condition on the written table is enough. */
    private Draft withoutLeftovers(Draft draft) {
        WriteTarget target = draft.target().orElseThrow();
        if (!target.table().hasLeftovers()) {
            return draft;
        }
        if (target.keyName().isEmpty() || RowGuard.actsOnUnmatchedTargets(draft.write())) {
            execution.context().withoutLeftovers().join();
            return draft;
        }
        String key = Quoting.name(draft.write().table().visibleName()) + "."
                + Quoting.name(target.keyName().orElseThrow());
        return draft.edited(draft.targetRestrictedBy(
                target.table().sharding().orElseThrow().withoutLeftoversSql(key).orElseThrow()));
    }

    /**
     * A condition that notes which row of the input an INSERT has reached. PostgreSQL takes a row, stores it and
     * computes its RETURNING before it takes the next, so that list can read the note.
     */
    static String notingPlace(String place) {
        return "pg_catalog.set_config(" + PLACE_SETTING + ", " + place + ", true) IS NOT NULL";
    }

    /** Whether {@link #insert} needs its statements to use {@link #notingPlace}. */
    static boolean needsPlaces(Draft insert, int nodeCount) {
        return nodeCount > 1 && insert.write().returning() != null;
    }

    /**
     * Runs an INSERT with each node's own rows, which the edits put in, and returns rows in the order of the input.
     *
     * @param shards those of the rows; empty if they are not known
     */
    String insert(Draft draft, SortedMap<NodeId, Edits> rows, Set<Integer> shards, BlockingSink sink) {
        Statement.Insert insert = (Statement.Insert) draft.tree();
        // The caller answers for the source.
        Span source = requireNonNull(insert.source()).span();
        EffectAnalyzer reach = new EffectAnalyzer(draft.scope());
        Stream.of(new Span(0, source.from()), new Span(source.to(), draft.text().size()))
                .forEach(span -> requireNoHomeCalls(reach.ofSpan(draft.text(), span), List.copyOf(rows.keySet())));
        if (rows.size() > 1 && insert.onConflict() != null) {
            takeTurn(draft.target().orElseThrow().table(), shards);
        }
        boolean ordered = needsPlaces(draft, rows.size());
        Edits shared =
                ordered ? draft.returningFirst("pg_catalog.current_setting(" + PLACE_SETTING + ")") : new Edits();
        shared.addAll(keyChecks(draft, MoveObstacles.ofClause(insert)));
        ResultFormats formats = sink.formatsAfter(ordered ? 1 : 0);
        Map<NodeId, NodeQuery> queries = new LinkedHashMap<>();
        rows.forEach((node, own) -> queries.put(
                node,
                execution.bind(node, new Edits().addAll(own).addAll(shared).apply(draft.text()), formats)));
        nodes.join(queries.keySet()).join();
        List<NodeCursor> cursors = queries.entrySet().stream()
                .map(entry -> nodes.openWrite(entry.getKey(), entry.getValue()))
                .toList();
        return ordered ? Cursors.merge(cursors, sink) : Cursors.concatenate(cursors, sink);
    }

    /** The last guard: away from the home node, such a call would use that node's idle copy of a sequence or table. */
    private void requireNoHomeCalls(Effects effects, List<NodeId> targets) {
        if (effects.has(Effect.NEEDS_HOME) && !targets.equals(List.of(execution.home()))) {
            throw PgException.refusal(
                            "a write to a sharded table cannot call, for each row, what works only on the home node",
                            "Get the value in a statement of its own, or in a subquery that does not depend on the row.")
                    .withDetail("The statement " + effects.cause(Effect.NEEDS_HOME) + ".");
        }
    }

    /**
     * Queues behind other statements that lock rows of these shards on several nodes, which would otherwise deadlock.
     *
     * @param shards empty for the whole table
     */
    void takeTurn(Relation table, Set<Integer> shards) {
        String list = shards.isEmpty() || shards.size() > MAX_LOCKED_SHARDS
                ? null
                : shards.stream().sorted().map(String::valueOf).collect(Collectors.joining(",", "{", "}"));
        NodeQuery turn = NodeQuery.of(
                "SELECT pgbraid.take_turn(" + TURN_LOCK_CLASS + ", $1, $2)",
                Parameter.text(Integer.toString((int) table.oid()), UTF_8),
                Parameter.text(list, UTF_8));
        nodes.read(execution.scope().catalog().nodesOf(table).get(0), turn).join();
    }
}
