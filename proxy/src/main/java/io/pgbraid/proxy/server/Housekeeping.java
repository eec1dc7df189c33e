package io.pgbraid.proxy.server;

import io.netty.util.concurrent.DefaultThreadFactory;
import io.pgbraid.cluster.deadlock.DeadlockDetector;
import io.pgbraid.cluster.deadlock.WaitingSession;
import io.pgbraid.cluster.recovery.Recovery;
import io.pgbraid.cluster.recovery.SoleProxyClaims;
import io.pgbraid.cluster.recovery.StrandedWatch;
import io.pgbraid.coordinator.query.NodeLinks;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.operations.move.ShardMover;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The work that no session asks for. Each job has a thread of its own, so a node that hangs one delays no other. */
final class Housekeeping implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(Housekeeping.class);
    private static final Duration CLAIMS_EVERY = Duration.ofMillis(100);
    private static final Duration ORPHANS_EVERY = Duration.ofMillis(200);
    private static final Duration RECOVERY_EVERY = Duration.ofSeconds(1);
    private static final Duration TRIGGERS_EVERY = Duration.ofSeconds(2);
    private static final Duration DECISIONS_KEPT = Duration.ofSeconds(30);
    private static final Duration CLEAN_EVERY = Duration.ofSeconds(10);

    private final List<ScheduledExecutorService> threads = new ArrayList<>();
    private final DeadlockDetector deadlocks;
    private final Recovery recovery;
    private final SoleProxyClaims claims;
    private final StrandedWatch stranded;

    Housekeeping(
            Supplier<List<WaitingSession>> stuck,
            DeadlockDetector deadlocks,
            Recovery recovery,
            SoleProxyClaims claims,
            StrandedWatch stranded,
            ShardMover mover,
            NodeLinks links,
            MetadataStore store) {
        this.deadlocks = deadlocks;
        this.recovery = recovery;
        this.claims = claims;
        this.stranded = stranded;
        repeat(newThread("pgbraid-deadlocks"), DeadlockDetector.TICK, () -> deadlocks.check(stuck));
        ScheduledExecutorService recoveryThread = newThread("pgbraid-recovery");
        repeat(recoveryThread, ORPHANS_EVERY, recovery::settleOrphans);
        repeat(recoveryThread, CLEAN_EVERY, () -> recovery.removeOldDecisions(DECISIONS_KEPT));
        repeat(recoveryThread, CLEAN_EVERY, recovery::forgetEndedBackends);
        repeat(recoveryThread, CLEAN_EVERY, recovery::forgetDepartures);
        repeat(newThread("pgbraid-claims"), CLAIMS_EVERY, claims::renew);
        repeat(newThread("pgbraid-stranded"), CLAIMS_EVERY, stranded::look);

        repeat(newThread("pgbraid-parcels"), RECOVERY_EVERY, links::dropUnwantedParcels);
        repeat(newThread("pgbraid-moves"), RECOVERY_EVERY, mover::recover);
        repeat(newThread("pgbraid-triggers"), TRIGGERS_EVERY, store::attachMissingTriggers);
        repeat(newThread("pgbraid-lost-nodes"), RECOVERY_EVERY, store::fenceLostNodes);
    }

    private ScheduledExecutorService newThread(String name) {
        ScheduledExecutorService thread =
                Executors.newSingleThreadScheduledExecutor(new DefaultThreadFactory(name, true));
        threads.add(thread);
        return thread;
    }

    /** An exception would silently end the repetition. */
    private static void repeat(ScheduledExecutorService thread, Duration period, Runnable job) {
        thread.scheduleWithFixedDelay(
                () -> {
                    try {
                        job.run();
                    } catch (RuntimeException failure) {
                        LOG.error("a background job failed", failure);
                    }
                },
                period.toMillis(),
                period.toMillis(),
                TimeUnit.MILLISECONDS);
    }

    @Override
    public void close() {
        threads.forEach(ExecutorService::shutdown);
        try {
            for (ExecutorService thread : threads) {
                if (!thread.awaitTermination(1, TimeUnit.SECONDS)) {
                    // It still uses its connections, and they end with the process.
                    return;
                }
            }
            deadlocks.close();
            recovery.close();
            claims.close();
            stranded.close();
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
        }
    }
}
