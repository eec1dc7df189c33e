package io.pgbraid.proxy.share;

import io.netty.channel.EventLoop;
import io.pgbraid.cluster.oid.OidMaps;
import io.pgbraid.cluster.pool.Pools;
import io.pgbraid.cluster.recovery.InDoubtCommits;
import io.pgbraid.cluster.snapshot.CommitBarrier;

/** What the batches of one event loop need of the cluster. */
record BatchServices(EventLoop loop, Pools pools, OidMaps oidMaps, InDoubtCommits doubts, CommitBarrier barrier) {}
