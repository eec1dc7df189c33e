package io.pgbraid.executor.window;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.Vector;
import io.pgbraid.executor.memory.Reservation;
import io.pgbraid.executor.memory.Resource;
import io.pgbraid.executor.memory.Spool;
import io.pgbraid.executor.memory.Workspace;
import io.pgbraid.executor.order.GroupStarts;
import io.pgbraid.executor.pipeline.Driver;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.Deque;
import java.util.List;

/**
 * Some whole, sorted partitions, which may lie on disk. Rows are numbered from 0. Add all of them first, and then call
 * {@link #seal}.
 */
final class Segment implements Resource {
    private static final String PURPOSE = "a window";

    /** A function reads at most both ends of its frame, besides the current row. */
    private static final int CACHED_PAGES = 3;

    private static final int MARK_BYTES = 48;
    private static final long NONE = -1;

    private final Spool batches;
    private final Reservation memory;
    private final GroupStarts partitions;
    private final GroupStarts peers;
    private final List<Mark> marks = new ArrayList<>();
    private final Deque<Page> cache = new ArrayDeque<>();
    private Runnable beforeLoad = () -> {};
    private long bytes;

    /** A batch, and the number of its first row. */
    record Page(long first, Batch rows) {
        long end() {
            return first + rows.rows();
        }

        int offset(long row) {
            return (int) (row - first);
        }
    }

    /** Where a batch begins, and the first partition and group of peers that begin in it or, once sealed, later. */
    private record Mark(long first, long partition, long peers) {}

    /** @param peerKeys the partition's keys, and then those of the order */
    Segment(Workspace workspace, List<Integer> partitionKeys, List<Integer> peerKeys) {
        batches = workspace.spool();
        memory = workspace.reserve();
        partitions = new GroupStarts(partitionKeys);
        peers = new GroupStarts(peerKeys);
    }

    void add(Batch batch) {
        if (!batch.isEmpty()) {
            memory.require((marks.size() + 1L) * MARK_BYTES, PURPOSE);
            marks.add(new Mark(rows(), firstOf(partitions.find(batch)), firstOf(peers.find(batch))));
            batches.add(batch);
            bytes += batch.bytes();
        }
    }

    private long firstOf(int[] starts) {
        return starts.length == 0 ? NONE : rows() + starts[0];
    }

    void seal() {
        long cached = batches.hasSpilled() ? Math.min(CACHED_PAGES, marks.size()) * batches.largestBatchBytes() : 0;
        memory.require((long) marks.size() * MARK_BYTES + cached, PURPOSE);
        marks.add(new Mark(rows(), rows(), rows()));
        for (int index = marks.size() - 2; index >= 0; index--) {
            Mark own = marks.get(index);
            Mark next = marks.get(index + 1);
            marks.set(
                    index,
                    new Mark(
                            own.first,
                            own.partition == NONE ? next.partition : own.partition,
                            own.peers == NONE ? next.peers : own.peers));
        }
    }

    long rows() {
        return batches.rows();
    }

    long bytes() {
        return bytes;
    }

    /** One frame may span the whole disk, so a pass over it must notice when the query is stopped. */
    void readFor(Driver driver) {
        beforeLoad = driver::checkStopped;
    }

    /** The page that has this row. */
    Page page(long row) {
        for (Page page : cache) {
            if (row >= page.first && row < page.end()) {
                return page;
            }
        }
        beforeLoad.run();
        if (cache.size() == CACHED_PAGES) {
            cache.removeLast();
        }
        int index = indexOf(row);
        cache.addFirst(new Page(marks.get(index).first, batches.get(index)));
        return cache.getFirst();
    }

    /** Where the partition of the page's last row ends. */
    long partitionEnd(Page page) {
        return marks.get(indexOf(page.end())).partition;
    }

    long peerEnd(Page page) {
        return marks.get(indexOf(page.end())).peers;
    }

    private int indexOf(long row) {
        int found = Collections.binarySearch(marks, new Mark(row, NONE, NONE), Comparator.comparingLong(Mark::first));
        return found < 0 ? -found - 2 : found;
    }

    /** Appends one value, or NULL if the row is negative. */
    void copy(int column, long row, Vector target) {
        if (row < 0) {
            target.appendNull();
        } else {
            Page page = page(row);
            target.append(page.rows.column(column), page.offset(row));
        }
    }

    @Override
    public void close() {
        cache.clear();
        batches.close();
        memory.close();
    }
}
