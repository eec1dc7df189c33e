package io.pgbraid.rewriter.distribute;

/** Whether a join may send one side to the nodes that hold the other, so that the work above it stays on the nodes. */
public enum Shipping {
    NEVER,
    BY_COST,
    /** Wherever it is possible, and the side is not too large to send. */
    PREFERRED;

    /** What is sent has to fit into one message to each node. */
    private static final double MAX_ROWS = 1_000_000;

    /** Fewer rows than these are fetched in less time than a second round trip and a cold plan take. */
    private static final double MIN_SPARED_ROWS = 50_000;

    /** A row that is sent is encoded, decoded and joined without statistics. */
    private static final double COST_PER_ROW = 2;

    /** In units of one row fetched; infinite if this is not allowed. */
    double cost(double sentRows, int copies, double stayingRows) {
        if (this == NEVER || sentRows > MAX_ROWS || (this == BY_COST && stayingRows < MIN_SPARED_ROWS)) {
            return Double.POSITIVE_INFINITY;
        }
        return this == PREFERRED ? -sentRows / 2 : sentRows * copies * COST_PER_ROW;
    }
}
