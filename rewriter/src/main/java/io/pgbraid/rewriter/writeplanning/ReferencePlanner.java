package io.pgbraid.rewriter.writeplanning;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Volatility;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.write.ParsedSql;
import io.pgbraid.rewriter.write.ReferenceColumns;
import io.pgbraid.rewriter.write.ReferenceCopy;
import io.pgbraid.rewriter.writeplan.Preparation;
import io.pgbraid.rewriter.writeplan.Slot;
import io.pgbraid.rewriter.writeplan.StatementTemplate;
import io.pgbraid.rewriter.writeplan.WriteStep;
import java.util.Optional;

/** Plans a write of a reference table: the statement runs once, on the home node, and the other copies take its rows. */
final class ReferencePlanner {
    /** Whether the role may be allowed to write a row that it may not select. */
    private static final String POLICIES_DIFFER = """
            pg_catalog.row_security_active(%1$s) AND EXISTS (SELECT FROM pg_catalog.pg_policy \
            WHERE polrelid = %1$s::pg_catalog.regclass AND polcmd = CASE WHEN polpermissive THEN '%2$s' ELSE 'r' END::"char")""";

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
        if (!(parsed.tree() instanceof Statement.Insert) && wouldBeNarrowed(parsed, table)) {
            return replayUnread(parsed, table);
        }
        table.columns().forEach(column -> types.requireExact(column.type()));
        ReferenceCopy copy = new ReferenceCopy(subplans.forHome(parsed));
        if (parsed.tree() instanceof Statement.Insert) {
            FilledColumns.requirePrivilege(plan, table, ReferenceColumns.given(parsed), copy.insertedColumns());
        }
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

    /** Returning the rows for the copies would apply the policies for SELECT to a write that reads no row. */
    private boolean wouldBeNarrowed(ParsedSql parsed, Relation table) {
        if (!table.rowSecurity() || ReferenceColumns.mayRead(parsed)) {
            return false;
        }
        String condition = POLICIES_DIFFER.formatted(
                Quoting.literal(table.qualifiedName()), parsed.tree() instanceof Statement.Update ? "w" : "d");
        return plan.assume(arguments -> arguments.hasPrivileges(condition));
    }

    /** With each value computed once, such a write does the same on every copy. */
    private WriteStep replayUnread(ParsedSql parsed, Relation table) {
        ParsedSql local = subplans.replace(parsed, current -> access -> true, true);
        if (!table.triggers().isEmpty()
                || !local.tree().descendants(Expression.Default.class).isEmpty()
                || !local.tree().descendants(Expression.FunctionCall.class).stream()
                        .allMatch(this::isSameOnAllNodes)) {
            throw PgException.refusal(
                    "this write of " + table + " would change only the rows that its SELECT policies show",
                    "Use constants, and no triggers; or add a WHERE that reads a column, to ask for just those rows.");
        }
        StatementTemplate sql = plan.template(local.sql());
        return new WriteStep.Replicate(table, sql, Optional.empty(), sql);
    }

    /** The functions of schema pgbraid stand for the time, which is pinned. */
    private boolean isSameOnAllNodes(Expression.FunctionCall call) {
        return (call.name().get(0).equals("pgbraid") && call.arguments().isEmpty())
                || (plan.scope().catalog().builtInFunction(call.simpleName()).stream()
                                .allMatch(function -> function.volatility() == Volatility.IMMUTABLE)
                        && NameResolver.routines(call.name(), plan.scope()).stream()
                                .allMatch(routine -> routine.volatility() == Volatility.IMMUTABLE));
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
