package io.pgbraid.proxy.session;

import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.snapshot.SnapshotService;
import io.pgbraid.cluster.transaction.Transactions;
import io.pgbraid.coordinator.run.Services;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.proxy.config.LiveConfig;
import io.pgbraid.proxy.metrics.Metrics;
import io.pgbraid.proxy.share.SharedReads;

/** What the sessions of one database share on one event loop. */
public record LoopServices(
        Services services,
        Loop loop,
        MetadataStore store,
        Transactions transactions,
        SnapshotService snapshots,
        SharedReads sharedReads,
        Peers peers,
        LiveConfig config,
        Metrics metrics) {}
