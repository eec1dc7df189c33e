package io.pgbraid.executor.pipeline;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.memory.Resource;
import java.util.ArrayList;
import java.util.List;

/**
 * A source of batches that never blocks, so it runs as well on an event loop as on a worker.
 *
 * <p>Its consumer calls {@link #next} until that returns {@link Batch#END}, or {@link #close} to stop early. One thread
 * calls at a time. An operator closes itself at its end, and closing it closes all that it {@linkplain #own owns}.
 */
public abstract class Operator implements Resource {
    private final List<Resource> owned = new ArrayList<>();
    private boolean closed;

    /** Returns rows, {@link Batch#END}, or {@link Batch#WAIT}, after which the driver will come back. */
    public final Batch next(Driver driver) {
        while (!closed) {
            if (driver.mustYield()) {
                return Batch.WAIT;
            }
            Batch batch = step(driver);
            if (batch == Batch.END) {
                close();
            } else if (batch == Batch.WAIT || !batch.isEmpty()) {
                return batch;
            }
        }
        return Batch.END;
    }

    /**
     * Does about one batch of work. Besides what {@link #next} returns, it may return no rows, to be called again. It
     * returns WAIT only if an input did, or after {@link Driver#isDone} said no.
     */
    protected abstract Batch step(Driver driver);

    protected final <T extends Resource> T own(T resource) {
        owned.add(resource);
        return resource;
    }

    @Override
    public final void close() {
        if (!closed) {
            closed = true;
            owned.forEach(Resource::close);
            owned.clear();
        }
    }
}
