package io.pgbraid.cluster;

/** Counts what pools, commits and recovery do. Every method is thread-safe and cheap enough for an event loop. */
public interface ClusterMetrics {
    void onePhaseCommit();

    void twoPhaseCommit();

    void recoveredTransaction(boolean committed);

    void deadlock();

    /** Only for a statement that found its pool full. */
    void poolWait(long nanos);

    void poolTimeout();
}
