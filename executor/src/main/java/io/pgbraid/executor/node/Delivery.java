package io.pgbraid.executor.node;

/** How a cursor shares the session's one connection to its node. */
public enum Delivery {
    /**
     * The node runs to the end, in parallel if it likes, held back only by the reader. Later requests to that node wait
     * until this cursor is drained, and closing it early still reads the rest. Suits writes and small results.
     */
    STREAM,
    /** Rows are fetched a batch at a time, so requests to the node may interleave and closing stops the work. */
    BATCHED,
    /** The same, but batches start small and grow, for a reader that may well need only the first few rows. */
    SPARING
}
