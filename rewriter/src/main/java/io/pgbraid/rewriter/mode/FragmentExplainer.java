package io.pgbraid.rewriter.mode;

import io.pgbraid.rewriter.explain.ExplainNode;
import io.pgbraid.rewriter.explain.Explanation;
import io.pgbraid.rewriter.explain.Property;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.plan.PlanExplainer;
import java.util.List;
import java.util.stream.IntStream;

/** Shows a plan fragment by fragment, for EXPLAIN PHYSICAL. */
public final class FragmentExplainer {
    private final PlanExplainer steps;

    public FragmentExplainer(PlanExplainer steps) {
        this.steps = steps;
    }

    public Explanation.Section section(Fragment fragment) {
        List<ColumnType> columns = fragment.root().columns();
        List<String> output = IntStream.range(0, columns.size())
                .mapToObj(i -> "c" + i + " " + columns.get(i).name().replace("pg_catalog.", ""))
                .toList();
        List<Integer> dependencies =
                fragment.dependencies().stream().map(Fragment::id).distinct().toList();
        return new Explanation.Section(
                fragment.id(),
                fragment.onNodes() ? "on nodes" : "in the proxy",
                List.of(
                        Property.count("Parallelism", fragment.parallelism()),
                        Property.list("Depends on", dependencies),
                        Property.list("Output", output),
                        Property.of("Partitioning", fragment.partitioning())),
                tree(fragment.root(), fragment));
    }

    private ExplainNode tree(PlanNode node, Fragment fragment) {
        return steps.step(
                node, node.inputs().stream().map(each -> input(each, fragment)).toList());
    }

    /** An input that another fragment computes is shown as a reference to that fragment. */
    private ExplainNode input(PlanNode node, Fragment fragment) {
        return fragment.dependencies().stream()
                .filter(other -> other.root() == node)
                .findFirst()
                .map(other -> ExplainNode.of("Rows of fragment " + other.id(), "", List.of()))
                .orElseGet(() -> tree(node, fragment));
    }
}
