package io.pgbraid.rewriter.distribute;

import io.pgbraid.metadata.statistics.TableStatistics;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Gather;
import io.pgbraid.rewriter.algebra.PgAggregate;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.Shipped;
import io.pgbraid.rewriter.algebra.TableRead;
import io.pgbraid.rewriter.optimize.Estimates;
import io.pgbraid.rewriter.physical.NativeType;
import io.pgbraid.rewriter.physical.PlanNode;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rel.core.Project;
import org.apache.calcite.rex.RexInputRef;
import org.apache.calcite.rex.RexNode;

/** Guesses the bytes that a divided plan sends to nodes. Unlike a join in the proxy, they cannot spill. */
public final class ShipmentSizes {
    private static final int LENGTH_BYTES = Integer.BYTES;
    private static final int UNKNOWN_BYTES = 8;

    private ShipmentSizes() {}

    /** The most that any one request carries. */
    public static double largestIn(RelNode plan) {
        List<RelNode> below = plan.getInputs();
        double own = 0;
        if (plan instanceof Gather gather) {
            below = shippedTo(gather.fragment()).map(Shipped::rows).toList();
            own = below.stream().mapToDouble(ShipmentSizes::bytes).sum();
        }
        return below.stream().mapToDouble(ShipmentSizes::largestIn).reduce(own, Math::max);
    }

    private static Stream<Shipped> shippedTo(RelNode fragment) {
        return fragment instanceof Shipped shipped
                ? Stream.of(shipped)
                : fragment.getInputs().stream().flatMap(ShipmentSizes::shippedTo);
    }

    private static double bytes(RelNode rows) {
        return Estimates.rows(rows)
                * widths(rows).stream().mapToInt(width -> LENGTH_BYTES + width).sum();
    }

    /** The average bytes of each column. */
    private static List<Integer> widths(RelNode rows) {
        if (rows instanceof TableRead table) {
            return table.names().stream()
                    .map(name -> Optional.ofNullable(table.access().statistics().get(name))
                            .map(TableStatistics.ColumnStatistics::width)
                            .orElse(UNKNOWN_BYTES))
                    .toList();
        } else if (rows instanceof Gather gather) {
            return widths(gather.fragment());
        } else if (rows instanceof Shipped shipped) {
            return widths(shipped.rows());
        }
        List<Integer> inputs = rows.getInputs().stream()
                .flatMap(input -> widths(input).stream())
                .toList();
        List<RexNode> columns = rows instanceof Project project
                ? project.getProjects()
                : rows instanceof PgAggregate aggregate
                        ? PlanNode.concat(aggregate.keys(), aggregate.measures())
                        : Relations.columns(rows);
        return IntStream.range(0, Relations.width(rows))
                .mapToObj(column -> column < columns.size() ? width(columns.get(column), inputs) : UNKNOWN_BYTES)
                .toList();
    }

    /** A computed string is taken to be as long as the longest column that it reads. */
    private static int width(RexNode value, List<Integer> inputs) {
        NativeType type = Expressions.type(value).nativeType();
        boolean isShort = !(value instanceof RexInputRef) && type != null && !type.isString();
        return Expressions.columns(value).stream()
                .filter(column -> !isShort && column < inputs.size())
                .map(inputs::get)
                .max()
                .orElse(UNKNOWN_BYTES);
    }
}
