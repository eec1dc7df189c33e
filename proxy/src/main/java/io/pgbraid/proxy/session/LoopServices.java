package io.pgbraid.proxy.session;

import io.pgbraid.proxy.run.Services;
import io.pgbraid.proxy.share.SharedReads;
import io.pgbraid.proxy.transaction.Coordination;

/** What the sessions of one database share on one event loop. */
public record LoopServices(Services services, Coordination coordination, SharedReads sharedReads, Peers peers) {}
