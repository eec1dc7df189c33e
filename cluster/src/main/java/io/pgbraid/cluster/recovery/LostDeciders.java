package io.pgbraid.cluster.recovery;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.store.MetadataStore;
import java.util.Collection;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;

/**
 * Stands in for a deciding node that was given up. Its commit counts as made if a part has committed on a node that
 * remains, and as aborted otherwise, so those nodes always agree. Every method blocks, and throws unless all of them answer.
 */
public final class LostDeciders {
    private final MetadataStore store;

    public LostDeciders(MetadataStore store) {
        this.store = store;
    }

    /** The commits with a part on one of these nodes that await the decision of one of the deciders. */
    public Set<TransactionId> inDoubt(Collection<NodeId> nodes, Set<NodeId> deciders) {
        return nodes.stream()
                .flatMap(node -> store.query(node, "SELECT pgbraid.prepared_parts()").stream())
                .flatMap(row -> TransactionId.parse(row[0]).stream())
                .filter(id -> deciders.contains(id.decider()))
                .collect(Collectors.toSet());
    }

    /** A commit's only part leaves no row, and has no other part to agree with. */
    public boolean hasCommitted(TransactionId id) {
        String sql = "SELECT FROM pgbraid.commit_decisions WHERE id = ?::uuid AND committed";
        List<NodeId> remaining = store.remainingNodes();
        return remaining.stream()
                .anyMatch(node -> !store.query(node, sql, id.id()).isEmpty());
    }
}
