package io.pgbraid.executor.memory;

/** Something that a query must give back. Closing it twice does no harm. */
public interface Resource extends AutoCloseable {
    @Override
    void close();
}
