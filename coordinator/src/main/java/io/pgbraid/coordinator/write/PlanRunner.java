package io.pgbraid.coordinator.write;

import io.pgbraid.coordinator.capture.ChangeCapture;
import io.pgbraid.coordinator.capture.ReferenceWrite;
import io.pgbraid.coordinator.schema.SchemaChange;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.rewriter.writeplan.Preparation;
import io.pgbraid.rewriter.writeplan.WriteArguments;
import io.pgbraid.rewriter.writeplan.WriteStep;
import java.util.Set;
import java.util.function.Supplier;

/** Walks one execution of a write plan, and gives each primitive to its runner. */
final class PlanRunner {
    private final WriteArguments arguments;
    private final StepMeters meters;
    private final Set<Long> tables;
    private final WriteSnapshots snapshots;
    private final NodeStatements statements;
    private final WriteLocks locks;
    private final SubplanRunner subplans;
    private final ValuesRunner values;
    private final DrawRunner draws;
    private final ReadRunner reads;
    private final ModifyRunner modify;
    private final ReplicateRunner replicate;
    private final MoveRunner moves;
    private final CreateRunner create;
    private final LoanRunner loans;

    PlanRunner(
            TaskContext context,
            WriteArguments arguments,
            IntermediateResults results,
            StepMeters meters,
            ChangeCapture capture) {
        this.arguments = arguments;
        this.meters = meters;
        tables = context.relations();
        Catalog catalog = context.scope().catalog();
        snapshots = new WriteSnapshots(context.nodes());
        SlotBinder binder = new SlotBinder(arguments, results, snapshots, context.sequences());
        statements = new NodeStatements(context.nodes(), binder);
        locks = new WriteLocks(context.nodes(), context::withoutOrphans);
        subplans = new SubplanRunner(statements, results, catalog.home());
        values = new ValuesRunner(statements, binder, catalog.home());
        draws = new DrawRunner(statements, binder, catalog.home());
        reads = new ReadRunner(context::query, binder, catalog);
        modify = new ModifyRunner(statements, binder, context.nodes(), catalog.home());
        replicate = new ReplicateRunner(
                statements, written -> new ReferenceWrite(capture, context, written), catalog.home());
        loans = new LoanRunner(capture, context.nodes(), context.scope().charset());
        moves = new MoveRunner(modify, results);
        create = new CreateRunner(statements, () -> SchemaChange.begin(context), catalog.home());
    }

    /** Returns the command tag. */
    String run(WriteStep step, BlockingSink sink) {
        long start = System.nanoTime();
        String tag = dispatch(step, sink);
        meters.record(step, Cursors.countOf(tag), start);
        return tag;
    }

    private String dispatch(WriteStep step, BlockingSink sink) {
        if (step instanceof WriteStep.Prepared prepared) {
            return runPrepared(prepared, sink);
        } else if (step instanceof WriteStep.RunOnNode one) {
            return statements.run(one.node().resolve(arguments).get(0), one.sql(), one.writes(), sink);
        } else if (step instanceof WriteStep.ReadCluster read) {
            return reads.run(read, sink);
        } else if (step instanceof WriteStep.Modify write) {
            return modify.run(write, arguments, sink);
        } else if (step instanceof WriteStep.Replicate write) {
            return replicate.run(write, sink);
        } else if (step instanceof WriteStep.MoveRows move) {
            return moves.run(move, arguments, this::run, sink);
        } else if (step instanceof WriteStep.CreateAndFill fill) {
            return create.run(fill);
        } else if (step instanceof WriteStep.IfOneNode branch) {
            return run(branch.route().isOneNode(arguments) ? branch.then() : branch.otherwise(), sink);
        }
        throw ((WriteStep.Refuse) step).error();
    }

    private String runPrepared(WriteStep.Prepared prepared, BlockingSink sink) {
        Supplier<String> step = () -> run(prepared.step(), sink);
        for (Preparation preparation : prepared.preparations()) {
            long start = System.nanoTime();
            if (preparation instanceof Preparation.LendInsert loan) {
                Supplier<String> inner = step;
                step = () -> loans.around(loan, inner);
                meters.record(preparation, 0, start);
            } else {
                meters.record(preparation, prepare(preparation), start);
            }
        }
        return step.get();
    }

    /** Returns the number of rows or values that it has made ready. */
    private long prepare(Preparation step) {
        if (step instanceof Preparation.Subplan subplan) {
            return subplans.keep(subplan, sink -> run(subplan.source(), sink));
        } else if (step instanceof Preparation.RouteRows routing) {
            RoutedRows rows = subplans.route(routing, sink -> run(routing.source(), sink));
            arguments.setOwners(routing.result(), rows.owners());
            return rows.rows();
        } else if (step instanceof Preparation.RouteValues routing) {
            return values.route(routing, arguments);
        } else if (step instanceof Preparation.Evaluate evaluation) {
            return values.evaluate(evaluation, arguments);
        } else if (step instanceof Preparation.DrawSequences draw) {
            return draws.run(draw, arguments);
        } else if (step instanceof Preparation.FindCursor cursor) {
            modify.find(cursor, arguments);
        } else if (step instanceof Preparation.HoldSnapshot need) {
            snapshots.hold(need, arguments, tables);
        } else {
            locks.await(step);
        }
        return 0;
    }
}
