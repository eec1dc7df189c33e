package io.pgbraid.cluster.notify;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;

/** Notifications that wait for one session, because it is in a transaction or its client reads slowly. */
final class Backlog {
    /** A slot of a queue that doubles. */
    private static final int REFERENCE_BYTES = 8;

    private final Space space;
    private ArrayDeque<Notification> queue = new ArrayDeque<>(0);
    private long bytes;

    /** The memory of all backlogs of a database. A notification that several have counts once. Thread-safe. */
    static final class Space {
        private final long limit;
        private final AtomicLong used = new AtomicLong();
        private final AtomicInteger backlogs = new AtomicInteger();

        Space(long limit) {
            this.limit = limit;
        }
    }

    Backlog(Space space) {
        this.space = space;
    }

    void add(Notification notification) {
        if (queue.isEmpty()) {
            space.backlogs.incrementAndGet();
        }
        queue.add(notification);
        bytes += notification.bytes();
        space.used.addAndGet(REFERENCE_BYTES + (notification.enterBacklog() ? notification.bytes() : 0));
    }

    /** Once the space is used up, only those that have more than an even share are to blame. */
    boolean isTooLong() {
        return bytes > space.limit / 2
                || (space.used.get() > space.limit && bytes > space.limit / Math.max(1, space.backlogs.get()));
    }

    int size() {
        return queue.size();
    }

    Notification remove() {
        Notification notification = queue.remove();
        bytes -= notification.bytes();
        space.used.addAndGet(-REFERENCE_BYTES - (notification.leaveBacklog() ? notification.bytes() : 0));
        if (queue.isEmpty()) {
            space.backlogs.decrementAndGet();
            // A deque never shrinks.
            queue = new ArrayDeque<>(0);
        }
        return notification;
    }

    List<Notification> removeAll() {
        List<Notification> all = new ArrayList<>(queue.size());
        while (!queue.isEmpty()) {
            all.add(remove());
        }
        return all;
    }
}
