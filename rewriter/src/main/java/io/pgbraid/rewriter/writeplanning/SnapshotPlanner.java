package io.pgbraid.rewriter.writeplanning;

import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.locate.Access;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.write.ParsedSql;
import io.pgbraid.rewriter.write.RowGuard;
import io.pgbraid.rewriter.writeplan.Preparation;
import io.pgbraid.rewriter.writeplan.Slot;
import io.pgbraid.rewriter.writeplan.TargetNodes;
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
final class SnapshotPlanner {
    private final PlanBuilder plan;
    private final boolean needsHeldSnapshot;

    /** Tables that no other transaction can write, so that their rows need no guard. */
    private final Set<Relation> locked = new HashSet<>();

    /** Tables of which the role may read the key, but not the system columns. */
    private final Set<Relation> keyOnly = new HashSet<>();

    private @Nullable ParsedSql whole;
    private boolean held;

    SnapshotPlanner(PlanBuilder plan, boolean needsHeldSnapshot) {
        this.plan = plan;
        this.needsHeldSnapshot = needsHeldSnapshot;
    }

    /** The first statement is the client's whole statement. */
    void follow(ParsedSql parsed) {
        whole = whole == null ? parsed : whole;
    }

    /** Whether the steps that are planned from now on run at a held snapshot. */
    boolean isHeld() {
        return held;
    }

    /** Call before planning a step whose rows a later step will use. */
    void holdFor(String step) {
        if (!held
                && whole != null
                && needsHeldSnapshot
                && readings(whole).size() > 1
                && !new EffectAnalyzer(plan.scope())
                        .ofStatement(plan.tokenize(step))
                        .relations()
                        .isEmpty()) {
            hold(whole);
        }
    }

    /** The uses of tables that depend on the rows that those hold. */
    static List<Access> readings(ParsedSql parsed) {
        List<Statement.Insert> inserts = parsed.tree().descendants(Statement.Insert.class);
        return parsed.accesses().stream()
                .filter(access -> access.use() == Access.Use.READ
                        || (access.use() == Access.Use.WRITE
                                && inserts.stream().noneMatch(insert -> insert.table() == access.site())))
                .toList();
    }

    private void hold(ParsedSql parsed) {
        for (Statement.Write write : parsed.tree().descendants(Statement.Write.class)) {
            NameResolver.relation(write.table().name(), parsed.scope())
                    .ifPresent(named -> lockIfUnguardable(write, WriteTarget.of(named, parsed.scope())));
        }
        plan.add(new Preparation.HoldSnapshot(readings(parsed).stream()
                .map(access -> access.placement() instanceof Placement.Sharded table
                        ? plan.nodesOf(table, access.pin(), parsed)
                        : new TargetNodes.HomeAndNearest(
                                parsed.scope().catalog().home()))
                .distinct()
                .toList()));
        held = true;
    }

    private void lockIfUnguardable(Statement.Write write, WriteTarget target) {
        Catalog catalog = plan.scope().catalog();
        if (!(write instanceof Statement.Insert) && target.table().isTable() && !canGuard(write, target)) {
            if (catalog.hasOrphans()) {
                // The lock would keep them from being deleted.
                plan.add(new Preparation.AwaitOrphanRemoval());
            }
            plan.add(new Preparation.LockTable(
                    target.named(),
                    target.table().isReference() ? List.of(catalog.home()) : catalog.nodesOf(target.table())));
            locked.add(target.table());
        }
    }

    private boolean canGuard(Statement.Write write, WriteTarget target) {
        if (!RowGuard.seesAddresses(write, target) && RowGuard.key(target).isEmpty()) {
            return false;
        }
        String table = Quoting.literal(target.named().qualifiedName());
        if (target.named().owner().equals(plan.scope().role())
                || hasPrivileges("pg_catalog.has_table_privilege(" + table + ", 'SELECT')")) {
            return true;
        }
        keyOnly.add(target.table());
        return RowGuard.key(target)
                .filter(key -> hasPrivileges(key.stream()
                        .map(column -> "pg_catalog.has_column_privilege(" + table + ", " + Quoting.literal(column)
                                + ", 'SELECT')")
                        .collect(Collectors.joining(" AND "))))
                .isPresent();
    }

    private boolean hasPrivileges(String condition) {
        return plan.assumePrivileges(condition);
    }

    /** The write, kept to the rows that it would have chosen at the held snapshot, if there is one. */
    ParsedSql guarded(ParsedSql parsed) {
        if (!held
                || !(parsed.tree() instanceof Statement.Write)
                || parsed.tree() instanceof Statement.Insert
                || parsed.namesRowByCursor()) {
            return parsed;
        }
        return parsed.target()
                .filter(target -> target.table().isTable() && !locked.contains(target.table()))
                .map(target -> parsed.edited(new RowGuard(parsed, target)
                        .edits(
                                query -> plan.spell(new Slot.Cursor(plan.template(query))),
                                RowGuard.seesAddresses(parsed.write(), target) && !keyOnly.contains(target.table()))))
                .orElse(parsed);
    }
}
