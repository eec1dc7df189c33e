package io.pgbraid.rewriter.plan;

import com.github.benmanes.caffeine.cache.Cache;
import io.pgbraid.metadata.CacheBudget;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.statistics.Statistics;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.algebra.PgType;
import io.pgbraid.rewriter.bind.Describer;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import java.util.List;
import java.util.Optional;

/** Plans queries that need several nodes, and keeps the plans. Thread-safe. */
public final class Planner {
    private record Key(String fingerprint, LiftedLiterals.Variant variant, Scope scope, PlanOptions options) {}

    private record Entry(Plan plan, List<Integer> parameterTypes) {}

    private final Statistics statistics;
    private final long shipBytes;
    private final Cache<String, LiftedLiterals.Sites> liftable;
    private final Cache<Key, Entry> plans;

    public Planner(Statistics statistics, CacheBudget budget) {
        this(statistics, budget, Long.MAX_VALUE);
    }

    /** @param shipBytes joins stay in the proxy if one request is expected to carry more */
    public Planner(Statistics statistics, CacheBudget budget, long shipBytes) {
        this.shipBytes = shipBytes;
        liftable = PlanCaches.ofSites(budget, String::length);
        plans = PlanCaches.bounded(
                budget.bytesFor(CacheBudget.Purpose.READ_PLANS),
                (key, entry) -> key.fingerprint.length() + key.variant.kept().length());
        this.statistics = statistics;
    }

    /** Parses nothing and never waits, so an event loop may call it. */
    public Optional<BoundPlan> cached(PlanRequest request) {
        return Optional.ofNullable(liftable.getIfPresent(request.statement().fingerprint()))
                .map(tokens -> lift(request, tokens))
                .flatMap(lifted -> Optional.ofNullable(plans.getIfPresent(key(request, lifted)))
                        .map(entry -> bound(entry, lifted)));
    }

    /** Waits for the home node and for statistics, unless the plan is cached. */
    public BoundPlan plan(PlanRequest request, Describer describer) {
        return cached(request).orElseGet(() -> {
            SqlText statement = request.statement();
            LiftedLiterals.Sites tokens = LiftedLiterals.sites(Compiler.parse(statement), statement);
            LiftedLiterals lifted = lift(request, tokens);
            Optional<List<Integer>> types = parameterTypes(lifted, describer);
            if (types.isEmpty()) {
                return planAsWritten(request, describer);
            }
            SqlText text = Lexer.tokenize(lifted.sql(), statement.standardStrings());
            Entry entry = new Entry(compiler(request, describer, types.get()).compile(text), types.get());
            // The catalog does not describe temporary tables, so it cannot tell when one has changed.
            if (request.scope().temporaryRelations().isEmpty()) {
                liftable.put(statement.fingerprint(), tokens);
                plans.put(key(request, lifted), entry);
            }
            return bound(entry, lifted);
        });
    }

    /** Plans the query with its literals in place and bypasses the cache, so that EXPLAIN shows the user's values. */
    public BoundPlan planAsWritten(PlanRequest request, Describer describer) {
        return new BoundPlan(
                compiler(request, describer, request.parameterTypes()).compile(request.statement()),
                request.parameters());
    }

    /** The types that the home node infers, or empty if some literal cannot be a parameter after all. */
    private static Optional<List<Integer>> parameterTypes(LiftedLiterals lifted, Describer describer) {
        List<Integer> declared = lifted.variant().declaredTypes();
        try {
            List<Integer> types = declared.contains(0)
                    ? describer.describe(lifted.sql(), declared).parameterTypes()
                    : declared;
            return Optional.of(types).filter(inferred -> !inferred.contains(PgType.RECORD.oid()));
        } catch (PgException error) {
            if (error.sqlState().startsWith("42")) {
                return Optional.empty();
            }
            throw error;
        }
    }

    private Compiler compiler(PlanRequest request, Describer describer, List<Integer> parameterTypes) {
        return new Compiler(request.scope(), request.options(), statistics, shipBytes, describer, parameterTypes);
    }

    private static LiftedLiterals lift(PlanRequest request, LiftedLiterals.Sites sites) {
        return new LiftedLiterals(
                request.statement(), request.parameters(), request.scope().charset(), sites);
    }

    private static Key key(PlanRequest request, LiftedLiterals lifted) {
        return new Key(request.statement().fingerprint(), lifted.variant(), request.scope(), request.options());
    }

    private static BoundPlan bound(Entry entry, LiftedLiterals lifted) {
        return new BoundPlan(entry.plan, Parameter.typed(lifted.parameters(), entry.parameterTypes));
    }
}
