package io.pgbraid.rewriter.budget;

import com.sun.management.ThreadMXBean;
import java.lang.management.ManagementFactory;
import java.lang.management.MemoryPoolMXBean;
import java.lang.management.MemoryType;
import java.lang.management.MemoryUsage;
import java.util.List;

/**
 * The guard behind the estimates, for a short statement whose plan grows beyond all proportion. Work that has allocated much is
 * ended when a collection leaves the old generation nearly full, while the young one still has room.
 */
final class HeapWatch {
    private static final long MUCH_BYTES = 16L << 20;
    private static final double FULL = 0.9;

    /** Every collector supports a usage threshold on its old generation alone. */
    private static final List<MemoryPoolMXBean> OLD = ManagementFactory.getMemoryPoolMXBeans().stream()
            .filter(pool -> pool.getType() == MemoryType.HEAP
                    && pool.isUsageThresholdSupported()
                    && pool.isCollectionUsageThresholdSupported())
            .toList();

    private static final ThreadMXBean THREADS = ManagementFactory.getPlatformMXBean(ThreadMXBean.class);

    private final long allocatedBefore = THREADS.getCurrentThreadAllocatedBytes();

    /** What an earlier collection left says nothing about this work. */
    private long survivedBefore = -1;

    /** Call on the thread that made it. */
    boolean isFull() {
        if (OLD.isEmpty() || THREADS.getCurrentThreadAllocatedBytes() - allocatedBefore < MUCH_BYTES) {
            return false;
        }
        MemoryUsage survived = OLD.get(0).getCollectionUsage();
        if (survivedBefore < 0) {
            survivedBefore = survived.getUsed();
        }
        return survived.getUsed() != survivedBefore
                && survived.getMax() > 0
                && survived.getUsed() > FULL * survived.getMax();
    }
}
