package io.pgbraid.rewriter.route;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import io.pgbraid.metadata.CacheBudget;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.budget.WorkLimit;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.ServerCodeRule;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.write.Edits;
import io.pgbraid.rewriter.write.PinnedTime;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** The first tiers of a statement's way: it decides what can be relayed, and who takes the rest. Thread-safe. */
public final class Router {
    private static final long CACHE_BYTES = CacheBudget.WHOLE.bytesFor(CacheBudget.Purpose.ROUTES);
    private static final int ENTRY_BYTES = 1024;
    private static final int BYTES_PER_CHARACTER = 10;

    /** A transaction that changes the schema has a catalog of its own, beside the published one. */
    private static final int CATALOGS_KEPT = 4;

    /** Parameter types are no part of it, because keys are read with their types at execution. */
    private record Key(String fingerprint, Scope scope) {}

    /** What is known of one fingerprint. */
    private static final class Entry {
        private final Analysis analysis;
        private volatile @Nullable Edits timeEdits;

        Entry(Analysis analysis) {
            this.analysis = analysis;
        }
    }

    private final Cache<Key, Entry> cache;
    private final Deque<Catalog> catalogs = new ArrayDeque<>();

    public Router() {
        cache = Caffeine.newBuilder()
                .maximumWeight(CACHE_BYTES)
                .weigher((Key key, Entry entry) -> weight(key))
                // Upkeep on the caller's thread is cheaper than waking another.
                .executor(Runnable::run)
                .recordStats()
                .build();
    }

    private static int weight(Key key) {
        return (int) Math.min(Integer.MAX_VALUE, ENTRY_BYTES + (long) BYTES_PER_CHARACTER * key.fingerprint.length());
    }

    /** A failure becomes a refusing route. Only {@link WorkLimit.Exceeded} is thrown. */
    public Analysis analyze(SqlText statement, Scope scope) {
        return entry(statement, scope).analysis;
    }

    /**
     * The statement with now() and its kin, also in column defaults, replaced by functions that read the setting
     * {@code pgbraid.now}. It has the same parameters, result columns and route. Empty if there is nothing to replace.
     * Throws if a trigger would then disagree with it.
     */
    public Optional<String> withPinnedTime(SqlText statement, Scope scope) {
        Optional<String> pinned = withPinnedTimeOfOwnNode(statement, scope);
        Set<Effect> effects = analyze(statement, scope).sessionEffects();
        if (pinned.isPresent() && effects.contains(Effect.WRITES) && effects.contains(Effect.NODE_TIME)) {
            ServerCodeRule.violationWithPinnedTime(new EffectAnalyzer(scope).ofStatement(statement))
                    .ifPresent(refusal -> {
                        throw refusal;
                    });
        }
        return pinned;
    }

    /** The same for a statement whose triggers all fire on the node that keeps the time, and so agree. */
    public Optional<String> withPinnedTimeOfOwnNode(SqlText statement, Scope scope) {
        Entry entry = entry(statement, scope);
        Edits edits = entry.timeEdits;
        if (edits == null) {
            edits = entry.analysis.sessionEffects().contains(Effect.PINNED_TIME)
                    ? PinnedTime.edits(statement, scope)
                    : new Edits();
            entry.timeEdits = edits;
        }
        return edits.isEmpty() ? Optional.empty() : Optional.of(edits.apply(statement));
    }

    /** The route without the cache, by which a benchmark measures a miss. */
    public static Route routeOnce(SqlText statement, Scope scope, List<Parameter> parameters) {
        return Analyzer.analyze(statement, scope).route(statement, parameters);
    }

    public long cacheHits() {
        return cache.stats().hitCount();
    }

    public long cacheMisses() {
        return cache.stats().missCount();
    }

    private Entry entry(SqlText statement, Scope scope) {
        Key key = new Key(statement.fingerprint(), scope);
        Entry entry = cache.getIfPresent(key);
        if (entry == null) {
            StatementAnalysis analysis = Analyzer.analyze(statement, scope);
            entry = new Entry(analysis);
            if (analysis.isWorthKeeping()) {
                admit(scope.catalog());
                cache.put(key, entry);
            }
        }
        return entry;
    }

    /** An entry keeps its whole catalog alive, which its weight does not count. So only the latest few stay. */
    private synchronized void admit(Catalog catalog) {
        catalogs.remove(catalog);
        catalogs.addLast(catalog);
        if (catalogs.size() > CATALOGS_KEPT) {
            Catalog oldest = catalogs.removeFirst();
            cache.asMap().keySet().removeIf(key -> key.scope.catalog() == oldest);
        }
    }
}
