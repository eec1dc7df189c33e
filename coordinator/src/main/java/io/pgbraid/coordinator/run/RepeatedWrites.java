package io.pgbraid.coordinator.run;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import io.pgbraid.metadata.CacheBudget;
import io.pgbraid.rewriter.lex.Lexer;

/**
 * Chooses the statements of write plans that nodes keep prepared: those whose text comes again. One that has its values in
 * its text seldom does, and would only push others out. Thread-safe.
 */
public final class RepeatedWrites {
    private static final int LONGEST = 8 * 1024;

    private enum Verdict {
        SEEN_ONCE,
        PREPARED,
        PARSED_EACH_TIME
    }

    private final Cache<String, Verdict> known;

    public RepeatedWrites(CacheBudget budget) {
        known = Caffeine.newBuilder()
                .maximumWeight(budget.bytesFor(CacheBudget.Purpose.REPEATED_WRITES))
                .<String, Verdict>weigher((sql, verdict) -> sql.length() + 100)
                .executor(Runnable::run)
                .build();
    }

    boolean isWorthPreparing(String sql, boolean standardStrings) {
        if (sql.length() > LONGEST) {
            return false;
        }
        Verdict verdict = known.getIfPresent(sql);
        if (verdict == null) {
            known.put(sql, Verdict.SEEN_ONCE);
        } else if (verdict == Verdict.SEEN_ONCE) {
            verdict = SideEffects.mayNameRelativeTime(Lexer.tokenize(sql, standardStrings))
                    ? Verdict.PARSED_EACH_TIME
                    : Verdict.PREPARED;
            known.put(sql, verdict);
        }
        return verdict == Verdict.PREPARED;
    }
}
