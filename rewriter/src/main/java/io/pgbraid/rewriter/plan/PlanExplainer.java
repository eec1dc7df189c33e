package io.pgbraid.rewriter.plan;

import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.rewriter.explain.ExplainNode;
import io.pgbraid.rewriter.explain.Explanation;
import io.pgbraid.rewriter.explain.Figure;
import io.pgbraid.rewriter.explain.Property;
import io.pgbraid.rewriter.physical.JoinKey;
import io.pgbraid.rewriter.physical.JoinKind;
import io.pgbraid.rewriter.physical.NodeSource;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.Scalar;
import io.pgbraid.rewriter.physical.SortKey;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;
import java.util.function.IntFunction;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/** Turns a read plan into the tree that EXPLAIN shows. The columns of a step's input are called c0, c1 and so on. */
public final class PlanExplainer {
    private static final IntFunction<String> COLUMN = index -> "c" + index;

    private final Catalog catalog;
    private final BoundPlan bound;
    private final Function<PlanNode, Map<Figure, Number>> measurements;

    private record Title(String type, String detail) {}

    /** For a plan that has not run. Its steps have only their estimates. */
    public PlanExplainer(Catalog catalog, BoundPlan bound) {
        this(catalog, bound, node -> Map.of());
    }

    /** @param measurements what each step did when the plan ran */
    public PlanExplainer(Catalog catalog, BoundPlan bound, Function<PlanNode, Map<Figure, Number>> measurements) {
        this.catalog = catalog;
        this.bound = bound;
        this.measurements = measurements;
    }

    /** The plan under a header that names its tier. */
    public Explanation explanation() {
        Plan plan = bound.plan();
        List<Property> header = new ArrayList<>();
        header.add(Property.of("Route", plan.tier().label()));
        if (!plan.reason().isEmpty()) {
            header.add(Property.of("Reason", "the query has " + plan.reason()));
        }
        plan.settings().ifPresent(sql -> header.add(Property.of("First on each node", sql)));
        return Explanation.of(header, tree());
    }

    /** The steps alone, as a write plan shows them for a subplan. */
    public ExplainNode tree() {
        return tree(bound.plan().root(), new HashSet<>());
    }

    /** Rows that several steps share are computed once, so only their first reader shows how. */
    private ExplainNode tree(PlanNode node, Set<Integer> shown) {
        List<ExplainNode> children = new ArrayList<>();
        if (!(node instanceof PlanNode.Shared shared) || shown.add(shared.id())) {
            node.inputs().forEach(input -> children.add(tree(input, shown)));
        }
        return step(node, children);
    }

    /** One step of the plan, over the given children. */
    public ExplainNode step(PlanNode node, List<ExplainNode> children) {
        Title title = title(node);
        Map<Figure, Number> figures = new HashMap<>(measurements.apply(node));
        figures.put(Figure.PLAN_ROWS, bound.plan().rows(node));
        List<NodeSource.Target> targets =
                sourceOf(node).map(source -> source.bind(bound.parameters())).orElse(List.of());
        return new ExplainNode(
                title.type,
                title.detail.stripLeading(),
                figures,
                ExplainNode.NodeStatement.grouped(
                        targets, target -> catalog.node(target.node()).name(), NodeSource.Target::sql),
                children);
    }

    private static Optional<NodeSource> sourceOf(PlanNode node) {
        if (node instanceof PlanNode.Gather gather) {
            return Optional.of(gather.source());
        }
        return node instanceof PlanNode.Ship ship
                ? Optional.of(ship.source())
                : node instanceof PlanNode.Lookup lookup ? Optional.of(lookup.source()) : Optional.empty();
    }

