package io.pgbraid.rewriter.mode;

import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.plan.PlanPrinter;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** Prints a plan fragment by fragment, for EXPLAIN PHYSICAL. */
public final class FragmentPrinter {
    private final PlanPrinter printer;
    private final Function<PlanNode, String> remark;
    private final List<String> lines = new ArrayList<>();

    /** @param remark what to append to a primitive's line */
    public FragmentPrinter(PlanPrinter printer, Function<PlanNode, String> remark) {
        this.printer = printer;
        this.remark = remark;
    }

    public List<String> print(List<Fragment> fragments) {
        for (Fragment fragment : fragments) {
            lines.add("");
            lines.add("Fragment " + fragment.id() + (fragment.onNodes() ? " on nodes" : " in the proxy"));
            lines.add("  Parallelism: " + fragment.parallelism());
            lines.add("  Depends on: "
                    + list(fragment.dependencies().stream().map(Fragment::id).distinct()));
            List<ColumnType> columns = fragment.root().columns();
            lines.add("  Output: "
                    + list(IntStream.range(0, columns.size())
                            .mapToObj(i -> "c" + i + " " + columns.get(i).name().replace("pg_catalog.", ""))));
            lines.add("  Partitioning: " + fragment.partitioning());
            print(fragment.root(), fragment, "  ");
        }
        return lines;
    }

    private void print(PlanNode node, Fragment fragment, String indent) {
        lines.add(indent + PlanPrinter.describe(node) + remark.apply(node));
        printer.nodeLines(node).forEach(line -> lines.add(indent + "  " + line));
        for (PlanNode input : node.inputs()) {
            fragment.dependencies().stream()
                    .filter(other -> other.root() == input)
                    .findFirst()
                    .ifPresentOrElse(
                            other -> lines.add(indent + "  Rows of fragment " + other.id()),
                            () -> print(input, fragment, indent + "  "));
        }
    }

    private static String list(Stream<?> items) {
        String text = items.map(String::valueOf).collect(Collectors.joining(", "));
        return text.isEmpty() ? "none" : text;
    }
}
