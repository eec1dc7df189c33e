package io.pgbraid.rewriter.lower;

import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.algebra.Apply;
import io.pgbraid.rewriter.algebra.DistinctOn;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Gather;
import io.pgbraid.rewriter.algebra.LockRows;
import io.pgbraid.rewriter.algebra.Locus;
import io.pgbraid.rewriter.algebra.PgAggregate;
import io.pgbraid.rewriter.algebra.PgJoin;
import io.pgbraid.rewriter.algebra.PgLimit;
import io.pgbraid.rewriter.algebra.PgSetOperation;
import io.pgbraid.rewriter.algebra.PgSort;
import io.pgbraid.rewriter.algebra.PgWindow;
import io.pgbraid.rewriter.algebra.Recursion;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.RowSource;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.algebra.SharedRows;
import io.pgbraid.rewriter.algebra.Shipped;
import io.pgbraid.rewriter.algebra.WorkRows;
import io.pgbraid.rewriter.deparse.Aliases;
import io.pgbraid.rewriter.deparse.NativeExpressions;
import io.pgbraid.rewriter.deparse.SqlTemplate;
import io.pgbraid.rewriter.deparse.SqlWriter;
import io.pgbraid.rewriter.optimize.Estimates;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.JoinKind;
import io.pgbraid.rewriter.physical.Partitioning;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.Scalar;
import io.pgbraid.rewriter.physical.SortKey;
import io.pgbraid.rewriter.syntax.QueryBody;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rel.core.Filter;
import org.apache.calcite.rel.core.Project;
import org.apache.calcite.rex.RexNode;

/**
 * Turns one query's algebra into the executor's steps. It throws {@link Declined} if the executor cannot run the query.
 */
public final class Lowering {
    final Fragments fragments;
    final boolean readsLate;
    private final Map<Integer, PlanNode> shared = new HashMap<>();
    private final Map<PlanNode, Double> rows = new IdentityHashMap<>();

    /** @param readsLate whether a read that starts after the others still sees their snapshot */
    public Lowering(Scope scope, int parameters, boolean readsLate) {
        this.fragments = new Fragments(scope, parameters);
        this.readsLate = readsLate;
    }

    /** The estimates of the primitives that stand for a whole operator. */
    public Map<PlanNode, Double> rows() {
        return rows;
    }

    public PlanNode lower(RelNode relation) {
        PlanNode node = primitive(relation);
        rows.put(node, Estimates.rows(relation));
        return node;
    }

    private PlanNode primitive(RelNode relation) {
        if (relation instanceof Gather gather) {
            return gather(gather);
        } else if (relation instanceof Filter filter) {
            return new PlanNode.Filter(lower(filter.getInput()), NativeExpressions.of(filter.getCondition()));
        } else if (relation instanceof Project project) {
            return project(lower(project.getInput()), project.getProjects());
        } else if (relation instanceof PgJoin join) {
            return new JoinLowering(this, join).lower();
        } else if (relation instanceof Apply apply) {
            return lateral(apply);
        } else if (relation instanceof PgAggregate aggregate) {
            return new MeasureLowering().aggregate(aggregate, lower(aggregate.input()));
        } else if (relation instanceof PgWindow window) {
            return new MeasureLowering().window(window, lower(window.input()));
        } else if (relation instanceof PgSort sort) {
            return new PlanNode.Sort(keyed(sort.input(), SortKey.columns(sort.keys())), sort.keys());
        } else if (relation instanceof PgLimit limit) {
            return new PlanNode.Limit(
                    keyed(limit.input(), limit.ties()),
                    NativeExpressions.of(limit.offset()),
                    NativeExpressions.of(limit.count()),
                    limit.ties());
        } else if (relation instanceof DistinctOn distinct) {
            return new PlanNode.FirstOfGroup(keyed(distinct.input(), distinct.keys()), distinct.keys());
        }
        return combination(relation);
    }

