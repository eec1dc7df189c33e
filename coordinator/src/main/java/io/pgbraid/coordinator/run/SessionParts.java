package io.pgbraid.coordinator.run;

import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.environment.SessionEnvironment;
import io.pgbraid.cluster.pool.Leases;
import io.pgbraid.cluster.snapshot.SnapshotService;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.metadata.store.MetadataStore;

/** What a statement needs of the session that runs it. */
public record SessionParts(
        int id,
        Services services,
        Loop loop,
        MetadataStore store,
        SnapshotService snapshots,
        Transaction transaction,
        Leases leases,
        SessionEnvironment environment,
        SessionSequences sequences) {}
