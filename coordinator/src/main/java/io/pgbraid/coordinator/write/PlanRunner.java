package io.pgbraid.coordinator.write;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.coordinator.capture.ChangeCapture;
import io.pgbraid.coordinator.capture.ReferenceWrite;
import io.pgbraid.coordinator.schema.SchemaChange;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.rewriter.writeplan.Preparation;
import io.pgbraid.rewriter.writeplan.WriteArguments;
import io.pgbraid.rewriter.writeplan.WriteStep;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/**
 * Walks one execution of a write plan, and gives each primitive to its runner. Runners are called on the event loop, and
 * their futures complete there. They go to a worker only for what blocks: DDL, and what {@link SlotBinder#bind} and
 * {@link IntermediateResults#sink} send there.
 */
final class PlanRunner {
    private final WriteArguments arguments;
    private final Loop loop;
    private final IntermediateResults results;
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
            ChangeCapture capture,
            BriefWrites brief) {
        this.arguments = arguments;
        this.results = results;
        this.meters = meters;
        loop = context.loop();
        tables = context.relations();
        Catalog catalog = context.scope().catalog();
        snapshots = new WriteSnapshots(context.nodes());
        SlotBinder binder = new SlotBinder(loop, arguments, results, snapshots, context.sequences());
        statements = new NodeStatements(context.nodes(), binder);
        locks = new WriteLocks(context.nodes(), context::withoutOrphans);
        subplans = new SubplanRunner(statements, results, catalog.home());
        values = new ValuesRunner(statements, binder, context.values(), catalog.home());
        draws = new DrawRunner(statements, binder, catalog.home());
        reads = new ReadRunner(context::query, binder, catalog);
        modify = new ModifyRunner(loop, statements, binder, context.nodes(), brief, catalog.home());
        replicate = new ReplicateRunner(
                statements, written -> new ReferenceWrite(capture, context, written), catalog.home());
        loans = new LoanRunner(capture, context);
        moves = new MoveRunner(loop, modify, results);
        create = new CreateRunner(loop, statements, () -> SchemaChange.beginCreating(context), catalog.home());
    }

    /** Runs a whole plan, and completes with the command tag. */
    CompletableFuture<String> runWhole(WriteStep root, StepSink sink) {
        return run(root, sink, true);
    }

    private CompletableFuture<String> run(WriteStep step, StepSink sink) {
        return run(step, sink, false);
    }

    /** @param last whether the statement asks nothing of nodes after this step */
    private CompletableFuture<String> run(WriteStep step, StepSink sink, boolean last) {
        long start = System.nanoTime();
        return Futures.attempt(() -> dispatch(step, sink, last)).thenApply(tag -> {
            meters.record(step, Cursors.countOf(tag), start);
            return tag;
        });
    }

    private CompletableFuture<String> dispatch(WriteStep step, StepSink sink, boolean last) {
        if (step instanceof WriteStep.Prepared prepared) {
            return runPrepared(prepared, sink, last);
        } else if (step instanceof WriteStep.RunOnNode one) {
            return statements.run(one.node().resolve(arguments).get(0), one.sql(), one.writes(), sink);
        } else if (step instanceof WriteStep.ReadCluster read) {
            return reads.run(read, sink);
        } else if (step instanceof WriteStep.Modify write) {
            return modify.run(write, arguments, sink, last && !results.areLarge());
        } else if (step instanceof WriteStep.Replicate write) {
            return replicate.run(write, sink);
        } else if (step instanceof WriteStep.MoveRows move) {
            return moves.run(move, arguments, this::run, sink);
        } else if (step instanceof WriteStep.CreateAndFill fill) {
            return loop.offload(() -> create.run(fill));
        } else if (step instanceof WriteStep.IfOneNode branch) {
            return run(branch.route().isOneNode(arguments) ? branch.then() : branch.otherwise(), sink, last);
        }
        throw ((WriteStep.Refuse) step).error();
    }

    private CompletableFuture<String> runPrepared(WriteStep.Prepared prepared, StepSink sink, boolean last) {
        boolean borrows = prepared.preparations().stream().anyMatch(Preparation.LendInsert.class::isInstance);
        Supplier<CompletableFuture<String>> step = () -> run(prepared.step(), sink, last && !borrows);
        CompletableFuture<Void> ready = Futures.done();
        for (Preparation preparation : prepared.preparations()) {
            if (preparation instanceof Preparation.LendInsert loan) {
                Supplier<CompletableFuture<String>> inner = step;
                step = () -> loans.around(loan, inner);
                meters.record(preparation, 0, System.nanoTime());
            } else {
                ready = ready.thenCompose(ignored -> {
                    long start = System.nanoTime();
                    return prepare(preparation).thenAccept(rows -> meters.record(preparation, rows, start));
                });
            }
        }
        Supplier<CompletableFuture<String>> whole = step;
        return ready.thenCompose(ignored -> whole.get());
    }

    /** Completes with the number of rows or values that it has made ready. */
    private CompletableFuture<Long> prepare(Preparation step) {
        if (step instanceof Preparation.Subplan subplan) {
            return subplans.keep(subplan, sink -> run(subplan.source(), sink));
        } else if (step instanceof Preparation.RouteRows routing) {
            return subplans.route(routing, sink -> run(routing.source(), sink)).thenApply(rows -> {
                arguments.setOwners(routing.result(), rows.owners());
                return rows.rows();
            });
        } else if (step instanceof Preparation.RouteValues routing) {
            return values.route(routing, arguments);
        } else if (step instanceof Preparation.Evaluate evaluation) {
            return values.evaluate(evaluation, arguments);
        } else if (step instanceof Preparation.DrawSequences draw) {
            return draws.run(draw, arguments);
        }
        return prepareWithoutRows(step).thenApply(ignored -> 0L);
    }

    private CompletableFuture<Void> prepareWithoutRows(Preparation step) {
        if (step instanceof Preparation.FindCursor cursor) {
            return modify.find(cursor, arguments);
        }
        return step instanceof Preparation.HoldSnapshot need
                ? snapshots.hold(need, arguments, tables)
                : locks.await(step);
    }
}
