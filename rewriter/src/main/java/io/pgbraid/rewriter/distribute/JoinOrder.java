package io.pgbraid.rewriter.distribute;

import io.pgbraid.rewriter.algebra.Equality;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Gather;
import io.pgbraid.rewriter.algebra.Locus;
import io.pgbraid.rewriter.algebra.PgJoin;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.optimize.Estimates;
import io.pgbraid.rewriter.physical.JoinKind;
import io.pgbraid.rewriter.physical.PlanNode;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.IntStream;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rex.RexNode;
import org.apache.calcite.util.ImmutableBitSet;
import org.jspecify.annotations.Nullable;

/**
 * Orders inner joins by cost, in units of one row fetched from a node. For a few tables it tries every order. For many,
 * it repeatedly joins the cheapest pair.
 */
final class JoinOrder {
    private static final int MAX_EXHAUSTIVE = 8;
    private static final double ROW_ON_A_NODE = 0.1;
    private static final double ROW_IN_THE_PROXY = 0.2;

    /** A result that stays on the nodes is often aggregated or limited there, so only some of it is fetched. */
    private static final double FETCHED_SHARE = 0.5;

    /**
     * Some leaves, joined.
     *
     * @param locus null if the rows are in the proxy; its keys are numbered as in the graph
     * @param sent whether the right side travels to the left side's nodes
     */
    private record Tree(
            ImmutableBitSet columns,
            double rows,
            double cost,
            @Nullable Locus locus,
            boolean sendable,
            List<Tree> sides,
            int leaf,
            boolean sent) {
        ImmutableBitSet keys() {
            return locus instanceof Locus.Spread spread ? spread.joinKeys() : ImmutableBitSet.of();
        }

        double costInProxy() {
            return cost + (locus == null ? 0 : rows);
        }

        double total() {
            return cost + (locus == null ? 0 : rows * FETCHED_SHARE);
        }
    }

    private final JoinGraph graph;
    private final Shipping shipping;

    JoinOrder(JoinGraph graph, Shipping shipping) {
        this.graph = graph;
        this.shipping = shipping;
    }

    RelNode best() {
        List<Tree> leaves =
                IntStream.range(0, graph.leaves().size()).mapToObj(this::leaf).toList();
        Tree best = (leaves.size() <= MAX_EXHAUSTIVE ? exhaustive(leaves) : Optional.<Tree>empty())
                .orElseGet(() -> greedy(leaves));
        return graph.finish(build(best), layout(best));
    }

    private Tree leaf(int index) {
        RelNode leaf = graph.leaves().get(index);
        ImmutableBitSet columns = graph.columnsOf(index);
        Locus locus = GatherRule.unordered(leaf).map(Gather::locus).orElse(null);
        if (locus instanceof Locus.Spread spread) {
            locus = spread.shift(Math.max(0, columns.nextSetBit(0)));
        }
        return new Tree(columns, Estimates.rows(leaf), 0, locus, JoinExchanges.canSend(leaf), List.of(), index, false);
    }

    /** Empty if some leaves have no condition between them. */
    private Optional<Tree> exhaustive(List<Tree> leaves) {
        List<List<Tree>> bySubset = new ArrayList<>(List.of(List.of()));
        for (int subset = 1; subset < 1 << leaves.size(); subset++) {
            List<Tree> found = new ArrayList<>();
            if (Integer.bitCount(subset) == 1) {
                found.add(leaves.get(Integer.numberOfTrailingZeros(subset)));
            }
            for (int part = (subset - 1) & subset; part > subset - part; part = (part - 1) & subset) {
                for (Tree left : bySubset.get(subset - part)) {
                    bySubset.get(part).forEach(right -> found.addAll(joins(left, right, false)));
                }
            }
            bySubset.add(cheapestOfEachPlace(found));
        }
        return bySubset.get(bySubset.size() - 1).stream().min(Comparator.comparingDouble(Tree::total));
    }

    /** A tree that costs more may still win later, if it leaves its rows in a better place. */
    private static List<Tree> cheapestOfEachPlace(List<Tree> trees) {
        Map<Object, Tree> best = new LinkedHashMap<>();
        for (Tree tree : trees) {
            Object place = tree.locus instanceof Locus.Spread spread
                    ? spread.placement().map().id()
                    : Optional.ofNullable(tree.locus);
            best.merge(place, tree, (known, other) -> other.cost < known.cost ? other : known);
        }
        return List.copyOf(best.values());
    }

