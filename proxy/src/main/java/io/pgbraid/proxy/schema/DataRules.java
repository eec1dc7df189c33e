package io.pgbraid.proxy.schema;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.ForeignKey;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.proxy.task.TaskContext;
import java.util.Optional;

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
        for (Relation table : after.relations()) {
            Optional<Relation> old = before.relation(table.oid());
            table.sharding()
                    .map(Placement.Sharded::key)
                    .filter(key -> !old.flatMap(Relation::sharding)
                            .map(Placement.Sharded::key)
                            .equals(Optional.of(key)))
                    .ifPresent(key -> requireDeterministic(table, key));
            if (after.writeObstacle(table).isPresent()
                    && old.flatMap(before::writeObstacle).isEmpty()) {
                requireEmpty(table);
            }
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
        if (!RowMover.isUnwritten(calls, after.home(), after.withDescendants(table))
                && calls.exists(after.home(), "SELECT FROM " + table.qualifiedName())) {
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

    static PgException filledSource(ForeignKey key, Relation source, Relation target) {
        return LayoutRules.foreignKeyRefusal(
                key,
                source,
                target,
                "Distribute both tables without the foreign key, and add it afterwards. To undistribute both, pass"
                        + " cascade_via_foreign_keys => true.");
    }
}
