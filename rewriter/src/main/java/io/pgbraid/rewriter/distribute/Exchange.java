package io.pgbraid.rewriter.distribute;

import io.pgbraid.rewriter.algebra.Equality;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Gather;
import io.pgbraid.rewriter.algebra.Locus;
import io.pgbraid.rewriter.algebra.PgJoin;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.Shipped;
import io.pgbraid.rewriter.algebra.WorkRows;
import io.pgbraid.rewriter.optimize.Estimates;
import io.pgbraid.rewriter.physical.ColumnType;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;
import org.apache.calcite.rel.RelNode;

/** The ways to bring the sides of a join together on the nodes: broadcast one side, or send its rows to their keys' nodes. */
final class Exchange {
    private final PgJoin join;
    private final Shipping shipping;

    /** @param join its sides are finished */
    Exchange(PgJoin join, Shipping shipping) {
        this.join = join;
        this.shipping = shipping;
    }

    /** The join as it is, unless sending a side costs less than fetching the other. */
    RelNode cheapest() {
        RelNode best = join;
        double bestSaving = 0;
        for (int sent = 0; sent < 2 && shipping != Shipping.NEVER; sent++) {
            Optional<Locus> locus = destination(sent);
            if (locus.isPresent()) {
                double staying = Estimates.rows(join.getInput(1 - sent));
                int copies = locus.get() instanceof Locus.Spread
                        ? 1
                        : nodes(spread(1 - sent).orElseThrow());
                double saving = staying - shipping.cost(Estimates.rows(join.getInput(sent)), copies, staying);
                RelNode moved = saving > bestSaving ? sending(sent) : join;
                if (moved instanceof Gather) {
                    best = moved;
                    bestSaving = saving;
                }
            }
        }
        return best;
    }

    static int nodes(Locus.Spread spread) {
        return spread.placement().map().nodes().size();
    }

    /** A step of a recursion would send its rows in every round. */
    static boolean canSend(RelNode side) {
        return Relations.types(side).stream().allMatch(ColumnType::canShip)
                && !Relations.contains(side, WorkRows.class::isInstance);
    }

    /** The join on the nodes of the other side, if the rules allow that once this side is there. */
    RelNode sending(int sent) {
        return destination(sent)
                .map(locus -> {
                    List<RelNode> inputs = new ArrayList<>(join.getInputs());
                    inputs.set(sent, new Gather(new Shipped(inputs.get(sent), locus), locus));
                    return Distribution.pullUp(Relations.withInputs(join, inputs));
                })
                .filter(Gather.class::isInstance)
                .orElse(join);
    }

    private Optional<Locus.Spread> spread(int side) {
        return GatherRule.unordered(join.getInput(side))
                .map(Gather::locus)
                .filter(Locus.Spread.class::isInstance)
                .map(Locus.Spread.class::cast);
    }

    private Optional<Locus> destination(int sent) {
        return spread(1 - sent)
                .filter(target -> canSend(join.getInput(sent)))
                .map(target -> Equality.in(join).stream()
                        .filter(equality -> equality.hasAgreeingTypes() && !equality.nullSafe())
                        .map(equality -> Stream.of(equality.left(), equality.right())
                                .map(Expressions::columnIndex)
                                .toList())
                        .filter(columns ->
                                !columns.contains(-1) && target.joinKeys().get(columns.get(1 - sent)))
                        .<Locus>map(columns -> Locus.Spread.by(target.placement(), columns.get(sent)))
                        .findFirst()
                        .orElse(Locus.EVERYWHERE));
    }
}
