package io.pgbraid.coordinator.run;

import io.pgbraid.executor.node.Delivery;

/** How many rows a portal asks its node for at a time, and when it asks ahead of its reader. */
final class FetchSize {
    private static final int FETCH_BYTES = 256 * 1024;
    private static final int FIRST_ROWS = 256;
    private static final int SPARING_GROWTH = 4;
    private static final int MAX_ROWS = 16_384;

    private final Delivery delivery;
    private int rows;

    FetchSize(Delivery delivery) {
        this.delivery = delivery;
        rows = delivery == Delivery.STREAM ? 0 : delivery == Delivery.SPARING ? SPARING_GROWTH : FIRST_ROWS;
    }

    /** The limit of the next Execute, where 0 means all rows. */
    int rows() {
        return rows;
    }

    /** Aims the next fetch at a fixed number of bytes, by what the last one brought. */
    void adapt(long fetchedRows, long fetchedBytes) {
        if (delivery != Delivery.STREAM) {
            int most = delivery == Delivery.SPARING ? Math.min(MAX_ROWS, SPARING_GROWTH * rows) : MAX_ROWS;
            rows = (int) Math.max(1, Math.min(most, FETCH_BYTES * fetchedRows / Math.max(1, fetchedBytes)));
        }
    }

    /**
     * A batch is fetched ahead only once the reader has come back for a second, since many want just one. A batch is
     * several chunks, so fetching one for each chunk that is taken would outrun a slow reader.
     */
    static boolean runsLow(long totalRows, int unreadChunks) {
        return totalRows > FIRST_ROWS && unreadChunks <= FETCH_BYTES / FetchedRows.CHUNK_BYTES;
    }
}
