package io.pgbraid.cluster.sequence;

import static java.util.concurrent.CompletableFuture.completedFuture;

import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.function.BiFunction;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * One session's draws outside its transactions. Like a backend, it keeps what a sequence's CACHE has set aside, and gives
 * that up when the sequence is altered or restarted. Use it on the session's event loop.
 */
public final class SessionDraws {
    /** Bounds how long a change that no proxy announces, such as one made on the node itself, goes unnoticed. */
    private static final long TRUSTED_NANOS = TimeUnit.SECONDS.toNanos(5);

    private static final int MAX_STOCKS = 1000;

    private final BiFunction<DrawSource, Integer, CompletableFuture<DrawQueue.Share>> service;
    private final SequenceChanges changes;
    private final Map<Long, Stock> stocks = new HashMap<>();

    /** Under which the home node last allowed the use of a stock. */
    private record Terms(DrawSource source, long catalogVersion, long announcements) {}

    /** The values of one sequence that the session has not used yet. */
    private static final class Stock {
        private final Deque<ValueBlock> blocks = new ArrayDeque<>(1);
        private long size;
        private long file;
        private @Nullable Terms terms;
        private long confirmedAt;

        void add(DrawQueue.Share share) {
            if (share.file() != file) {
                blocks.clear();
                size = 0;
                file = share.file();
            }
            blocks.addAll(share.blocks());
            share.blocks().forEach(block -> size += block.size());
        }

        long[] take(int count) {
            long[] values = new long[count];
            for (int taken = 0; taken < count; ) {
                ValueBlock block = blocks.remove();
                int part = (int) Math.min(block.size(), count - taken);
                for (int i = 0; i < part; i++) {
                    values[taken++] = block.first() + i * block.step();
                }
                if (part < block.size()) {
                    blocks.addFirst(block.withoutFirst(part));
                }
            }
            size -= count;
            return values;
        }
    }

    SessionDraws(BiFunction<DrawSource, Integer, CompletableFuture<DrawQueue.Share>> service, SequenceChanges changes) {
        this.service = service;
        this.changes = changes;
    }

    /**
     * The next values, which are durable. Empty if the session must draw them inside its transaction. Ask for one sequence
     * only once at a time.
     *
     * @param atEnd runs its argument when the statement that stores the values has ended, in whatever way
     * @param overdue runs, on any thread, if a change of the sequence cannot wait for that end any longer
     */
    public CompletableFuture<Optional<long[]>> take(
            DrawSource source, int count, long catalogVersion, Consumer<Runnable> atEnd, Runnable overdue) {
        SequenceChanges.Use use = changes.begin(source, overdue);
        atEnd.accept(use::end);
        Terms terms = new Terms(source, catalogVersion, changes.announcements());
        Stock held = stocks.remove(source.sequence());
        Stock stock = held == null ? new Stock() : held;
        if (stock.size >= count && terms.equals(stock.terms) && System.nanoTime() - stock.confirmedAt < TRUSTED_NANOS) {
            return completedFuture(Optional.of(takeFrom(stock, source, count)));
        }
        stock.terms = terms;
        stock.confirmedAt = System.nanoTime();
        return fill(stock, source, count, atEnd).thenApply(filled -> {
            if (!filled) {
                use.end();
                return Optional.empty();
            }
            return Optional.of(takeFrom(stock, source, count));
        });
    }

    /** One request is too little if the held values turn out to be revoked, or if a block ends where the sequence cycles. */
    private CompletableFuture<Boolean> fill(Stock stock, DrawSource source, int count, Consumer<Runnable> atEnd) {
        int missing = (int) Math.max(0, count - stock.size);
        CompletableFuture<DrawQueue.Share> asked = service.apply(source, missing);
        atEnd.accept(() -> asked.complete(DrawQueue.Share.DECLINED));
        return asked.thenCompose(share -> {
            if (share.equals(DrawQueue.Share.DECLINED)
                    || (missing > 0 && share.blocks().isEmpty())) {
                return completedFuture(false);
            }
            stock.add(share);
            return stock.size >= count ? completedFuture(true) : fill(stock, source, count, atEnd);
        });
    }

    private long[] takeFrom(Stock stock, DrawSource source, int count) {
        long[] values = stock.take(count);
        if (stock.size > 0 && stocks.size() < MAX_STOCKS) {
            stocks.put(source.sequence(), stock);
        }
        return values;
    }

    /**
     * Gives up the values that were set aside, as setval and DISCARD SEQUENCES do.
     *
     * @param sequences empty for all
     */
    public void revoke(Set<Long> sequences) {
        if (sequences.isEmpty()) {
            stocks.clear();
        } else {
            stocks.keySet().removeAll(sequences);
        }
    }

    /** The session may change a sequence or a privilege, so the home node must confirm what it holds before the next use. */
    public void distrust() {
        stocks.values().forEach(stock -> stock.terms = null);
    }
}
