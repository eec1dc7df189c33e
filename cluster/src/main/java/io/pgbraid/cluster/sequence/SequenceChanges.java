package io.pgbraid.cluster.sequence;

import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Executor;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;

/**
 * Keeps a value that was drawn before a restart of its sequence from being stored after it. On one server the drawing
 * transaction's lock does that. Here the transaction that restarts first stops new draws on the home node, and then announces
 * the sequence. Each proxy answers once the statements that already have values have ended, have reached a node and so its
 * table lock, or have given their values up. One object serves a database, and any thread may call.
 */
public final class SequenceChanges {
    /** Shorter than the time for which a proxy holds back its answer to an announcement. */
    private static final Executor AFTER_PATIENCE = CompletableFuture.delayedExecutor(250, TimeUnit.MILLISECONDS);

    private final AtomicLong announcements = new AtomicLong();
    private final Set<Use> uses = ConcurrentHashMap.newKeySet();

    /** A statement's use of a sequence, from before its draw to its end. */
    final class Use {
        private final DrawSource source;
        private final Runnable overdue;
        private final CompletableFuture<Void> ended = new CompletableFuture<>();

        private Use(DrawSource source, Runnable overdue) {
            this.source = source;
            this.overdue = overdue;
        }

        void end() {
            uses.remove(this);
            ended.complete(null);
        }
    }

    /** These tables or sequences are about to change. Completes when their present users have ended. */
    public CompletableFuture<Void> announce(Set<Long> relations) {
        announcements.incrementAndGet();
        List<CompletableFuture<Void>> ends = new ArrayList<>();
        for (Use use : uses) {
            boolean ofSequence = relations.contains(use.source.sequence());
            if (ofSequence || relations.contains(use.source.table())) {
                ends.add(use.ended);
            }
            if (ofSequence) {
                AFTER_PATIENCE.execute(() -> {
                    if (!use.ended.isDone()) {
                        use.overdue.run();
                    }
                });
            }
        }
        return CompletableFuture.allOf(ends.toArray(CompletableFuture<?>[]::new));
    }

    /** Values that were set aside under another count must be confirmed. Ask after {@link #begin}. */
    long announcements() {
        return announcements.get();
    }

    Use begin(DrawSource source, Runnable overdue) {
        Use use = new Use(source, overdue);
        uses.add(use);
        return use;
    }
}
