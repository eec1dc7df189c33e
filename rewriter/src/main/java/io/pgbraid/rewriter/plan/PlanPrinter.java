package io.pgbraid.rewriter.plan;

import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.rewriter.physical.JoinKey;
import io.pgbraid.rewriter.physical.JoinKind;
import io.pgbraid.rewriter.physical.NodeSource;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.Scalar;
import io.pgbraid.rewriter.physical.SortKey;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.LinkedHashMap;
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

/** Prints a plan as an indented tree, with the SQL that each node gets. Columns are c0, c1 and so on of the input. */
public final class PlanPrinter {
    private static final IntFunction<String> COLUMN = index -> "c" + index;

    private final Catalog catalog;
    private final BoundPlan bound;
    private final Function<PlanNode, String> remark;
    private final List<String> lines = new ArrayList<>();
    private final Set<Integer> shown = new HashSet<>();

    /** @param remark what to append to a primitive's line */
    public PlanPrinter(Catalog catalog, BoundPlan bound, Function<PlanNode, String> remark) {
        this.catalog = catalog;
        this.bound = bound;
        this.remark = remark;
    }

    public List<String> print() {
        Plan plan = bound.plan();
        lines.add("Route: " + plan.tier().label());
        if (!plan.reason().isEmpty()) {
            lines.add("Reason: the query has " + plan.reason());
        }
        print(plan.root(), "");
        return lines;
    }

    private void print(PlanNode node, String indent) {
        lines.add(indent + describe(node) + remark.apply(node));
        nodeLines(node).forEach(line -> lines.add(indent + "  " + line));
        if (!(node instanceof PlanNode.Shared shared) || shown.add(shared.id())) {
            node.inputs().forEach(input -> print(input, indent + "  "));
        }
    }

    /** The SQL of a primitive that reads nodes, once for all nodes that get the same. */
    public List<String> nodeLines(PlanNode node) {
        Map<String, List<String>> nodesBySql = new LinkedHashMap<>();
        sourceOf(node)
                .ifPresent(source -> source.bind(bound.parameters())
                        .forEach(target -> nodesBySql
                                .computeIfAbsent(target.sql(), sql -> new ArrayList<>())
                                .add(catalog.node(target.node()).name())));
        return nodesBySql.entrySet().stream()
                .map(entry -> "On " + String.join(", ", entry.getValue()) + ": "
                        + entry.getKey().strip().replaceAll("\\s*\\R\\s*", " "))
                .toList();
    }

    private static Optional<NodeSource> sourceOf(PlanNode node) {
        if (node instanceof PlanNode.Gather gather) {
            return Optional.of(gather.source());
        }
        return node instanceof PlanNode.Ship ship
                ? Optional.of(ship.source())
                : node instanceof PlanNode.Lookup lookup ? Optional.of(lookup.source()) : Optional.empty();
    }

    /** One primitive without its inputs. */
    public static String describe(PlanNode node) {
        if (node instanceof PlanNode.Gather gather) {
            return gather.order().isEmpty() ? "Gather" : "Merge: " + order(gather.order());
        } else if (node instanceof PlanNode.Ship ship) {
            return "Ship: "
                    + list(
                            IntStream.range(0, ship.inputs().size()).boxed().toList(),
                            input -> ship.partitioning().containsKey(input) ? "by shard key" : "whole")
                    + clause("; merge ", order(ship.order()));
        } else if (node instanceof PlanNode.Filter filter) {
            return "Filter: " + filter.condition().print(COLUMN);
        } else if (node instanceof PlanNode.Project project) {
            return "Project" + clause(": ", list(project.expressions(), expression -> expression.print(COLUMN)));
        } else if (node instanceof PlanNode.Join join) {
            return (join.keys().isEmpty() ? "Nested Loop" : "Hash Join")
                    + joining(join.kind(), join.keys(), join.condition());
        } else if (node instanceof PlanNode.Lookup lookup) {
            return "Lookup Join" + joining(lookup.kind(), lookup.keys(), lookup.condition());
        } else if (node instanceof PlanNode.Aggregate aggregate) {
            return "Aggregate:" + clause(" ", list(aggregate.measures(), measure -> measure.print(COLUMN)))
                    + clause(
                            " by ",
                            aggregate.groupingSets().isEmpty()
                                    ? columns(aggregate.keys())
                                    : list(aggregate.groupingSets(), set -> "(" + columns(set) + ")"));
        } else if (node instanceof PlanNode.Window window) {
            return "Window: " + list(window.calls(), call -> call.function().print(COLUMN))
                    + clause(" partition by ", columns(window.partition()))
                    + clause(" order by ", order(window.order()));
        }
        return describeOther(node);
    }

    private static String describeOther(PlanNode node) {
        if (node instanceof PlanNode.Sort sort) {
            return "Sort: " + order(sort.keys());
        } else if (node instanceof PlanNode.Limit limit) {
            return "Limit:" + clause(" ", bound(limit.count())) + clause(" offset ", bound(limit.offset()))
                    + (limit.ties().isEmpty() ? "" : " with ties");
        } else if (node instanceof PlanNode.FirstOfGroup first) {
            return "First Of Group: " + columns(first.keys());
        } else if (node instanceof PlanNode.Lateral lateral) {
            return "Lateral: " + lateral.query().print(COLUMN);
        } else if (node instanceof PlanNode.SetOperation operation) {
            return (operation.kind() == PlanNode.SetOperation.Kind.EXCEPT ? "Except" : "Intersect")
                    + (operation.all() ? " All" : "");
        } else if (node instanceof PlanNode.Recursive recursive) {
            return recursive.distinct() ? "Recursive Union" : "Recursive Union All";
        }
        return node.getClass().getSimpleName().replaceAll("(?<=.)(?=[A-Z])", " ");
    }

    private static String joining(JoinKind kind, List<JoinKey> keys, Scalar condition) {
        String name = kind.name().toLowerCase(Locale.ROOT).replace('_', ' ');
        return ": " + name + clause(" on ", list(keys, key -> "left.c" + key.left() + " = right.c" + key.right()))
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
