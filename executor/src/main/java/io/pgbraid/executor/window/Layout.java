package io.pgbraid.executor.window;

import io.pgbraid.executor.order.GroupStarts;
import java.util.List;

/**
 * Where the partition and the peers of each row begin and end. It moves through a {@link Segment} a page at a time.
 * Arguments are rows of that page, results are rows of the segment, and ends are exclusive.
 */
final class Layout {
    private final Segment segment;
    private final Groups partitions;
    private final Groups peers;
    private long first;
    private long[] denseRanks = new long[1];

    private static final class Groups {
        private final GroupStarts finder;
        private long[] starts = new long[1];
        private long[] ends = new long[0];

        Groups(List<Integer> keys) {
            finder = new GroupStarts(keys);
        }

        void moveTo(Segment.Page page, long lastEnd) {
            int[] found = finder.find(page.rows());
            long start = starts[starts.length - 1];
            starts = new long[page.rows().rows()];
            ends = new long[starts.length];
            int next = 0;
            for (int row = 0; row < starts.length; row++) {
                if (next < found.length && found[next] == row) {
                    start = page.first() + row;
                    next++;
                }
                starts[row] = start;
                ends[row] = next < found.length ? page.first() + found[next] : lastEnd;
            }
        }
    }

    Layout(Segment segment, List<Integer> partitionKeys, List<Integer> peerKeys) {
        this.segment = segment;
        partitions = new Groups(partitionKeys);
        peers = new Groups(peerKeys);
    }

    /** Pages must come in their order. */
    void moveTo(Segment.Page page) {
        first = page.first();
        partitions.moveTo(page, segment.partitionEnd(page));
        peers.moveTo(page, segment.peerEnd(page));
        long rank = denseRanks[denseRanks.length - 1];
        denseRanks = new long[page.rows().rows()];
        for (int row = 0; row < denseRanks.length; row++) {
            rank = own(row) == start(row) ? 1 : own(row) == peerStart(row) ? rank + 1 : rank;
            denseRanks[row] = rank;
        }
    }

    Segment segment() {
        return segment;
    }

    long own(int row) {
        return first + row;
    }

    long start(int row) {
        return partitions.starts[row];
    }

    long end(int row) {
        return partitions.ends[row];
    }

    long size(int row) {
        return end(row) - start(row);
    }

    long peerStart(int row) {
        return peers.starts[row];
    }

    long peerEnd(int row) {
        return peers.ends[row];
    }

    long denseRank(int row) {
        return denseRanks[row];
    }
}
