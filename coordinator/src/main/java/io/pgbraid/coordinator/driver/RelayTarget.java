package io.pgbraid.coordinator.driver;

import io.pgbraid.cluster.oid.OidMap;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.transaction.Participant;

/** A node that has joined the transaction, and to which the client's requests may be sent now. */
public record RelayTarget(Participant participant, OidMap oids) {
    public NodeConnection connection() {
        return participant.connection();
    }
}
