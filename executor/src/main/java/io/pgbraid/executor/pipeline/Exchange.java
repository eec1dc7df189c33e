package io.pgbraid.executor.pipeline;

import io.pgbraid.executor.data.Batch;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Queue;
import java.util.Set;
import java.util.stream.Stream;

/**
 * Runs each source as a pipeline of its own, which pushes batches into a short queue for each consumer. The sources
 * start at the first request for rows, and stop when the last consumer closes.
 */
public final class Exchange {
    private static final int QUEUE_BATCHES = 4;
    private static final int QUEUE_BYTES = QUEUE_BATCHES * Batch.TARGET_BYTES;
    private static final int HASH_SEED = -1;

    private final List<Operator> sources;
    private final List<Integer> keys;
    private final List<Reader> readers;
    private final List<Driver> producers = new ArrayList<>();
    private int unfinished;

    private Exchange(List<Operator> sources, List<Integer> keys, int consumers) {
        this.sources = sources;
        this.keys = keys;
        readers = Stream.generate(Reader::new).limit(consumers).toList();
        unfinished = sources.size();
    }

    /** All rows, in the order of their arrival. */
    public static Operator union(List<Operator> sources) {
        return new Exchange(sources, List.of(), 1).readers.get(0);
    }

    /** Rows with equal keys reach the same operator. All of these must be read concurrently. */
    public static List<Operator> partition(List<Operator> sources, List<Integer> keys, int consumers) {
        return List.copyOf(new Exchange(sources, keys, consumers).readers);
    }

    private synchronized Batch poll(Reader reader, Driver driver) {
        if (producers.isEmpty()) {
            sources.forEach(source -> producers.add(driver.spawn(new Writer(source))));
        }
        boolean wasFull = reader.isFull();
        Batch batch = reader.queue.poll();
        if (batch != null) {
            if (wasFull && !reader.isFull()) {
                producers.forEach(Driver::wake);
            }
            return batch;
        }
        if (unfinished == 0) {
            return Batch.END;
        }
        reader.waiting.add(driver);
        return Batch.WAIT;
    }

    private synchronized boolean hasRoom() {
        return readers.stream().noneMatch(Reader::isFull);
    }

    private synchronized void push(List<Batch> parts) {
        for (int i = 0; i < parts.size(); i++) {
            Reader reader = readers.get(i);
            if (reader.isOpen && !parts.get(i).isEmpty()) {
                reader.queue.add(parts.get(i));
                reader.wake();
            }
        }
    }

    private synchronized void finishSource() {
        if (--unfinished == 0) {
            readers.forEach(Reader::wake);
        }
    }

    private synchronized void leave(Reader reader) {
        reader.isOpen = false;
        reader.queue.clear();
        if (readers.stream().anyMatch(other -> other.isOpen)) {
            producers.forEach(Driver::wake);
        } else if (producers.isEmpty()) {
            sources.forEach(Operator::close);
        } else {
            producers.forEach(Driver::stop);
        }
    }

    private final class Reader extends Operator {
        private final Queue<Batch> queue = new ArrayDeque<>();

        /** More than one where pipelines share this reader through a spool. */
        private final Set<Driver> waiting = new HashSet<>();

        private boolean isOpen = true;

        Reader() {
            own(() -> leave(this));
        }

        @Override
        protected Batch step(Driver driver) {
            return poll(this, driver);
        }

        boolean isFull() {
            return queue.size() >= QUEUE_BATCHES || queue.stream().anyMatch(batch -> batch.bytes() > QUEUE_BYTES);
        }

        void wake() {
            waiting.forEach(Driver::wake);
            waiting.clear();
        }
    }

    private final class Writer extends Operator {
        private final Operator source;

        Writer(Operator source) {
            this.source = own(source);
        }

        @Override
        protected Batch step(Driver driver) {
            Batch batch = hasRoom() ? source.next(driver) : Batch.WAIT;
            if (batch == Batch.END) {
                finishSource();
            }
            if (batch.isEmpty()) {
                return batch;
            }
            push(readers.size() == 1 ? List.of(batch) : batch.partition(keys, HASH_SEED, readers.size()));
            return Batch.EMPTY;
        }
    }
}
