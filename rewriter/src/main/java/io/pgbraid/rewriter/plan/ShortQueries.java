package io.pgbraid.rewriter.plan;

import java.util.List;

/**
 * Recognizes queries that an index or a LIMIT keeps small. They run on the connection's own thread, and prefer a lookup
 * join to shipping rows.
 */
public final class ShortQueries {
    private static final double SMALL_ROWS = 1000;
    private static final double INDEX_ROWS = 10_000;

    private ShortQueries() {}

    public static boolean isShort(List<TableUse> reads) {
        return switch (reads.size()) {
            case 0 -> true;
            case 1 -> isNarrow(reads.get(0));
            case 2 -> isIndexJoin(reads.get(0), reads.get(1)) || isIndexJoin(reads.get(1), reads.get(0));
            default -> false;
        };
    }

    /**
     * An index lookup is narrow unless the statistics expect many rows. They say nothing of a range, so a bounded range
     * counts as narrow; a local run that reads too much moves to the workers.
     */
    private static boolean isNarrow(TableUse read) {
        return isSmall(read)
                || read.access() == TableUse.Access.INDEX_RANGE
                || (read.access() == TableUse.Access.INDEX_EQUALITY && read.rowsAfterFilter() <= INDEX_ROWS);
    }

    private static boolean isSmall(TableUse read) {
        return read.access() == TableUse.Access.UNIQUE_KEY || read.limit().orElse(Long.MAX_VALUE) <= SMALL_ROWS;
    }

    private static boolean isIndexJoin(TableUse outer, TableUse inner) {
        boolean fewRows = isSmall(outer) || (isNarrow(outer) && outer.rowsAfterFilter() <= SMALL_ROWS);
        return fewRows && inner.access() != TableUse.Access.FULL;
    }
}
