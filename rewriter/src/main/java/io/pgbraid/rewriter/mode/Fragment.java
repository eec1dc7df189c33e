package io.pgbraid.rewriter.mode;

import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.physical.Partitioning;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.Splits;
import java.util.ArrayList;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.OptionalInt;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.stream.Collectors;

/**
 * A part of a plan that runs as one pipeline, or as one statement on nodes. Batches are pulled inside a fragment and
 * pushed between fragments.
 *
 * @param root its topmost primitive; it reaches down to the roots of its dependencies
 * @param parallelism how many copies run at once, on threads or on nodes
 * @param partitioning how its rows are dealt to the copies of its consumer
 */
public record Fragment(
        int id, PlanNode root, boolean onNodes, int parallelism, String partitioning, List<Fragment> dependencies) {

    /** The fragments of a plan, each before those that it depends on. */
    public static List<Fragment> of(PlanNode root, int parallelism, List<Parameter> parameters) {
        Cutter cutter = new Cutter(Math.max(1, parallelism), parameters);
        cutter.fragment(root, "to the client");
        return List.copyOf(cutter.fragments.values());
    }

    private static final class Cutter {
        private final int threads;
        private final List<Parameter> parameters;
        private final SortedMap<Integer, Fragment> fragments = new TreeMap<>();
        private final Map<PlanNode, Fragment> shared = new IdentityHashMap<>();
        private int count;

        Cutter(int threads, List<Parameter> parameters) {
            this.threads = threads;
            this.parameters = parameters;
        }

        Fragment fragment(PlanNode root, String partitioning) {
            int id = count++;
            List<Fragment> dependencies = new ArrayList<>();
            collect(root, dependencies);
            OptionalInt nodes = nodeCount(root);
            Fragment fragment = new Fragment(
                    id, root, nodes.isPresent(), nodes.orElseGet(() -> streams(root)), partitioning, dependencies);
            fragments.put(id, fragment);
            return fragment;
        }

        private void collect(PlanNode node, List<Fragment> dependencies) {
            if (node instanceof PlanNode.Shared once) {
                Fragment rows = shared.get(once.input());
                if (rows == null) {
                    rows = fragment(once.input(), "whole to each reader");
                    shared.put(once.input(), rows);
                }
                dependencies.add(rows);
                return;
            }
            for (int i = 0; i < node.inputs().size(); i++) {
                PlanNode input = node.inputs().get(i);
                List<Integer> keys = threads > 1 ? Splits.keys(node, i) : List.of();
                if (!keys.isEmpty() || holds(node, i) || nodeCount(input).isPresent()) {
                    dependencies.add(fragment(input, partitioning(node, i, keys)));
                } else {
                    collect(input, dependencies);
                }
            }
        }

        private static String partitioning(PlanNode consumer, int input, List<Integer> keys) {
            if (consumer instanceof PlanNode.Ship ship) {
                Partitioning byKey = ship.partitioning().get(input);
                return byKey == null ? "broadcast" : "to the node that owns c" + byKey.column();
            }
            return keys.isEmpty()
                    ? "none"
                    : keys.stream().map(key -> "c" + key).collect(Collectors.joining(", ", "by hash of ", ""));
        }

        private static boolean holds(PlanNode node, int input) {
            return node instanceof PlanNode.Sort
                    || node instanceof PlanNode.Window
                    || node instanceof PlanNode.Ship
                    || node instanceof PlanNode.SetOperation
                    || (node instanceof PlanNode.Aggregate aggregate
                            && !aggregate.measures().isEmpty())
                    || (node instanceof PlanNode.Join && input == 1);
        }

        private OptionalInt nodeCount(PlanNode node) {
            if (node instanceof PlanNode.Gather gather) {
                return OptionalInt.of(gather.source().bind(parameters).size());
            }
            return node instanceof PlanNode.Ship ship
                    ? OptionalInt.of(ship.source().bind(parameters).size())
                    : OptionalInt.empty();
        }

        private int streams(PlanNode node) {
            if (node instanceof PlanNode.Gather gather && gather.order().isEmpty()) {
                return Math.max(1, Math.min(threads, nodeCount(node).orElseThrow()));
            }
            if (node instanceof PlanNode.Filter
                    || node instanceof PlanNode.Project
                    || node instanceof PlanNode.Lateral) {
                return streams(node.inputs().get(0));
            }
            return Splits.keys(node, 0).isEmpty() ? 1 : threads;
        }
    }
}
