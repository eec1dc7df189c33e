package io.pgbraid.executor.compile;

import io.pgbraid.executor.data.LongVector;
import io.pgbraid.executor.data.Rows;
import io.pgbraid.executor.memory.Resource;
import io.pgbraid.executor.memory.RowSet;
import io.pgbraid.executor.memory.Spool;
import io.pgbraid.executor.memory.Workspace;
import io.pgbraid.executor.pipeline.Expand;
import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.executor.pipeline.RecursiveUnion;
import io.pgbraid.executor.pipeline.Sources;
import io.pgbraid.executor.pipeline.Transform;
import io.pgbraid.executor.remote.Remote;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.Measure;
import io.pgbraid.rewriter.physical.PlanNode;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.function.UnaryOperator;

/** Set operations and recursion. */
record SetFlows(PlanCompiler compiler, Remote remote) {
    Flow build(PlanNode node, Demand demand) {
        if (node instanceof PlanNode.Recursive recursive) {
            return recursive(recursive);
        }
        if (node instanceof PlanNode.SetOperation operation) {
            Operator left = compiler.compile(operation.left(), Demand.DRAINED).single();
            Operator right = compiler.compile(operation.right(), Demand.DRAINED).single();
            return compare(operation.kind(), operation.all(), left, right, node.columns());
        }
        return unionAll(node, demand);
    }

    /** Only records are asked for as the client wants them, since no node could convert them later. */
    private Flow unionAll(PlanNode node, Demand demand) {
        List<ColumnType> types = new ArrayList<>(node.columns());
        Demand below = demand.reading(Rows.firstColumns(types.size()).stream()
                .filter(column -> types.get(column).canShip())
                .toList());
        List<Flow> branches = node.inputs().stream()
                .map(input -> compiler.compile(input, below))
                .toList();
        below.verbatim().forEach((column, rendered) -> {
            if (branches.stream().allMatch(branch -> branch.types().get(column).equals(rendered))) {
                types.set(column, rendered);
            }
        });
        return Flow.of(Sources.concat(branches.stream().map(Flow::single).toList()), types);
    }

    /** Counts how often each row occurs on either side, and repeats it as often as the operation says. */
    private Flow compare(
            PlanNode.SetOperation.Kind kind, boolean all, Operator left, Operator right, List<ColumnType> types) {
        int width = types.size();
        Flow tagged = Flow.of(
                Sources.concat(List.of(tag(left, 1, 0), tag(right, 0, 1))),
                PlanNode.concat(types, List.of(ColumnType.BIGINT, ColumnType.BIGINT)));
        List<Measure> counts = List.of(
                Measure.Builtin.of(Measure.Name.SUM_OF_COUNTS, ColumnType.BIGINT, width),
                Measure.Builtin.of(Measure.Name.SUM_OF_COUNTS, ColumnType.BIGINT, width + 1));
        Flow counted = new AggregateFlows(compiler, remote).aggregate(tagged, Rows.firstColumns(width), counts);
        return counted.each(
                types,
                stream -> new Expand(stream, batch -> {
                    long[] copies = new long[batch.rows()];
                    Arrays.setAll(
                            copies,
                            row -> copies(
                                    kind,
                                    all,
                                    batch.longs(width).get(row),
                                    batch.longs(width + 1).get(row)));
                    return Sources.repeat(batch.select(Rows.firstColumns(width)), copies);
                }));
    }

    private static Operator tag(Operator rows, int left, int right) {
        return Transform.map(
                rows,
                batch -> batch.with(
                        LongVector.of(Rows.repeat(left, batch.rows())),
                        LongVector.of(Rows.repeat(right, batch.rows()))));
    }

    private static long copies(PlanNode.SetOperation.Kind kind, boolean all, long left, long right) {
        long kept = all ? left : Math.min(1, left);
        return kind == PlanNode.SetOperation.Kind.INTERSECT ? Math.min(kept, right) : Math.max(0, kept - right);
    }

    private Flow recursive(PlanNode.Recursive node) {
        List<ColumnType> types = node.columns();
        Workspace workspace = remote.workspace();
        Operator seed = compiler.compile(node.seed(), Demand.ANY).single();
        // Compiling a round now registers its scans and constants, which must be known before the query starts.
        compiler.round(node.id(), node.step(), workspace.spool(), Demand.ANY).close();
        UnaryOperator<Operator> filter = rows -> rows;
        Resource history = () -> {};
        if (node.distinct() && Keys.areNative(types, Rows.firstColumns(types.size()))) {
            RowSet seen = workspace.rowSet(types);
            filter = rows -> Transform.map(rows, seen::addNew);
            history = seen;
        } else if (node.distinct()) {
            Spool seen = workspace.spool();
            filter = unseenByNode(seen, types);
            history = seen;
        }
        Operator rows = new RecursiveUnion(
                seed, workTable -> compiler.round(node.id(), node.step(), workTable, Demand.ANY), filter, workspace);
        return Flow.of(Sources.holding(rows, history), types);
    }

    /** Ranks do not carry over between rounds, so each round is compared afresh with all earlier rows. */
    private UnaryOperator<Operator> unseenByNode(Spool seen, List<ColumnType> types) {
        return rows -> Transform.map(
                compare(PlanNode.SetOperation.Kind.EXCEPT, false, rows, Sources.replay(seen), types)
                        .single(),
                batch -> {
                    seen.add(batch);
                    return batch;
                });
    }
}
