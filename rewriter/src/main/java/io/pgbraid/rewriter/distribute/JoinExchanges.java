package io.pgbraid.rewriter.distribute;

import io.pgbraid.metadata.catalog.KeyType;
import io.pgbraid.rewriter.algebra.Equality;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Gather;
import io.pgbraid.rewriter.algebra.Locus;
import io.pgbraid.rewriter.algebra.PgJoin;
import io.pgbraid.rewriter.algebra.PgType;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.algebra.SharedRows;
import io.pgbraid.rewriter.algebra.Shipped;
import io.pgbraid.rewriter.optimize.Estimates;
import io.pgbraid.rewriter.physical.JoinKey;
import io.pgbraid.rewriter.physical.JoinKind;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rex.RexNode;

/**
 * Chooses how to move rows for one join that is not co-located: broadcast a side, repartition it by the other's shard
 * key, send only its keys to reduce the other, or move nothing and join in the proxy.
 */
final class JoinExchanges {
    private final PgJoin join;
    private final Shipping shipping;

    /** A way to compute the join, and how many fetched rows that is worth. */
    private record Option(RelNode plan, double saving) {}

    JoinExchanges(PgJoin join, Shipping shipping) {
        this.join = join;
        this.shipping = shipping;
    }

    static int nodes(Locus.Spread spread) {
        return spread.placement().map().nodes().size();
    }

    /**
     * Whether a side may be shipped. One with a ctid may not, since that names another row on another node. Nor may the
     * step of a recursion, which would be sent again in every round.
     */
    static boolean canSend(RelNode side) {
        return Relations.types(side).stream().allMatch(type -> type.canShip() && !PgType.isRowAddress(type))
                && !Relations.variesByRound(side);
    }

    /** The join as it is, unless sending something costs less than the fetching that it spares. */
    RelNode cheapest() {
        if (shipping == Shipping.NEVER) {
            return join;
        }
        return Stream.of(moving(0), moving(1))
                .flatMap(Optional::stream)
                .max(Comparator.comparingDouble(Option::saving))
                .or(this::reducing)
                .map(Option::plan)
                .or(this::repartitioningBoth)
                .orElse(join);
    }

    private Optional<Option> moving(int sent) {
        double staying = Estimates.rows(join.getInput(1 - sent));
        return destination(sent)
                .map(locus -> locus instanceof Locus.Spread
                        ? 1
                        : nodes(spread(1 - sent).orElseThrow()))
                .map(copies -> staying - shipping.cost(Estimates.rows(join.getInput(sent)), copies, staying))
                .filter(saving -> saving > 0)
                .map(saving -> new Option(sending(sent), saving))
                .filter(option -> option.plan instanceof Gather);
    }

    /** The join on the nodes of the other side, if the rules allow that once this side is there. */
    RelNode sending(int sent) {
        return destination(sent)
                .flatMap(locus -> {
                    List<RelNode> inputs = new ArrayList<>(join.getInputs());
                    inputs.set(sent, shipped(inputs.get(sent), locus));
                    return onNodes(inputs.get(0), inputs.get(1));
                })
                .orElse(join);
    }

    /**
     * Semi-join reduction. Right rows without a partner make no difference to the join, so the left side's keys are
     * sent to the nodes, which return only the partners.
     */
    private Optional<Option> reducing() {
        List<Equality> keys = keys().toList();
        if (join.kind() == JoinKind.FULL || keys.isEmpty() || spread(1).isEmpty() || !canSend(join.left())) {
            return Optional.empty();
        }
        RelNode left = new SharedRows(join.left());
        RelNode values = Relations.distinct(
                Relations.project(left, keys.stream().map(Equality::left).toList()));
        int width = Relations.width(join.right());
        RexNode condition = Scalars.and(IntStream.range(0, keys.size())
                .mapToObj(key -> Scalars.compare(
                        keys.get(key).right(), "=", Expressions.shift(Relations.column(values, key), width)))
                .toList());
        PgJoin partners = new PgJoin(JoinKind.SEMI, join.right(), values, condition);
        double all = Estimates.rows(join.right());
        double saving = all
                - Estimates.rows(partners)
                - shipping.cost(Estimates.rows(values), nodes(spread(1).orElseThrow()), all);
        return Optional.of(saving)
                .filter(rows -> rows > 0)
                .map(rows -> new Option(
                        Relations.withInputs(join, List.of(left, new JoinExchanges(partners, shipping).sending(1))),
                        rows));
    }

    /**
     * Repartitions both sides. Every row would reach the proxy and be sent on, which never costs less than joining it
     * there, so this is chosen only when MPP is forced.
     */
    private Optional<RelNode> repartitioningBoth() {
        boolean allowed = shipping == Shipping.PREFERRED
                && join.getInputs().stream()
                        .allMatch(side -> canSend(side) && Double.isFinite(shipping.cost(Estimates.rows(side), 1, 0)));
        return Stream.of(spread(0), spread(1))
                .flatMap(Optional::stream)
                .filter(spread -> allowed)
                .map(Locus.Spread::placement)
                .flatMap(placement -> columnKeys()
                        .filter(key -> KeyType.of(Relations.types(join.left())
                                        .get(key.left())
                                        .oid())
                                .filter(placement.keyType()::hashesLike)
                                .isPresent())
                        .flatMap(key -> onNodes(
                                shipped(join.left(), Locus.Spread.by(placement, key.left())),
                                shipped(join.right(), Locus.Spread.by(placement, key.right())))
                                .stream()))
                .findFirst();
    }

    private static Gather shipped(RelNode side, Locus locus) {
        return new Gather(new Shipped(side, locus), locus);
    }

    private Optional<RelNode> onNodes(RelNode left, RelNode right) {
        return new PullGatherAboveJoin().rewrite(join.with(left, right, UnaryOperator.identity()));
    }

    private Optional<Locus.Spread> spread(int side) {
        return GatherRule.unordered(join.getInput(side))
                .map(Gather::locus)
                .filter(Locus.Spread.class::isInstance)
                .map(Locus.Spread.class::cast);
    }

    private Stream<Equality> keys() {
        return Equality.in(join).stream().filter(equality -> equality.hasAgreeingTypes() && !equality.nullSafe());
    }

    private Stream<JoinKey> columnKeys() {
        return keys().map(key -> JoinKey.of(Expressions.columnIndex(key.left()), Expressions.columnIndex(key.right())))
                .filter(key -> key.left() >= 0 && key.right() >= 0);
    }

    /**
     * Where the sent side's rows go: to the owner of their key if the join is on the other side's shard key, and
     * otherwise to every node.
     */
    private Optional<Locus> destination(int sent) {
        return spread(1 - sent)
                .filter(target -> canSend(join.getInput(sent)))
                .map(target -> columnKeys()
                        .filter(key -> target.joinKeys().get(sent == 0 ? key.right() : key.left()))
                        .<Locus>map(key -> Locus.Spread.by(target.placement(), sent == 0 ? key.left() : key.right()))
                        .findFirst()
                        .orElse(Locus.EVERYWHERE));
    }
}
