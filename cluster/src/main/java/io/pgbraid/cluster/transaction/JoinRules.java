package io.pgbraid.cluster.transaction;

import io.pgbraid.cluster.pool.Leases;
import io.pgbraid.cluster.settings.ProxySetting;
import io.pgbraid.cluster.settings.Settings;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.value.Isolation;

/** Which server a transaction joins for a node, with which settings, and whether it may. */
record JoinRules(Transaction transaction, Leases leases) implements Participants.Context {
    @Override
    public Catalog catalog() {
        return transaction.catalog();
    }

    @Override
    public Node serverFor(NodeId node) {
        boolean replica = (transaction.isLoneRead() || transaction.isReadOnly())
                && transaction.settings().isOn(ProxySetting.REPLICA_READS)
                && transaction.isolation() != Isolation.SERIALIZABLE
                && !leases.isPinning();
        return replica ? transaction.replicas().serverFor(node) : catalog().node(node);
    }

    @Override
    public boolean givesUpOn(Node server, PgException failure) {
        return transaction.replicas().givesUpOn(server, failure);
    }

    @Override
    public Settings baseSettings() {
        return transaction.settings().base();
    }

    @Override
    public Settings effectiveSettings() {
        return transaction.state().effective();
    }

    @Override
    public void checkMayGrow() {
        if (transaction.isolation() == Isolation.SERIALIZABLE
                && !transaction.settings().isOn(ProxySetting.ALLOW_SNAPSHOT_ISOLATION)) {
            throw PgException.refusal(
                    "a SERIALIZABLE transaction cannot use more than one node",
                    "Keep it to one shard key, or SET pgbraid.allow_snapshot_isolation = on to accept snapshot isolation across nodes.");
        }
    }
}