    private PlanNode combination(RelNode relation) {
        if (relation instanceof SharedRows rows) {
            if (!shared.containsKey(rows.number())) {
                shared.put(rows.number(), new PlanNode.Shared(rows.number(), lower(rows.input())));
            }
            return requireNonNull(shared.get(rows.number()));
        } else if (relation instanceof LockRows lock) {
            return new LockLowering(this).lower(lock);
        } else if (relation instanceof WorkRows work) {
            return new PlanNode.WorkTable(work.getId(), Relations.types(work));
        } else if (relation instanceof Recursion recursion) {
            Relations.types(recursion).stream()
                    .filter(type -> recursion.distinct())
                    .forEach(NativeExpressions::requireShippable);
            return new PlanNode.Recursive(
                    recursion.number(), lower(recursion.input()), lower(recursion.getInput(1)), recursion.distinct());
        }
        PgSetOperation operation = (PgSetOperation) relation;
        List<PlanNode> inputs = operation.getInputs().stream().map(this::lower).toList();
        if (operation.operator() == QueryBody.SetOperator.UNION) {
            return new PlanNode.UnionAll(inputs);
        }
        Relations.types(operation).forEach(NativeExpressions::requireShippable);
        return new PlanNode.SetOperation(
                PlanNode.SetOperation.Kind.valueOf(operation.operator().name()),
                operation.all(),
                inputs.get(0),
                inputs.get(1));
    }

    /** A node may have to compare the keys, so it must be able to read them back. */
    private PlanNode keyed(RelNode input, List<Integer> keys) {
        keys.forEach(
                key -> NativeExpressions.requireShippable(Relations.types(input).get(key)));
        return lower(input);
    }

    /** A projection that only picks columns is merged into the one above it. */
    static PlanNode project(PlanNode input, List<RexNode> expressions) {
        if (input instanceof PlanNode.Project below
                && below.expressions().stream().allMatch(Scalar.Column.class::isInstance)) {
            List<Integer> picked = below.expressions().stream()
                    .map(column -> ((Scalar.Column) column).index())
                    .toList();
            return project(
                    below.input(),
                    expressions.stream()
                            .map(each -> Expressions.renumber(each, picked::get))
                            .toList());
        }
        return select(input, expressions.stream().map(NativeExpressions::of).toList());
    }

    static PlanNode select(PlanNode input, List<Scalar> expressions) {
        return expressions.equals(columns(input)) ? input : new PlanNode.Project(input, expressions);
    }

    static List<Scalar> columns(PlanNode node) {
        List<ColumnType> types = node.columns();
        return IntStream.range(0, types.size())
                .<Scalar>mapToObj(index -> new Scalar.Column(index, types.get(index)))
                .toList();
    }

    private PlanNode gather(Gather gather) {
        List<ColumnType> types = Relations.types(gather);
        if (RowSource.isOneRow(Relations.belowProjection(gather.fragment()))) {
            List<Scalar> row = Relations.projection(gather.fragment()).stream()
                    .map(NativeExpressions::of)
                    .toList();
            return new PlanNode.Values(List.of(row), types);
        }
        List<SortKey> order = gather.locus() instanceof Locus.Spread ? gather.order() : List.of();
        order.forEach(key -> NativeExpressions.requireShippable(types.get(key.column())));
        Fragments.Written written = fragments.write(gather.sortedFragment(), gather.locus());
        if (written.shipments().isEmpty()) {
            return new PlanNode.Gather(written.source(), types, order);
        }
        List<PlanNode> inputs = new ArrayList<>();
        Map<Integer, Partitioning> partitioning = new HashMap<>();
        for (Shipped shipped : written.shipments()) {
            if (shipped.locus() instanceof Locus.Spread spread) {
                partitioning.put(
                        inputs.size(),
                        fragments.partitioning(spread, spread.keys().nextSetBit(0)));
            }
            inputs.add(lower(shipped.rows()));
        }
        return new PlanNode.Ship(inputs, partitioning, written.source(), types, order);
    }

    private PlanNode lateral(Apply apply) {
        PgJoin join = apply.join();
        List<RexNode> arguments = PlanNode.concat(apply.arguments(), Relations.columns(apply.left()));
        List<RexNode> both = PlanNode.concat(
                IntStream.range(apply.arguments().size(), arguments.size())
                        .mapToObj(index -> Scalars.argument(index, Expressions.type(arguments.get(index))))
                        .toList(),
                Relations.columns(apply.right()));
        RelNode query = Relations.filter(apply.right(), List.of(Expressions.substitute(join.condition(), both)));
        SqlTemplate text = SqlTemplate.in(
                new SqlWriter(Aliases.forFragment(), SqlTemplate::mark, SqlWriter.Borders.NONE).write(query));
        Scalar.Sql sql =
                NativeExpressions.sql(text, index -> NativeExpressions.of(arguments.get(index)), ColumnType.BOOLEAN);
        return new PlanNode.Lateral(
                lower(apply.left()), sql, Relations.types(apply.right()), join.kind() == JoinKind.LEFT);
    }
}
