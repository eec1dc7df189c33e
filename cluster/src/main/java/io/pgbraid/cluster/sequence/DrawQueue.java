package io.pgbraid.cluster.sequence;

import io.pgbraid.cluster.Futures;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.value.NodeResult;
import io.pgbraid.metadata.value.Parameter;
import java.nio.charset.StandardCharsets;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.Iterator;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.function.Function;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The sessions of one event loop that wait for values of one {@link DrawSource}. One request is out at a time, and those
 * who ask meanwhile share the next. A session has at most one entry, which bounds the queue.
 */
final class DrawQueue {
    static final String SQL = "SELECT * FROM pgbraid.draw_values($1, $2, $3, $4, $5, $6, $7, $8)";

    /** A request that has this many values takes no more sessions. */
    private static final int BATCH_VALUES = 100_000;

    private final DrawSource source;
    private final Executor loop;
    private final Function<List<Parameter>, CompletableFuture<NodeResult>> home;
    private final Deque<Entry> waiting = new ArrayDeque<>();
    private Previous previous = Previous.NONE;
    private boolean busy;

    /**
     * One session's part of an answer.
     *
     * @param file changes whenever the sequence is restarted or altered
     * @param blocks fewer than were asked for if the sequence has run out
     */
    record Share(long file, List<ValueBlock> blocks) {
        /** The session must draw for itself. */
        static final Share DECLINED = new Share(0, List.of());
    }

    private record Entry(int count, CompletableFuture<Share> share) {}

    /** What the last draw has made durable, by which the next may do without a flush. */
    private record Previous(
            @Nullable String file,
            @Nullable String first,
            @Nullable String durableUntil) {
        static final Previous NONE = new Previous(null, null, null);
    }

    /** @param home runs {@link #SQL}, and completes once its commit is durable */
    DrawQueue(DrawSource source, Executor loop, Function<List<Parameter>, CompletableFuture<NodeResult>> home) {
        this.source = source;
        this.loop = loop;
        this.home = home;
    }

    boolean isIdle() {
        return !busy;
    }

    /**
     * Never fails. The caller may complete it, to stop waiting.
     *
     * @param count zero to learn only whether the sequence is unchanged, and may still be used
     */
    CompletableFuture<Share> ask(int count) {
        Entry entry = new Entry(count, new CompletableFuture<>());
        waiting.add(entry);
        if (!busy) {
            busy = true;
            // Sessions that the loop serves in the same turn get into the request too.
            loop.execute(this::send);
        }
        return entry.share;
    }

    private void send() {
        List<Entry> batch = new ArrayList<>();
        for (long values = 0; values < BATCH_VALUES && !waiting.isEmpty(); ) {
            Entry entry = waiting.remove();
            if (!entry.share.isDone()) {
                batch.add(entry);
                values += entry.count;
            }
        }
        busy = !batch.isEmpty();
        if (busy) {
            Futures.attempt(() -> home.apply(parameters(batch)))
                    .thenAccept(result -> distribute(result.rows().get(0), batch))
                    .whenComplete((ignored, failure) -> {
                        previous = failure == null ? previous : Previous.NONE;
                        batch.forEach(entry -> entry.share.complete(Share.DECLINED));
                        loop.execute(this::send);
                    });
        }
    }

    private List<Parameter> parameters(List<Entry> batch) {
        return Stream.of(
                        source.role(),
                        Long.toString(source.table()),
                        Long.toString(source.sequence()),
                        Boolean.toString(source.identity()),
                        TextArray.format(batch.stream().map(Entry::count).toList()),
                        previous.file,
                        previous.first,
                        previous.durableUntil)
                .map(value -> Parameter.text(value, StandardCharsets.UTF_8))
                .toList();
    }

    private void distribute(String[] answer, List<Entry> batch) {
        String file = answer[1];
        if (file == null) {
            previous = Previous.NONE;
            return;
        }
        long step = Long.parseLong(answer[2]);
        long cache = Long.parseLong(answer[3]);
        long bound = Long.parseLong(answer[4]);
        List<String> firsts = TextArray.parse(answer[5]).all();
        if (!firsts.isEmpty()) {
            previous = new Previous(file, firsts.get(firsts.size() - 1), answer[0]);
        }
        Iterator<String> next = firsts.iterator();
        for (Entry entry : batch) {
            List<ValueBlock> blocks = new ArrayList<>(1);
            for (long missing = entry.count; missing > 0 && next.hasNext(); missing -= cache) {
                blocks.add(ValueBlock.from(Long.parseLong(next.next()), step, cache, bound));
            }
            entry.share.complete(new Share(Long.parseLong(file), blocks));
        }
    }
}
