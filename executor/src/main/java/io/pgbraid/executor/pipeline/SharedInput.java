package io.pgbraid.executor.pipeline;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.memory.Resource;
import io.pgbraid.executor.memory.Spool;

/** Runs one operator for many readers, only as far as the foremost of them has asked. */
public final class SharedInput implements Resource {
    private final Operator source;
    private final Spool spool;

    public SharedInput(Operator source, Spool spool) {
        this.source = source;
        this.spool = spool;
    }

    public Operator reader() {
        return new Operator() {
            private int position;

            @Override
            protected Batch step(Driver driver) {
                Batch batch = read(position, driver);
                if (!batch.isEmpty()) {
                    position++;
                }
                return batch;
            }
        };
    }

    private synchronized Batch read(int position, Driver driver) {
        if (position < spool.batches()) {
            return spool.get(position);
        }
        Batch batch = source.next(driver);
        spool.add(batch);
        return batch;
    }

    @Override
    public synchronized void close() {
        source.close();
        spool.close();
    }
}
