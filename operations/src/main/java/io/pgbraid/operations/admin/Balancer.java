package io.pgbraid.operations.admin;

import io.pgbraid.metadata.NodeId;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.function.Predicate;
import java.util.stream.IntStream;

/** Chooses the shards of one map to move, so that nodes hold about equal shares, and few move. */
final class Balancer {
    /** Each shard weighs this share of the average on top of its size, so that empty ones spread too. */
    private static final double BASE_SHARE = 0.1;

    private final List<NodeId> owners;
    private final double[] weights;
    private final Map<NodeId, Double> loads = new TreeMap<>();

    /** @param nodes those that may hold shards */
    Balancer(List<NodeId> owners, long[] bytes, List<NodeId> nodes) {
        double base = 1 + BASE_SHARE * Arrays.stream(bytes).average().orElse(0);
        this.owners = new ArrayList<>(owners);
        this.weights = Arrays.stream(bytes).mapToDouble(size -> size + base).toArray();
        nodes.forEach(node -> loads.put(
                node, shardsOn(node).mapToDouble(shard -> weights[shard]).sum()));
    }

    /** The node of each shard. */
    List<NodeId> owners() {
        return owners;
    }

    /** Empties the nodes that may hold no shards, the heaviest shards first. */
    Balancer evacuate() {
        return evacuate(node -> !loads.containsKey(node));
    }

    /** The same for only some of those nodes. */
    Balancer evacuate(Predicate<NodeId> leaving) {
        IntStream.range(0, owners.size())
                .filter(shard -> leaving.test(owners.get(shard)))
                .boxed()
                .sorted(Comparator.comparingDouble(shard -> -weights[shard]))
                .forEach(shard -> move(shard, lightest()));
        return this;
    }

    /** A move counts only if it closes the gap by a good part of what it carries, so a second run moves nothing. */
    Balancer even() {
        while (true) {
            NodeId target = lightest();
            Optional<Integer> best = loads.keySet().stream()
                    .sorted(Comparator.comparingDouble(node -> -load(node)))
                    .flatMap(source -> shardsOn(source)
                            .filter(shard -> weights[shard] * 1.5 <= load(source) - load(target))
                            .boxed()
                            .min(Comparator.comparingDouble(
                                    shard -> Math.abs(load(source) - load(target) - 2 * weights[shard])))
                            .stream())
                    .findFirst();
            if (best.isEmpty()) {
                return this;
            }
            move(best.get(), target);
        }
    }

    private IntStream shardsOn(NodeId node) {
        return IntStream.range(0, owners.size())
                .filter(shard -> owners.get(shard).equals(node));
    }

    private double load(NodeId node) {
        return loads.getOrDefault(node, 0.0);
    }

    private NodeId lightest() {
        return Collections.min(loads.keySet(), Comparator.comparingDouble(this::load));
    }

    private void move(int shard, NodeId target) {
        loads.computeIfPresent(owners.get(shard), (node, load) -> load - weights[shard]);
        loads.merge(target, weights[shard], Double::sum);
        owners.set(shard, target);
    }
}
