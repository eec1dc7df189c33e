package io.pgbraid.cluster.recovery;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.store.MetadataStore;
import java.util.HashSet;
import java.util.Set;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Claims each node that no other proxy is connected to, so that statements need not ask it for commits in doubt. The
 * node holds back a newcomer's first connection until the claim is given up or has run out. One thread calls; it blocks.
 */
public final class SoleProxyClaims implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(SoleProxyClaims.class);

    /** Where proxies run side by side, every attempt is in vain. */
    private static final int ROUNDS_BETWEEN_ATTEMPTS = 10;

    private final MetadataStore store;
    private final InDoubtCommits doubts;
    private final ControlConnections connections;
    private final Set<NodeId> staked = new HashSet<>();
    private long round;

    public SoleProxyClaims(MetadataStore store, InDoubtCommits doubts) {
        this.store = store;
        this.doubts = doubts;
        this.connections = ControlConnections.forRounds(store);
    }

    /** Call it several times a second. */
    public void renew() {
        boolean attempts = round++ % ROUNDS_BETWEEN_ATTEMPTS == 0;
        for (NodeId node : store.current().nodeIds()) {
            try {
                if (staked.contains(node) || (attempts && stake(node))) {
                    renew(node);
                }
            } catch (PgException e) {
                LOG.debug("could not claim node {}", node.value(), e);
                // The claim ends with its connection, and others may then remove it.
                doubts.expectOthers(node);
                staked.remove(node);
            }
        }
    }

    private boolean stake(NodeId node) {
        String answer = connections.run(node, "SELECT pgbraid.stake_claim(?)", store.proxyId())
                .get(0)[0];
        return answer.equals("t") && staked.add(node);
    }

    private void renew(NodeId node) {
        long asked = System.nanoTime();
        Set<String> own = new HashSet<>(doubts.ownParts(node));
        String parts = connections.run(node, "SELECT pgbraid.renew_claim(?)", store.proxyId())
                .get(0)[0];
        own.addAll(doubts.ownParts(node));
        if (parts == null) {
            doubts.expectOthers(node);
            staked.remove(node);
            connections.run(node, "DELETE FROM pgbraid.claim WHERE proxy = ?", store.proxyId());
        } else if (own.containsAll(TextArray.parse(parts).all())) {
            doubts.trust(node, asked);
        }
    }

    @Override
    public void close() {
        connections.close();
    }
}
