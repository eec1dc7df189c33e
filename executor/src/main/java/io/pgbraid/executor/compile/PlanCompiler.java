package io.pgbraid.executor.compile;

import static java.util.Objects.requireNonNull;

import io.pgbraid.executor.expression.Constants;
import io.pgbraid.executor.memory.Meter;
import io.pgbraid.executor.memory.Resource;
import io.pgbraid.executor.memory.Spool;
import io.pgbraid.executor.node.Delivery;
import io.pgbraid.executor.pipeline.Metered;
import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.executor.pipeline.SharedInput;
import io.pgbraid.executor.pipeline.Sources;
import io.pgbraid.executor.remote.Remote;
import io.pgbraid.rewriter.physical.PlanNode;
import java.util.HashMap;
import java.util.HashSet;
import java.util.IdentityHashMap;
import java.util.Map;
import java.util.Set;

/** Walks a plan from the root, handing each primitive to the class that knows its operators. */
final class PlanCompiler implements Resource {
    private final CompiledQuery query;
    private final int parallelism;
    private final Map<Integer, Spool> workTables;
    private final Map<Integer, SharedInput> sharedById = new HashMap<>();
    private final Map<PlanNode, SharedInput> invariants = new IdentityHashMap<>();
    private final PlanCompiler outermost;
    private int sharingDepth;

    PlanCompiler(CompiledQuery query, int parallelism) {
        this.query = query;
        this.parallelism = parallelism;
        workTables = Map.of();
        outermost = this;
    }

    /** For one round of a recursion, which is too short to be worth running in parallel. */
    private PlanCompiler(PlanCompiler parent, int id, Spool workTable) {
        query = parent.query;
        parallelism = 1;
        workTables = new HashMap<>(parent.workTables);
        workTables.put(id, workTable);
        outermost = parent.outermost;
    }

    int parallelism() {
        return parallelism;
    }

    Constants constants() {
        return query.constants();
    }

    Pace pace() {
        return query.pace();
    }

    /** Whether the plan locks rows anywhere. Its operators then read no further ahead than they must. */
    boolean locksRows() {
        return query.locksRows();
    }

    Scans scans() {
        return query.scans();
    }

    Remote remote(PlanNode node) {
        return query.remote(node);
    }

    Flow compile(PlanNode node, Demand demand) {
        if (this != outermost && freeWorkTables(node).isEmpty()) {
            return Flow.of(outermost.invariant(node).reader(), node.columns());
        }
        return metered(node, build(node, demand));
    }

    Flow metered(PlanNode node, Flow flow) {
        Meter meter = remote(node).workspace().meter();
        return flow.each(flow.types(), stream -> new Metered(stream, meter));
    }

    /** Compiles the step of a recursion for one round, or a recheck for one row. */
    Operator round(int id, PlanNode step, Spool workTable, Demand demand) {
        PlanCompiler round = new PlanCompiler(this, id, workTable);
        return Sources.holding(round.compile(step, demand).single(), round);
    }

    private Flow build(PlanNode node, Demand demand) {
        Remote remote = remote(node);
        if (node instanceof PlanNode.Gather || node instanceof PlanNode.Ship || node instanceof PlanNode.Lateral) {
            return new NodeFlows(this, remote).build(node, demand);
        }
        if (node instanceof PlanNode.Values || node instanceof PlanNode.Filter || node instanceof PlanNode.Project) {
            return new ExpressionFlows(this, remote).build(node, demand);
        }
        if (node instanceof PlanNode.Join || node instanceof PlanNode.Lookup) {
            return new JoinFlows(this, remote).build(node, demand);
        }
        if (node instanceof PlanNode.Aggregate aggregate) {
            return new AggregateFlows(this, remote).build(aggregate, demand);
        }
        if (node instanceof PlanNode.UnionAll
                || node instanceof PlanNode.SetOperation
                || node instanceof PlanNode.Recursive) {
            return new SetFlows(this, remote).build(node, demand);
        }
        if (node instanceof PlanNode.LockRows lock) {
            return new LockFlows(this, remote).build(lock, demand);
        }
        if (node instanceof PlanNode.Shared shared) {
            return Flow.of(shared(shared).reader(), node.columns());
        }
        if (node instanceof PlanNode.WorkTable table) {
            return Flow.of(Sources.replay(requireNonNull(workTables.get(table.id()))), table.columns());
        }
        return new OrderFlows(this, remote).build(node, demand);
    }

    private SharedInput shared(PlanNode.Shared node) {
        SharedInput shared = sharedById.get(node.id());
        if (shared == null) {
            shared = share(node.input(), node);
            sharedById.put(node.id(), shared);
        }
        return shared;
    }

    /** A part of a recursion's step that gives the same rows in every round. */
    private SharedInput invariant(PlanNode node) {
        SharedInput shared = invariants.get(node);
        if (shared == null) {
            shared = share(node, node);
            invariants.put(node, shared);
        }
        return shared;
    }

    private SharedInput share(PlanNode rows, PlanNode owner) {
        sharingDepth++;
        Operator source = compile(rows, Demand.ANY).single();
        sharingDepth--;
        return new SharedInput(source, remote(owner).workspace().spool());
    }

    /** A parallel reader can be stopped halfway through shared rows, which must not leave a connection occupied. */
    Delivery delivery(Demand demand) {
        boolean mayBeAbandoned = sharingDepth > 0 && parallelism > 1;
        if (demand.drained() && !mayBeAbandoned) {
            return Delivery.STREAM;
        }
        return locksRows() ? Delivery.SPARING : Delivery.BATCHED;
    }

    private static Set<Integer> freeWorkTables(PlanNode node) {
        Set<Integer> ids = new HashSet<>();
        node.inputs().forEach(input -> ids.addAll(freeWorkTables(input)));
        if (node instanceof PlanNode.WorkTable table) {
            ids.add(table.id());
        } else if (node instanceof PlanNode.Recursive recursive) {
            ids.remove(recursive.id());
        }
        return ids;
    }

    @Override
    public void close() {
        sharedById.values().forEach(SharedInput::close);
        invariants.values().forEach(SharedInput::close);
    }
}