    private static Title title(PlanNode node) {
        if (node instanceof PlanNode.Gather gather) {
            return new Title(gather.order().isEmpty() ? "Gather" : "Merge", order(gather.order()));
        } else if (node instanceof PlanNode.Ship ship) {
            String inputs = list(
                    IntStream.range(0, ship.inputs().size()).boxed().toList(),
                    input -> ship.partitioning().containsKey(input) ? "by shard key" : "whole");
            return new Title("Ship", inputs + clause("; merge ", order(ship.order())));
        } else if (node instanceof PlanNode.Filter filter) {
            return new Title("Filter", filter.condition().print(COLUMN));
        } else if (node instanceof PlanNode.Project project) {
            return new Title("Project", list(project.expressions(), expression -> expression.print(COLUMN)));
        } else if (node instanceof PlanNode.Join join) {
            return new Title(
                    join.keys().isEmpty() ? "Nested Loop" : "Hash Join",
                    joining(join.kind(), join.keys(), join.condition()));
        } else if (node instanceof PlanNode.Lookup lookup) {
            return new Title("Lookup Join", joining(lookup.kind(), lookup.keys(), lookup.condition()));
        } else if (node instanceof PlanNode.Aggregate aggregate) {
            String groups = aggregate.groupingSets().isEmpty()
                    ? columns(aggregate.keys())
                    : list(aggregate.groupingSets(), set -> "(" + columns(set) + ")");
            return new Title(
                    "Aggregate", list(aggregate.measures(), measure -> measure.print(COLUMN)) + clause(" by ", groups));
        } else if (node instanceof PlanNode.Window window) {
            return new Title(
                    "Window",
                    list(window.calls(), call -> call.function().print(COLUMN))
                            + clause(" partition by ", columns(window.partition()))
                            + clause(" order by ", order(window.order())));
        }
        return otherTitle(node);
    }

    private static Title otherTitle(PlanNode node) {
        if (node instanceof PlanNode.Sort sort) {
            return new Title("Sort", order(sort.keys()));
        } else if (node instanceof PlanNode.Limit limit) {
            return new Title(
                    "Limit",
                    bound(limit.count())
                            + clause(" offset ", bound(limit.offset()))
                            + (limit.ties().isEmpty() ? "" : " with ties"));
        } else if (node instanceof PlanNode.LockRows lock) {
            return new Title(
                    "Lock Rows",
                    list(lock.tables(), PlanNode.LockRows.Table::title)
                            + clause(
                                    " if ",
                                    lock.gate().equals(Scalar.Constant.TRUE)
                                            ? ""
                                            : lock.gate().print(COLUMN)));
        } else if (node instanceof PlanNode.FirstOfGroup first) {
            return new Title("First Of Group", columns(first.keys()));
        } else if (node instanceof PlanNode.Lateral lateral) {
            return new Title("Lateral", lateral.query().print(COLUMN));
        } else if (node instanceof PlanNode.SetOperation operation) {
            String kind = operation.kind() == PlanNode.SetOperation.Kind.EXCEPT ? "Except" : "Intersect";
            return new Title(kind + (operation.all() ? " All" : ""), "");
        } else if (node instanceof PlanNode.Recursive recursive) {
            return new Title(recursive.distinct() ? "Recursive Union" : "Recursive Union All", "");
        }
        return new Title(node.getClass().getSimpleName().replaceAll("(?<=.)(?=[A-Z])", " "), "");
    }

    private static String joining(JoinKind kind, List<JoinKey> keys, Scalar condition) {
        String name = kind.name().toLowerCase(Locale.ROOT).replace('_', ' ');
        return name
                + clause(" on ", list(keys, key -> "left.c" + key.left() + " = right.c" + key.right()))
                + clause(" where ", condition.equals(Scalar.Constant.TRUE) ? "" : condition.print(COLUMN));
    }

    private static String bound(Scalar value) {
        return value instanceof Scalar.Constant constant ? Objects.toString(constant.text(), "") : value.print(COLUMN);
    }

    private static String order(List<SortKey> keys) {
        return list(keys, key -> key.print(COLUMN));
    }

    private static String columns(List<Integer> columns) {
        return list(columns, COLUMN::apply);
    }

    private static <T> String list(List<T> items, Function<T, String> spelling) {
        return items.stream().map(spelling).collect(Collectors.joining(", "));
    }

    private static String clause(String keyword, String text) {
        return text.isEmpty() ? "" : keyword + text;
    }
}
