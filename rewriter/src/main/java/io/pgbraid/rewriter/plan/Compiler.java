package io.pgbraid.rewriter.plan;

import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.statistics.Statistics;
import io.pgbraid.rewriter.algebra.Declined;
import io.pgbraid.rewriter.algebra.Gather;
import io.pgbraid.rewriter.algebra.Locus;
import io.pgbraid.rewriter.algebra.PgLock;
import io.pgbraid.rewriter.algebra.PseudoColumns;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.TableRead;
import io.pgbraid.rewriter.bind.Binder;
import io.pgbraid.rewriter.bind.Describer;
import io.pgbraid.rewriter.bind.Types;
import io.pgbraid.rewriter.distribute.Distribution;
import io.pgbraid.rewriter.distribute.ShipmentSizes;
import io.pgbraid.rewriter.distribute.Shipping;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lower.Lowering;
import io.pgbraid.rewriter.optimize.ColumnPruning;
import io.pgbraid.rewriter.optimize.Decorrelation;
import io.pgbraid.rewriter.optimize.Estimates;
import io.pgbraid.rewriter.optimize.FilterPushdown;
import io.pgbraid.rewriter.optimize.LimitExists;
import io.pgbraid.rewriter.optimize.LimitPushdown;
import io.pgbraid.rewriter.optimize.LockPlacement;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.Query;
import java.util.List;
import java.util.Optional;
import org.apache.calcite.rel.RelNode;

/**
 * Takes one query through the stages of planning: bind, optimize, distribute and lower. If a stage declines the query,
 * {@link NodeFinish} plans it instead.
 */
final class Compiler {
    private final Scope scope;
    private final PlanOptions options;
    private final Statistics statistics;
    private final long shipBytes;
    private final Types types;
    private final int parameters;

    Compiler(
            Scope scope,
            PlanOptions options,
            Statistics statistics,
            long shipBytes,
            Describer describer,
            List<Integer> parameterTypes) {
        this.scope = scope;
        this.options = options;
        this.statistics = statistics;
        this.shipBytes = shipBytes;
        this.types = new Types(scope, describer, parameterTypes);
        this.parameters = parameterTypes.size();
    }

    Plan compile(SqlText text) {
        Query query = parse(text);
        Optional<String> settings = LeadingSettings.of(query, text, scope);
        return plan(query, text).after(settings);
    }

    private Plan plan(Query query, SqlText text) {
        try {
            return throughAlgebra(query, text, options.forCursor());
        } catch (Declined declined) {
            return new NodeFinish(this, types, scope, options, parameters)
                    .plan(query, text, requireNonNull(declined.getMessage()));
        }
    }

    static Query parse(SqlText text) {
        try {
            return (Query) Parser.parse(text);
        } catch (PgException unreadable) {
            throw unreadable.sqlState().equals(SqlState.SYNTAX_ERROR)
                    ? PgException.refusal(
                                    "pgbraid cannot read this query, which needs several nodes",
                                    "Restrict it to one value of the shard key, or word it differently.")
                            .withDetail(requireNonNull(unreadable.getMessage()))
                    : unreadable;
        }
    }

    /** @throws Declined if the query needs a node to finish it */
    Plan throughAlgebra(Query query, SqlText text, boolean forCursor) {
        Binder binder = new Binder(types, statistics, Compiler::locate, view -> Estimates.of(optimize(view)));
        RelNode bound = forCursor ? binder.bindCursor(query, text, scope) : binder.bind(query, text, scope);
        RelNode optimized = optimize(new LockPlacement(Compiler::inProxy).apply(bound));
        List<TableUse> reads = TableUse.in(optimized);
        // A lookup serves a short query as well as shipping does, and needs no worker.
        boolean looksUp = options.shipping() == Shipping.BY_COST && ShortQueries.isShort(reads);
        RelNode divided = divide(optimized, looksUp || PgLock.occursIn(bound) ? Shipping.NEVER : options.shipping());
        if (ShipmentSizes.largestIn(divided) > shipBytes) {
            divided = divide(optimized, Shipping.NEVER);
        }
        Lowering lowering = new Lowering(scope, parameters, options.keepsSnapshot());
        PlanNode rows = lowering.lower(divided);
        PlanNode root = forCursor && Relations.contains(optimized, Compiler::readsPositions)
                ? new PlanNode.Positioned(rows)
                : rows;
        boolean needsHome = root.locksRows()
                || Relations.behavior(bound).homeOnly()
                || Relations.behavior(divided).homeOnly();
        return new Plan(root, Tier.of(root), "", lowering.rows(), reads, needsHome);
    }

    private static boolean readsPositions(RelNode relation) {
        return relation instanceof TableRead table && table.names().stream().anyMatch(PseudoColumns::isPosition);
    }

    private static RelNode divide(RelNode optimized, Shipping shipping) {
        return ColumnPruning.apply(new Distribution(shipping).apply(optimized));
    }

    private static RelNode inProxy(RelNode query) {
        return divide(optimize(query), Shipping.NEVER);
    }

    private static RelNode optimize(RelNode query) {
        RelNode filtered = FilterPushdown.apply(Decorrelation.apply(ColumnPruning.apply(query)));
        return LimitPushdown.apply(LimitExists.apply(ColumnPruning.apply(filtered)));
    }

    private static Optional<Locus> locate(RelNode view) {
        return new Distribution(Shipping.NEVER).apply(optimize(view)) instanceof Gather gather
                        && gather.order().isEmpty()
                ? Optional.of(gather.locus())
                : Optional.empty();
    }
}
