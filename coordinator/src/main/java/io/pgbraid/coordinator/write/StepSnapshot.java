package io.pgbraid.coordinator.write;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import io.pgbraid.coordinator.task.NodeTransaction;
import io.pgbraid.coordinator.task.WriteSnapshot;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.metadata.value.SnapshotNeed;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.RelationNames;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.locate.Access;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.write.Draft;
import io.pgbraid.rewriter.write.RowGuard;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * Gives the steps of one write the single snapshot that it would have on one server under READ COMMITTED. Reads are
 * opened at a held snapshot. A write cannot be, so all else that it reads is shipped to it, and a {@link RowGuard} keeps
 * it to the rows that it would have chosen then.
 */
final class StepSnapshot {
    private static final int TEXT_TYPE = 25;

    private final WriteExecution execution;
    private final NodeTransaction nodes;
    /** Tables that no other transaction can write, so that their rows need no guard. */
    private final Set<Relation> locked = new HashSet<>();

    /** Tables of which the role may read the key, but not the system columns. */
    private final Set<Relation> keyOnly = new HashSet<>();

    private @Nullable Draft whole;
    private @Nullable WriteSnapshot held;

    StepSnapshot(WriteExecution execution) {
        this.execution = execution;
        this.nodes = execution.context().nodes();
    }

    /** The first draft is the client's whole statement. */
    void follow(Draft draft) {
        whole = whole == null ? draft : whole;
    }

    boolean isHeld() {
        return held != null;
    }

    /** Call before a step whose rows a later step will use. */
    void holdFor(String step) {
        if (held == null
                && whole != null
                && nodes.stepsNeedSnapshot()
                && readings(whole).size() > 1
                && !new EffectAnalyzer(execution.scope())
                        .ofStatement(execution.tokenize(step))
                        .relations()
                        .isEmpty()) {
            hold(whole);
        }
    }

    /** The uses of tables that depend on the rows that those hold. */
    static List<Access> readings(Draft draft) {
        List<Statement.Insert> inserts = draft.tree().descendants(Statement.Insert.class);
        return draft.accesses().stream()
                .filter(access -> access.use() == Access.Use.READ
                        || (access.use() == Access.Use.WRITE
                                && inserts.stream().noneMatch(insert -> insert.table() == access.site())))
                .toList();
    }

    private void hold(Draft draft) {
        for (Statement.Write write : draft.tree().descendants(Statement.Write.class)) {
            RelationNames.resolve(write.table().name(), draft.scope())
                    .ifPresent(named -> lockIfUnguardable(draft, write, WriteTarget.of(named, draft.scope())));
        }
        Set<NodeId> read = new HashSet<>();
        for (Access access : readings(draft)) {
            if (access.placement() instanceof Placement.Sharded table) {
                read.addAll(access.pin()
                        .map(pin -> pin.nodes(execution.bindings(draft)))
                        .filter(pinned -> !pinned.isEmpty())
                        .orElse(table.map().nodes()));
            } else {
                read.addAll(List.of(execution.home(), nodes.anyNode()));
            }
        }
        held = nodes.takeSnapshot(
                        new SnapshotNeed.WriteSteps(read, execution.context().relations()))
                .join();
    }

    private void lockIfUnguardable(Draft draft, Statement.Write write, WriteTarget target) {
        Catalog catalog = draft.scope().catalog();
        if (target.table().isReference()) {
            ReferenceLock.acquire(nodes, catalog, target.table());
            locked.add(target.table());
        } else if (!(write instanceof Statement.Insert) && target.table().isTable() && !canGuard(write, target)) {
            if (catalog.hasLeftovers()) {
                // The lock would keep them from being deleted.
                execution.context().withoutLeftovers().join();
            }
            NodeQuery lock =
                    NodeQuery.of("LOCK TABLE " + target.named().qualifiedName() + " IN SHARE ROW EXCLUSIVE MODE");
            catalog.nodesOf(target.table())
                    .forEach(node -> nodes.write(node, lock).join());
            locked.add(target.table());
        }
    }

    private boolean canGuard(Statement.Write write, WriteTarget target) {
        if (!RowGuard.suits(write, target)) {
            return false;
        }
        String table = Quoting.literal(target.named().qualifiedName());
        if (target.named().owner().equals(execution.scope().role())
                || holds("pg_catalog.has_table_privilege(" + table + ", 'SELECT')")) {
            return true;
        }
        keyOnly.add(target.table());
        return RowGuard.key(target)
                .filter(key -> holds(key.stream()
                        .map(column -> "pg_catalog.has_column_privilege(" + table + ", " + Quoting.literal(column)
                                + ", 'SELECT')")
                        .collect(Collectors.joining(" AND "))))
                .isPresent();
    }

    private boolean holds(String condition) {
        return execution.read(nodes.anyNode(), "SELECT " + condition).get(0)[0].equals("t");
    }

    /** The write, kept to the rows that it would have chosen at the held snapshot, if there is one. */
    Draft guarded(Draft draft) {
        if (held == null
                || !(draft.tree() instanceof Statement.Write)
                || draft.tree() instanceof Statement.Insert
                || draft.namesRowByCursor()) {
            return draft;
        }
        return draft.target()
                .filter(target -> target.table().isTable() && !locked.contains(target.table()))
                .map(target -> draft.edited(draft.targetRestrictedBy(new RowGuard(draft, target)
                        .sql(this::cursor, !target.isView() && !keyOnly.contains(target.table())))))
                .orElse(draft);
    }

    /** A parameter for the name of a cursor, which is opened on each node that the parameter is bound for. */
    private String cursor(String query) {
        return execution
                .parameters()
                .add(
                        TEXT_TYPE,
                        node -> Parameter.text(
                                requireNonNull(held)
                                        .declare(node, execution.bind(node, query, ResultFormats.TEXT))
                                        .join(),
                                UTF_8));
    }
}
