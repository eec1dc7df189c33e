package io.pgbraid.proxy.session;

import io.pgbraid.cluster.transaction.Coordination;
import io.pgbraid.coordinator.run.Services;
import io.pgbraid.proxy.config.LiveConfig;
import io.pgbraid.proxy.metrics.Metrics;
import io.pgbraid.proxy.share.SharedReads;

/** What the sessions of one database share on one event loop. */
public record LoopServices(
        Services services,
        Coordination coordination,
        SharedReads sharedReads,
        Peers peers,
        LiveConfig config,
        Metrics metrics) {}