    private Tree greedy(List<Tree> leaves) {
        List<Tree> forest = new ArrayList<>(leaves);
        while (forest.size() > 1) {
            Tree next = cheapestPair(forest, false)
                    .or(() -> cheapestPair(forest, true))
                    .orElseThrow();
            forest.removeIf(tree -> tree == next.sides.get(0) || tree == next.sides.get(1));
            forest.add(next);
        }
        return forest.get(0);
    }

    private Optional<Tree> cheapestPair(List<Tree> forest, boolean products) {
        List<Tree> found = new ArrayList<>();
        for (int first = 0; first < forest.size(); first++) {
            for (Tree second : forest.subList(first + 1, forest.size())) {
                found.addAll(joins(forest.get(first), second, products));
            }
        }
        return found.stream()
                .min(Comparator.comparingDouble(tree -> tree.total()
                        - tree.sides.get(0).total()
                        - tree.sides.get(1).total()));
    }

    /** The ways to join two trees. */
    private List<Tree> joins(Tree left, Tree right, boolean products) {
        List<RexNode> conditions = conditions(left, right);
        if (conditions.isEmpty() && !products) {
            return List.of();
        }
        double rows = Math.max(1, left.rows * right.rows * graph.selectivity(conditions));
        double touched = left.rows + right.rows + rows;
        Locus together = together(left, right, conditions);
        if (together != null) {
            return List.of(
                    joined(left, right, rows, left.cost + right.cost + touched * ROW_ON_A_NODE, together, false));
        }
        List<Tree> ways = new ArrayList<>();
        ways.add(joined(
                left, right, rows, left.costInProxy() + right.costInProxy() + touched * ROW_IN_THE_PROXY, null, false));
        for (List<Tree> pair : List.of(List.of(left, right), List.of(right, left))) {
            Tree staying = pair.get(0);
            Tree sent = pair.get(1);
            if (staying.locus instanceof Locus.Spread spread && sent.sendable) {
                boolean byKey = conditions.stream()
                        .anyMatch(each -> Equality.equatesColumns(each)
                                && Expressions.columns(each).intersects(staying.keys()));
                double transfer = shipping.cost(sent.rows, byKey ? 1 : JoinExchanges.nodes(spread), staying.rows);
                if (Double.isFinite(transfer)) {
                    ways.add(joined(
                            staying,
                            sent,
                            rows,
                            staying.cost + sent.costInProxy() + transfer + touched * ROW_ON_A_NODE,
                            spread,
                            true));
                }
            }
        }
        return ways;
    }

    private List<RexNode> conditions(Tree left, Tree right) {
        return graph.between(left.columns, right.columns, left.keys().union(right.keys()));
    }

    private static Tree joined(Tree left, Tree right, double rows, double cost, @Nullable Locus locus, boolean sent) {
        return new Tree(
                left.columns.union(right.columns),
                rows,
                cost,
                locus,
                left.sendable && right.sendable,
                List.of(left, right),
                -1,
                sent);
    }

    /**
     * Predicts, for the cost alone, where {@link PullGatherAboveJoin} would run this join; null means in the proxy. A
     * wrong prediction gives a slower plan, never a wrong one.
     */
    private static @Nullable Locus together(Tree left, Tree right, List<RexNode> conditions) {
        if (left.locus == null || right.locus == null) {
            return null;
        }
        if (left.locus instanceof Locus.Spread first && right.locus instanceof Locus.Spread second) {
            ImmutableBitSet keys = left.keys().union(right.keys());
            boolean byKey = conditions.stream()
                    .anyMatch(each -> Equality.equatesColumns(each) && keys.contains(Expressions.columns(each)));
            return byKey && first.isColocatedWith(second) ? new Locus.Spread(first.placement(), keys, keys) : null;
        }
        if (left.locus.equals(Locus.EVERYWHERE) || left.locus.equals(right.locus)) {
            return right.locus;
        }
        return right.locus.equals(Locus.EVERYWHERE) ? left.locus : null;
    }

    private static List<Integer> layout(Tree tree) {
        return tree.sides.isEmpty()
                ? tree.columns.asList()
                : PlanNode.concat(layout(tree.sides.get(0)), layout(tree.sides.get(1)));
    }

    private RelNode build(Tree tree) {
        if (tree.sides.isEmpty()) {
            return graph.leaves().get(tree.leaf);
        }
        Tree left = tree.sides.get(0);
        Tree right = tree.sides.get(1);
        RexNode condition = Expressions.renumber(Scalars.and(conditions(left, right)), layout(tree)::indexOf);
        PgJoin join = new PgJoin(JoinKind.INNER, build(left), build(right), condition);
        return tree.sent
                ? new JoinExchanges(join, shipping).sending(1)
                : new PullGatherAboveJoin().rewrite(join).orElse(join);
    }
}
