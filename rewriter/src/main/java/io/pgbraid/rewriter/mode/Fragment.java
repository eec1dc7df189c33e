package io.pgbraid.rewriter.mode;

import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.Splits;
import io.pgbraid.rewriter.value.Parameter;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.OptionalInt;
import java.util.SortedMap;
import java.util.TreeMap;

/**
 * A part of a plan that runs as one pipeline, or as one statement on nodes. Batches are pulled inside a fragment and
 * pushed between fragments.
 *
 * @param root its topmost primitive; it reaches down to the roots of its dependencies
 * @param parallelism how many copies run at once, on threads or on nodes
 * @param partitionKeys the columns by whose hash its rows are dealt to the copies of its consumer; empty if they are not
 */
public record Fragment(
        int id, PlanNode root, boolean onNodes, int parallelism, List<Integer> partitionKeys, List<Fragment> dependencies) {

    /** The fragments of a plan, each before those that it depends on. */
    public static List<Fragment> of(PlanNode root, int parallelism, List<Parameter> parameters) {
        Cutter cutter = new Cutter(Math.max(1, parallelism), parameters);
        cutter.fragment(root, List.of());
        return List.copyOf(cutter.fragments.values());
    }

    private static final class Cutter {
        private final int threads;
        private final List<Parameter> parameters;
        private final SortedMap<Integer, Fragment> fragments = new TreeMap<>();
        private final Map<Integer, Fragment> shared = new HashMap<>();
        private int count;

        Cutter(int threads, List<Parameter> parameters) {
            this.threads = threads;
            this.parameters = parameters;
        }

        Fragment fragment(PlanNode root, List<Integer> partitionKeys) {
            int id = count++;
            List<Fragment> dependencies = new ArrayList<>();
            collect(root, dependencies);
            OptionalInt nodes = nodeCount(root);
            Fragment fragment = new Fragment(
                    id, root, nodes.isPresent(), nodes.orElseGet(() -> streams(root)), partitionKeys, dependencies);
            fragments.put(id, fragment);
            return fragment;
        }

        private void collect(PlanNode node, List<Fragment> dependencies) {
            if (node instanceof PlanNode.Shared once) {
                if (!shared.containsKey(once.id())) {
                    shared.put(once.id(), fragment(once.input(), List.of()));
                }
                dependencies.add(shared.get(once.id()));
                return;
            }
            for (int i = 0; i < node.inputs().size(); i++) {
                PlanNode input = node.inputs().get(i);
                List<Integer> keys = threads > 1 ? Splits.keys(node, i) : List.of();
                if (!keys.isEmpty() || holds(node, i) || nodeCount(input).isPresent()) {
                    dependencies.add(fragment(input, keys));
                } else {
                    collect(input, dependencies);
                }
            }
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
            if (node instanceof PlanNode.Filter || node instanceof PlanNode.Project || node instanceof PlanNode.Lateral) {
                return streams(node.inputs().get(0));
            }
            return Splits.keys(node, 0).isEmpty() ? 1 : threads;
        }
    }
}
