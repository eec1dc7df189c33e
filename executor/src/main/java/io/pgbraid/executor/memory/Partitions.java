package io.pgbraid.executor.memory;

import io.pgbraid.executor.data.Batch;
import java.util.List;
import java.util.stream.Stream;

/** Rows on disk, split by the hash of their keys so that each part can be processed alone. */
public final class Partitions implements Resource {
    public static final int COUNT = 16;

    private final List<Integer> keys;
    private final int seed;
    private final List<Spool> parts;

    /** @param depth how often these rows have been split before */
    public Partitions(Workspace workspace, List<Integer> keys, int depth) {
        this.keys = keys;
        seed = depth + 1;
        parts = Stream.generate(workspace::diskSpool).limit(COUNT).toList();
    }

    public void add(Batch batch) {
        List<Batch> split = batch.partition(keys, seed, COUNT);
        for (int i = 0; i < COUNT; i++) {
            parts.get(i).add(split.get(i));
        }
    }

    public List<Spool> parts() {
        return parts;
    }

    @Override
    public void close() {
        parts.forEach(Spool::close);
    }
}
