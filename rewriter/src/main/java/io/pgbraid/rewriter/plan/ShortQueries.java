package io.pgbraid.rewriter.plan;

import java.util.List;

/** Tells the queries that indexes or a limit keep small. */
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

    /** Statistics can expose a poor index. They say nothing of a range, so that is left to the budget of a local run. */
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
