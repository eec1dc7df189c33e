package io.pgbraid.metadata;

/** Divides a tenth of the heap among a proxy's caches. An owner of which there are several gets its part of that. */
public record CacheBudget(long bytes) {
    public static final CacheBudget WHOLE = new CacheBudget(Runtime.getRuntime().maxMemory() / 10);

    /** The shares add up to 100. A large heap gives none more than it can use. */
    public enum Purpose {
        ROUTES(32, 32),
        READ_PLANS(16, 32),
        WRITE_PLANS(12, 32),
        LITERAL_SITES(9, 96),
        DESCRIPTIONS(5, 16),
        SHAPE_DESCRIPTIONS(4, 32),
        SHARED_READS(5, 32),
        STORED_CODE(6, 16),
        STATISTICS(6, 32),
        ENVIRONMENTS(4, 8),
        REPEATED_WRITES(1, 4);

        private final int percent;
        private final long mostBytes;

        Purpose(int percent, long mostMegabytes) {
            this.percent = percent;
            this.mostBytes = mostMegabytes << 20;
        }
    }

    public CacheBudget dividedBy(int owners) {
        return new CacheBudget(bytes / owners);
    }

    public long bytesFor(Purpose purpose) {
        return Math.min(purpose.mostBytes, bytes * purpose.percent / 100);
    }
}
