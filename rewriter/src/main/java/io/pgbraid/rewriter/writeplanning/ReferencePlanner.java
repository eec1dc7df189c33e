package io.pgbraid.rewriter.writeplanning;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.write.ParsedSql;
import io.pgbraid.rewriter.write.ReferenceCopy;
import io.pgbraid.rewriter.writeplan.Preparation;
import io.pgbraid.rewriter.writeplan.Slot;
import io.pgbraid.rewriter.writeplan.StatementTemplate;
import io.pgbraid.rewriter.writeplan.WriteStep;
import java.util.Optional;

/** Plans a write of a reference table: the statement runs once, on the home node, and the other copies take its rows. */
final class ReferencePlanner {
    private final PlanBuilder plan;
    private final ResultTypes types;
    private final SubplanExtractor subplans;

    ReferencePlanner(PlanBuilder plan, ResultTypes types, SubplanExtractor subplans) {
        this.plan = plan;
        this.types = types;
        this.subplans = subplans;
    }

    WriteStep plan(ParsedSql parsed) {
        WriteTarget target = parsed.target().orElseThrow();
        Relation table = target.table();
        if (target.isView()) {
            throw PgException.refusal(
                    "a reference table cannot be written through a view", "Write to table " + table + ".");
        }
        Catalog catalog = parsed.scope().catalog();
        if (catalog.hasOrphans()
                && !onlyAddsRows(parsed.write())
                && !catalog.foreignKeysTo(table).isEmpty()) {
            // Old rows would still hold on to those that they refer to.
            plan.add(new Preparation.AwaitOrphanRemoval());
        }
        plan.add(new Preparation.LockReference(table));
        if (parsed.tree() instanceof Statement.Merge) {
            return replay(parsed, table);
        }
        table.columns().forEach(column -> types.requireExact(column.type()));
        ReferenceCopy copy = new ReferenceCopy(subplans.forHome(parsed));
        Slot.Rows images = new Slot.Rows(plan.nextResult());
        return new WriteStep.Replicate(
                table,
                plan.template(copy.homeSql()),
                Optional.of(images),
                plan.template(copy.copySql(plan.spell(images))));
    }

    private static boolean onlyAddsRows(Statement.Write write) {
        return write instanceof Statement.Insert insert
                && (insert.onConflict() == null
                        || insert.onConflict().assignments().isEmpty());
    }

    /** MERGE cannot return its rows on every version. With all it reads shipped, it does the same on every copy. */
    private WriteStep replay(ParsedSql parsed, Relation table) {
        ParsedSql local = subplans.replace(parsed, current -> access -> true, true);
        if (!table.triggers().isEmpty()
                || local.effects().hasAny(Effect.VOLATILE, Effect.NEEDS_HOME, Effect.DEFAULT_NEEDS_HOME)) {
            throw PgException.refusal(
                    "a MERGE into a reference table cannot use volatile functions, sequences or triggers",
                    "Use INSERT ... ON CONFLICT, UPDATE and DELETE, which can.");
        }
        StatementTemplate sql = plan.template(local.sql());
        return new WriteStep.Replicate(table, sql, Optional.empty(), sql);
    }
}
