package io.pgbraid.rewriter.effect;

import static java.util.Objects.requireNonNull;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import com.github.benmanes.caffeine.cache.LoadingCache;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.rewriter.budget.WorkLimit;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;

/**
 * The effects of a catalog's routines, views and tables, as the least fixpoint of {@link CatalogCode}'s equations.
 *
 * <p>Say that f calls g, and g calls f and reads a sharded table. Both start with no effects. Whenever those of one
 * grow, its callers are evaluated again, until nothing grows. Only then are the results remembered, so f has the table
 * whichever of the two was asked for first. Effects are finite and only grow, so this ends. Only the vertices that a
 * question reaches are evaluated, and the work list is no call stack, so a chain may have any length.
 */
final class CallGraph {
    private static final int CATALOGS_KEPT = 16;

    /** For each catalog, in vertices and the relations that they reach. */
    private static final int MAX_WEIGHT = 200_000;

    private static final int VERTEX_WEIGHT = 10;

    private static final LoadingCache<Catalog, Cache<Vertex, Effects>> SOLVED = Caffeine.newBuilder()
            .weakKeys()
            .maximumSize(CATALOGS_KEPT)
            .executor(Runnable::run)
            .build(catalog -> Caffeine.newBuilder()
                    .maximumWeight(MAX_WEIGHT)
                    .weigher((Vertex vertex, Effects effects) ->
                            VERTEX_WEIGHT + effects.relations().size())
                    .executor(Runnable::run)
                    .build());

    private final Catalog catalog;
    private final Cache<Vertex, Effects> solved;
    private final Map<Vertex, Estimate> estimates = new HashMap<>();
    private final Deque<Vertex> pending = new ArrayDeque<>();

    /** What is known of a vertex so far. It is stale while it waits to be evaluated. */
    private static final class Estimate {
        private final Set<Vertex> callers = new LinkedHashSet<>();
        private Effects effects = new Effects();
        private boolean stale = true;
    }

    private CallGraph(Catalog catalog, Cache<Vertex, Effects> solved) {
        this.catalog = catalog;
        this.solved = solved;
    }

    /** The result is shared between threads, and must not be added to. */
    static Effects effectsOf(Vertex vertex, Catalog catalog) {
        Cache<Vertex, Effects> solved = SOLVED.get(catalog);
        Effects known = solved.getIfPresent(vertex);
        return known != null ? known : new CallGraph(catalog, solved).solve(vertex);
    }

    private Effects solve(Vertex root) {
        pending.push(root);
        while (!pending.isEmpty()) {
            WorkLimit.step();
            Vertex vertex = pending.pop();
            Estimate estimate = estimates.computeIfAbsent(vertex, absent -> new Estimate());
            if (estimate.stale) {
                evaluate(vertex, estimate);
            }
        }
        estimates.forEach((vertex, estimate) -> solved.put(vertex, estimate.effects));
        return requireNonNull(estimates.get(root)).effects;
    }

    /** Callees that are new go first. Outside cycles a vertex thus gets its final effects, and causes, at once. */
    private void evaluate(Vertex vertex, Estimate estimate) {
        List<Vertex> unmet = new ArrayList<>();
        UseResolver resolver = new UseResolver(catalog, vertex.viewpoint(), callee -> lookUp(callee, vertex, unmet));
        Effects effects = new CatalogCode(resolver).effectsOf(vertex.subject());
        if (!unmet.isEmpty()) {
            pending.push(vertex);
            unmet.forEach(pending::push);
            return;
        }
        estimate.stale = false;
        if (!estimate.effects.covers(effects)) {
            estimate.effects = new Effects().addAll(estimate.effects).addAll(effects);
            estimate.callers.forEach(this::reconsider);
        }
    }

    private Effects lookUp(Vertex callee, Vertex caller, List<Vertex> unmet) {
        Estimate estimate = estimates.get(callee);
        if (estimate != null) {
            estimate.callers.add(caller);
            return estimate.effects;
        }
        Effects known = solved.getIfPresent(callee);
        if (known == null) {
            unmet.add(callee);
        }
        return known == null ? new Effects() : known;
    }

    private void reconsider(Vertex caller) {
        Estimate estimate = requireNonNull(estimates.get(caller));
        if (!estimate.stale) {
            estimate.stale = true;
            pending.push(caller);
        }
    }
}
