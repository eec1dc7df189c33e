package io.pgbraid.rewriter.writeplanning;

import com.github.benmanes.caffeine.cache.Cache;
import io.pgbraid.metadata.CacheBudget;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.locate.RoutineCalls;
import io.pgbraid.rewriter.plan.PlanCaches;
import io.pgbraid.rewriter.route.Handler;
import io.pgbraid.rewriter.route.Router;
import io.pgbraid.rewriter.write.ParsedSql;
import io.pgbraid.rewriter.write.TableFill;
import io.pgbraid.rewriter.writeplan.WriteArguments;
import io.pgbraid.rewriter.writeplan.WritePlan;
import java.util.BitSet;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.stream.Stream;

/** Plans the statements that the router gives to {@link Handler#WRITE}, and keeps the plans. Thread-safe. */
public final class WritePlanner {
    /** A longer statement is a bulk load, which seldom comes again and would push many others out. */
    private static final int LONGEST_CACHED = 64 * 1024;

    private static final int MAX_VARIANTS = 4;

    private record Shape(String fingerprint, Scope scope) {}

    private record Key(
            String sql, List<Integer> types, Scope scope, boolean needsHeldSnapshot, TextSettings settings) {}

    private final Router router;
    private final Cache<Shape, BitSet> liftable;

    /** The plans of one key differ in their assumptions, and the latest comes first. */
    private final Cache<Key, List<WritePlan>> plans;

    public WritePlanner(Router router, CacheBudget budget) {
        liftable = PlanCaches.ofSites(budget, shape -> shape.fingerprint.length());
        plans = PlanCaches.bounded(
                budget.bytesFor(CacheBudget.Purpose.WRITE_PLANS),
                (key, variants) -> key.sql.length() * variants.size());
        this.router = router;
    }

    /**
     * A cached plan is found without parsing or describing anything.
     *
     * @param arguments those of the execution at hand, which the plan will suit
     * @throws PgException the refusal, if there is no plan
     */
    public WritePlan plan(WriteRequest request, WriteArguments arguments, PlanningSession session) {
        SqlText statement = request.statement();
        if (!isWorthCaching(request)) {
            return make(request, new LiteralSlots(request, new BitSet()), arguments, session);
        }
        Shape shape = new Shape(statement.fingerprint(), request.scope());
        BitSet tokens = liftable.getIfPresent(shape);
        if (tokens == null) {
            if (TableFill.of(statement).isPresent()) {
                // Its plan depends on whether the relation exists, and running it changes that.
                return make(request, new LiteralSlots(request, new BitSet()), arguments, session);
            }
            tokens = LiteralSlots.candidates(ParsedSql.of(RoutineCalls.asQuery(statement), request.scope()));
            liftable.put(shape, tokens);
        }
        LiteralSlots lifted = new LiteralSlots(request, tokens);
        Key key = keyOf(request, lifted);
        List<WritePlan> variants = Objects.requireNonNullElse(plans.getIfPresent(key), List.of());
        return variants.stream()
                .filter(plan -> plan.suits(arguments))
                .findFirst()
                .orElseGet(() -> {
                    WritePlan plan = make(request, lifted, arguments, session);
                    plans.put(
                            key,
                            Stream.concat(Stream.of(plan), variants.stream())
                                    .limit(MAX_VARIANTS)
                                    .toList());
                    return plan;
                });
    }

    /** The plan, if it can be had without parsing and without a question to a node. It never blocks. */
    public Optional<WritePlan> cached(WriteRequest request, WriteArguments arguments) {
        BitSet tokens = isWorthCaching(request)
                ? liftable.getIfPresent(new Shape(request.statement().fingerprint(), request.scope()))
                : null;
        List<WritePlan> variants =
                tokens == null ? null : plans.getIfPresent(keyOf(request, new LiteralSlots(request, tokens)));
        return variants == null
                ? Optional.empty()
                : variants.stream()
                        .filter(plan -> !plan.asksNode() && plan.suits(arguments))
                        .findFirst();
    }

    private static Key keyOf(WriteRequest request, LiteralSlots lifted) {
        return new Key(
                lifted.sql(),
                request.parameters().stream().map(Parameter::type).toList(),
                request.scope(),
                request.needsHeldSnapshot(),
                request.settings());
    }

    /** The catalog does not describe temporary tables, so it cannot tell when one has changed. */
    private static boolean isWorthCaching(WriteRequest request) {
        return request.statement().text().length() <= LONGEST_CACHED
                && request.scope().temporaryRelations().isEmpty();
    }

    private WritePlan make(
            WriteRequest request, LiteralSlots lifted, WriteArguments arguments, PlanningSession session) {
        PlanBuilder plan = new PlanBuilder(request.scope(), arguments, lifted.slots());
        SqlText text = lifted.slots().isEmpty() ? request.statement() : plan.tokenize(lifted.sql());
        return plan.finish(new StatementPlanner(plan, request, router, session).planWhole(text));
    }
}
