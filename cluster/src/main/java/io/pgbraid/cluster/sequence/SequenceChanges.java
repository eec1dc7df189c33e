package io.pgbraid.cluster.sequence;

import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicLong;

/**
 * Keeps a value that was drawn before a restart of its sequence from being stored after it. On one server the drawing
 * transaction's lock does that. Here the transaction that restarts first stops new draws on the home node, and then announces
 * the sequence. Each proxy answers once the statements that already have values have ended. One object serves a database, and
 * any thread may call.
 */
public final class SequenceChanges {
    private final AtomicLong announcements = new AtomicLong();
    private final Set<Use> uses = ConcurrentHashMap.newKeySet();

    /** A statement's use of a sequence, from before its draw to its end. */
    final class Use {
        private final DrawSource source;
        private final CompletableFuture<Void> ended = new CompletableFuture<>();

        private Use(DrawSource source) {
            this.source = source;
        }

        void end() {
            uses.remove(this);
            ended.complete(null);
        }
    }

    /** These tables or sequences are about to change. Completes when their present users have ended. */
    public CompletableFuture<Void> announce(Set<Long> relations) {
        announcements.incrementAndGet();
        return CompletableFuture.allOf(uses.stream()
                .filter(use -> relations.contains(use.source.sequence()) || relations.contains(use.source.table()))
                .map(use -> use.ended)
                .toArray(CompletableFuture<?>[]::new));
    }

    /** Values that were set aside under another count must be confirmed. Ask after {@link #begin}. */
    long announcements() {
        return announcements.get();
    }

    Use begin(DrawSource source) {
        Use use = new Use(source);
        uses.add(use);
        return use;
    }
}
