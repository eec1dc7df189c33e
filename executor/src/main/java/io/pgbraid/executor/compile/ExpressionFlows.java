package io.pgbraid.executor.compile;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.BatchBuilder;
import io.pgbraid.executor.data.Vector;
import io.pgbraid.executor.expression.Projection;
import io.pgbraid.executor.pipeline.Sources;
import io.pgbraid.executor.pipeline.Stage;
import io.pgbraid.executor.pipeline.Transform;
import io.pgbraid.executor.remote.Coalesce;
import io.pgbraid.executor.remote.Remote;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.Scalar;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;

/** The primitives that evaluate expressions row by row. */
record ExpressionFlows(PlanCompiler compiler, Remote remote) {
    private static final int ROWS_PER_REQUEST = 4 * Batch.MAX_ROWS;

    Flow build(PlanNode node, Demand demand) {
        if (node instanceof PlanNode.Filter filter) {
            return filter(filter, demand);
        }
        return node instanceof PlanNode.Project project ? project(project, demand) : values((PlanNode.Values) node);
    }

    private Flow values(PlanNode.Values node) {
        List<List<Supplier<Vector>>> rows = node.rows().stream()
                .map(row -> row.stream().map(compiler.constants()::valueOf).toList())
                .toList();
        Sources.Range range = (from, to) -> {
            BatchBuilder batch = new BatchBuilder(node.columns());
            for (List<Supplier<Vector>> row : rows.subList(from, to)) {
                batch.add(new Batch(1, row.stream().map(Supplier::get).toArray(Vector[]::new)));
            }
            return batch.build();
        };
        return Flow.of(Sources.ranges(rows.size(), 0, range), node.columns());
    }

    /** The native conjuncts before the first foreign one run here, so that fewer rows go to the node. */
    private Flow filter(PlanNode.Filter node, Demand demand) {
        Scalar condition = node.condition();
        Flow flow = compiler.compile(
                node.input(), demand.reading(condition.columns()).drained(demand.drained() && condition.isNative()));
        List<Scalar> conjuncts = condition instanceof Scalar.And ? condition.operands() : List.of(condition);
        for (int i = 0; i < conjuncts.size(); i++) {
            if (!conjuncts.get(i).isNative()) {
                return keep(coalesce(flow), new Scalar.And(conjuncts.subList(i, conjuncts.size())));
            }
            flow = keep(flow, conjuncts.get(i));
        }
        return flow;
    }

    Flow keep(Flow flow, Scalar condition) {
        return flow.each(flow.types(), stream -> {
            Stage test = test(flow.types(), condition);
            return new Transform(stream, (driver, batch) -> {
                Batch verdicts = test.apply(driver, batch);
                return verdicts == Batch.WAIT ? verdicts : batch.filter(verdicts.longs(0)::isTrue);
            });
        });
    }

    Stage test(List<ColumnType> types, Scalar condition) {
        return new Projection(remote, compiler.constants(), types, List.of(condition), List.of(ColumnType.BOOLEAN));
    }

    private Flow project(PlanNode.Project node, Demand demand) {
        List<Scalar> expressions = node.expressions();
        List<Integer> read = expressions.stream()
                .flatMap(expression -> expression.columns().stream())
                .toList();
        Map<Integer, ColumnType> verbatim = new HashMap<>();
        demand.verbatim().forEach((position, type) -> {
            if (expressions.get(position) instanceof Scalar.Column column
                    && Collections.frequency(read, column.index()) == 1) {
                verbatim.put(column.index(), type);
            }
        });
        boolean isNative = expressions.stream().allMatch(Scalar::isNative);
        Flow input = compiler.compile(node.input(), new Demand(verbatim, demand.drained() && isNative));
        List<ColumnType> types = new ArrayList<>(demand.apply(node.columns()));
        for (int i = 0; i < types.size(); i++) {
            Scalar expression = expressions.get(i);
            if (expression instanceof Scalar.Column column && isRendered(input, node.input(), column.index())) {
                types.set(i, input.types().get(column.index()));
            } else if (expression.isNative()) {
                types.set(i, expression.type());
            }
        }
        return (isNative ? input : coalesce(input))
                .each(
                        types,
                        stream -> new Transform(
                                stream,
                                new Projection(remote, compiler.constants(), input.types(), expressions, types)));
    }

    private static boolean isRendered(Flow flow, PlanNode plan, int column) {
        return flow.types().get(column).oid() != plan.columns().get(column).oid();
    }

    private Flow coalesce(Flow flow) {
        return compiler.locksRows()
                ? flow
                : flow.each(flow.types(), stream -> new Coalesce(stream, flow.types(), remote, ROWS_PER_REQUEST));
    }
}
