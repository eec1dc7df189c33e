package io.pgbraid.coordinator.schema;

import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.ForeignKey;
import io.pgbraid.metadata.catalog.LayoutRules;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Relation;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;

/** The rules of {@link LayoutRules} that take more than the catalog to decide. */
final class DataRules {
    private final TaskContext context;
    private final NodeCalls calls;
    private final Catalog before;
    private final Catalog after;

    DataRules(TaskContext context, Catalog before, Catalog after) {
        this.context = context;
        this.calls = new NodeCalls(context);
        this.before = before;
        this.after = after;
    }

    void checkOnHome() {
        List<Relation> changed = after.differingFrom(before);
        changed.stream()
                .filter(table -> table.isSharded()
                        && before.relation(table.oid())
                                .filter(Relation::isSharded)
                                .isEmpty())
                .findFirst()
                .filter(table -> before.relations().stream().noneMatch(Relation::isSharded))
                .ifPresent(this::requireNoLogicalSlot);
        Set<Relation> suspects = new LinkedHashSet<>(changed);
        changed.stream()
                .filter(Relation::isSharded)
                .flatMap(table -> after.foreignKeysTo(table).stream())
                .forEach(key -> after.relation(key.table()).ifPresent(suspects::add));
        for (Relation table : suspects) {
            Optional<Relation> old = before.relation(table.oid());
            table.sharding()
                    .map(Placement.Sharded::key)
                    .filter(key -> !old.flatMap(Relation::sharding)
                            .map(Placement.Sharded::key)
                            .equals(Optional.of(key)))
                    .ifPresent(key -> requireDeterministic(table, key));
            if (!table.isUnsharded() && old.filter(Relation::isUnsharded).isPresent()) {
                requireNoTemporaryView(table);
            }
            if (after.writeObstacle(table).isPresent()
                    && old.flatMap(before::writeObstacle).isEmpty()) {
                requireEmpty(table);
            }
        }
    }

    /** Its reader would see most rows deleted, and none of their changes from then on. */
    private void requireNoLogicalSlot(Relation firstSharded) {
        String sql = "SELECT slot_name FROM pg_catalog.pg_replication_slots"
                + " WHERE database = pg_catalog.current_database() AND NOT (temporary AND slot_name ~ '^pgbraid_move_')";
        for (String[] slot : calls.read(after.home(), sql)) {
            throw PgException.refusal(
                    "cannot shard table \"%s\" while logical replication slot \"%s\" exists"
                            .formatted(firstSharded.name(), slot[0]),
                    "The slot would have only the home node's changes. Stop its reader, and drop it with"
                            + " pg_drop_replication_slot.");
        }
    }

    /** Such a view, of any session, would go on reading the home node alone. */
    private void requireNoTemporaryView(Relation table) {
        String sql = """
                WITH RECURSIVE reader (oid) AS (
                    SELECT $1::pg_catalog.oid
                    UNION SELECT ev_class FROM reader
                    JOIN pg_catalog.pg_depend ON refobjid = reader.oid AND classid = 'pg_catalog.pg_rewrite'::pg_catalog.regclass
                    JOIN pg_catalog.pg_rewrite rule ON rule.oid = objid)
                SELECT relname FROM reader JOIN pg_catalog.pg_class USING (oid) WHERE relpersistence = 't'""";
        for (String[] view : calls.read(after.home(), sql, table.oid())) {
            throw PgException.refusal(
                    "cannot distribute table \"%s\" while temporary view \"%s\" reads it"
                            .formatted(table.name(), view[0]),
                    "Drop the view, or end the session that has it.");
        }
    }

    /** Under a nondeterministic collation, equal keys may have different bytes and so different shards. */
    private void requireDeterministic(Relation table, Column key) {
        String sql = "SELECT collisdeterministic FROM pg_catalog.pg_collation WHERE oid = $1::pg_catalog.regcollation";
        if (key.collation()
                .filter(name -> calls.value(after.home(), sql, name).equals("f"))
                .isPresent()) {
            throw PgException.refusal(
                    "the shard key of table \"%s\" cannot have a nondeterministic collation".formatted(table.name()),
                    "Give the column a deterministic collation, or choose another key.");
        }
    }

    /** An unsharded table may refer to a sharded one while it waits to be distributed, but only without rows. */
    private void requireEmpty(Relation table) {
        if (hasRows(table)) {
            for (ForeignKey key : table.foreignKeys()) {
                after.relation(key.referencedTable())
                        .filter(Relation::isSharded)
                        .ifPresent(target -> {
                            throw filledSource(key, table, target);
                        });
            }
        }
        context.client()
                .notice(new PgException(
                                SqlState.WARNING,
                                "table \"%s\" refers to a sharded table, and takes no rows until it is distributed too"
                                        .formatted(table.name()))
                        .withSeverity("WARNING"));
    }

    /** A row that was missed here could be deleted by a cascade when its parent moves. */
    private boolean hasRows(Relation table) {
        calls.write(after.home(), "LOCK TABLE " + table.qualifiedName() + " IN SHARE MODE");
        if (RowMover.isUnwritten(calls, after.home(), after.withDescendants(table))) {
            return false;
        }
        RowMover.requireFreshSnapshots(calls, after.home());
        calls.read(after.home(), "SELECT pgbraid.require_all_rows($1)", table.oid());
        return calls.exists(after.home(), "SELECT FROM " + table.qualifiedName());
    }

    static PgException filledSource(ForeignKey key, Relation source, Relation target) {
        return LayoutRules.foreignKeyRefusal(
                key,
                source,
                target,
                "Distribute both tables without the foreign key, and add it afterwards. To undistribute both, pass"
                        + " cascade_via_foreign_keys => true.");
    }
}
