package io.pgbraid.cluster.recovery;

import io.pgbraid.cluster.ClusterMetrics;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.store.MetadataStore;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.StringJoiner;
import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.locks.LockSupport;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Settles prepared transactions. It first tries to store an abort under the commit's key on the deciding node, so it
 * either wins against a live commit or learns of it. Every method blocks.
 */
public final class Recovery implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(Recovery.class);

    /** A live commit is over in milliseconds. One that is settled for being slower is aborted, and says so. */
    private static final int ORPHAN_AGE_SECONDS = 3;

    private static final Duration ASK_FOR = Duration.ofSeconds(3);
    private static final Duration ASK_AGAIN_AFTER = Duration.ofMillis(200);

    private static final String PREPARED = """
            SELECT gid, owner, (prepared < now() - make_interval(secs => ?)
                   OR CASE WHEN ?::text <> '{}' THEN pgbraid.may_bear(gid, ?) ELSE false END)::text,
                   (owner = current_user OR current_setting('is_superuser')::boolean)::text
            FROM pg_prepared_xacts WHERE database = current_database() AND gid LIKE 'pgbraid\\_%'""";

    /**
     * A commit outlives {@link #ASK_FOR}, so a proxy in doubt never mistakes a removed row for an abort. An abort stays
     * far longer, since it must stop a frozen proxy that wakes up and goes on with its commit.
     */
    private static final String REMOVE_DECISIONS = """
            DELETE FROM pgbraid.commit_decisions
            WHERE decided_at < ?::timestamptz - CASE WHEN committed THEN make_interval(secs => ?) ELSE interval '30 days' END
              AND id <> ALL (?::uuid[])""";

    private static final String REMOVE_BACKENDS = """
            DELETE FROM pgbraid.backend
            WHERE registered_at < now() - interval '1 minute' AND pid NOT IN (SELECT pid FROM pg_stat_activity)""";

    /** A flush that waits for a standby outlives its connection. The lock keeps a second from joining it. */
    private static final String FLUSH =
            "SELECT pgbraid.flush_log() WHERE pg_try_advisory_xact_lock(hashtextextended('pgbraid.flush_log', 0))";

    private static final int MAX_HURRIED = 1024;
    /** A node that thaws still prepares what it was sent before, and that part should not have to age first. */
    private static final Duration HURRIED_FOR = Duration.ofSeconds(ORPHAN_AGE_SECONDS);

    private final MetadataStore store;
    private final ClusterMetrics metrics;
    private final ControlConnections background;
    private final BlockingQueue<TransactionId> hurried = new ArrayBlockingQueue<>(MAX_HURRIED);

    /** The commits that were given up, each with the last time at which it was new or a node was late. */
    private final Map<TransactionId, Long> givenUp = new HashMap<>();

    /** The parts of the last round that could not be settled, each of which is logged once. */
    private Set<String> unsettled = Set.of();

    private record Prepared(NodeId node, TransactionId id, String name, String owner, boolean orphaned, boolean ours) {}

    public Recovery(MetadataStore store, ClusterMetrics metrics) {
        this.store = store;
        this.metrics = metrics;
        this.background = ControlConnections.forRounds(store);
    }

    /** Settles every orphan that can be reached. One thread calls this and {@link #removeOldDecisions}. */
    public void settleOrphans() {
        Set<TransactionId> given = updateGivenUp();
        Set<String> left = new HashSet<>();
        for (NodeId node : store.current().nodeIds()) {
            try {
                for (Prepared part : prepared(background, node, evictFrozenProxies(node))) {
                    if ((part.orphaned() || given.contains(part.id())) && !settleOrphan(part)) {
                        left.add(part.name());
                    }
                }
            } catch (PgException e) {
                LOG.debug("could not list the prepared transactions of node {}", node.value(), e);
            }
        }
        unsettled = left;
    }

    private Set<TransactionId> updateGivenUp() {
        long now = System.nanoTime();
        if (store.current().nodeIds().stream().anyMatch(store.failover()::isLate)) {
            givenUp.replaceAll((id, since) -> now);
        }
        givenUp.values().removeIf(since -> now - since > HURRIED_FOR.toNanos());
        List<TransactionId> fresh = new ArrayList<>();
        hurried.drainTo(fresh);
        if (givenUp.size() + fresh.size() > MAX_HURRIED) {
            givenUp.clear();
        }
        fresh.forEach(id -> givenUp.put(id, now));
        return givenUp.keySet();
    }

    /** Takes the locks of frozen proxies out of everybody's way, and returns the marks of their parts. */
    private String evictFrozenProxies(NodeId node) {
        List<String> frozen =
                background
                        .run(node, "SELECT id FROM pgbraid.frozen_proxies() id WHERE id <> ?", store.proxyId())
                        .stream()
                        .map(row -> row[0])
                        .toList();
        if (!frozen.isEmpty()) {
            String ended = background.run(node, "SELECT pgbraid.evict(?)", TextArray.format(frozen))
                    .get(0)[0];
            if (!ended.equals("0")) {
                LOG.warn("ended {} connections to node {} of a proxy that has stopped", ended, Node.nameOf(node));
            }
        }
        return TextArray.format(frozen.stream().map(PartMarks::ofProxy).toList());
    }

    /** Does not block. Has the next rounds settle a commit whose session has given it up, however young it is. */
    public void hurry(TransactionId id) {
        if (!hurried.offer(id)) {
            LOG.debug("{} waits until it counts as an orphan", id);
        }
    }

    private boolean settleOrphan(Prepared part) {
        try {
            if (store.failover().isDown(part.id().decider())
                    && !store.isLost(part.id().decider())) {
                throw new PgException(
                        SqlState.UNABLE_TO_CONNECT,
                        "node " + Node.nameOf(part.id().decider()) + " is down");
            }
            finish(background, part, decide(background, part.id()));
            return true;
        } catch (PgException e) {
            if (!unsettled.contains(part.name())) {
                LOG.warn("prepared transaction {} is still in doubt: {}", part.name(), e.getMessage());
            }
            return false;
        }
    }

    /**
     * Settles one commit now, for the session that lost track of it.
     *
     * @return whether it committed, or empty if the deciding node stayed out of reach
     */
    public Optional<Boolean> settle(TransactionId id) {
        long deadline = System.nanoTime() + ASK_FOR.toNanos();
        try (ControlConnections connections = new ControlConnections(store)) {
            while (System.nanoTime() - deadline < 0) {
                try {
                    boolean committed = decide(connections, id);
                    // An answer that came late may be our own abort, stored after the commit's row was removed.
                    if (!committed && System.nanoTime() - deadline > 0) {
                        break;
                    }
                    finishEverywhere(connections, id, committed);
                    return Optional.of(committed);
                } catch (PgException e) {
                    LOG.debug("could not learn the outcome of {}", id, e);
                    if (store.failover().isSilent(id.decider())) {
                        break;
                    }
                    LockSupport.parkNanos(ASK_AGAIN_AFTER.toNanos());
                }
            }
        }
        hurry(id);
        return Optional.empty();
    }

    /** Commits what is left of a commit that is known to be decided. Returns false if a part stays prepared. */
    public boolean complete(TransactionId id) {
        try (ControlConnections connections = new ControlConnections(store)) {
            return finishEverywhere(connections, id, true);
        }
    }

    private boolean finishEverywhere(ControlConnections connections, TransactionId id, boolean committed) {
        boolean everywhere = true;
        for (NodeId node : store.current().nodeIds()) {
            try {
                for (Prepared part : prepared(connections, node)) {
                    if (part.id().equals(id)) {
                        finish(connections, part, committed);
                    }
                }
            } catch (PgException e) {
                LOG.debug("left {} on node {} for later", id, node.value(), e);
                hurry(id);
                everywhere = false;
            }
        }
        return everywhere;
    }

    /** Removes nothing unless every node has said which transactions it still holds prepared. */
    public void removeOldDecisions(Duration retention) {
        List<NodeId> nodes = store.current().nodeIds();
        try {
            // A decision from before this moment had all its parts prepared, so the lists below miss none of them.
            Map<NodeId, String> clocks = new HashMap<>();
            for (NodeId node : nodes) {
                clocks.put(
                        node, background.run(node, "SELECT clock_timestamp()").get(0)[0]);
            }
            StringJoiner needed = new StringJoiner(",", "{", "}");
            for (NodeId node : nodes) {
                prepared(background, node).forEach(part -> needed.add(part.id().id()));
            }
            // A part whose end has not reached a standby would come back with its promotion, and need the decision.
            if (nodes.stream().anyMatch(node -> background.run(node, FLUSH).isEmpty())) {
                return;
            }
            for (Map.Entry<NodeId, String> clock : clocks.entrySet()) {
                background.run(
                        clock.getKey(), REMOVE_DECISIONS, clock.getValue(), retention.toSeconds(), needed.toString());
            }
        } catch (PgException e) {
            LOG.debug("could not remove old commit decisions", e);
        }
    }

    /** Each pooled connection leaves a row on its node, by which a stale proxy could be shut out. */
    public void forgetEndedBackends() {
        tidyEachNode(REMOVE_BACKENDS);
    }

    /** A row that changes nodes leaves an entry behind, for the statements that began before it left. */
    public void forgetDepartures() {
        tidyEachNode("SELECT pgbraid.forget_departures()");
    }

    private void tidyEachNode(String sql) {
        for (NodeId node : store.current().nodeIds()) {
            try {
                background.run(node, sql);
            } catch (PgException e) {
                LOG.debug("could not tidy node {}", node.value(), e);
            }
        }
    }

    private static List<Prepared> prepared(ControlConnections connections, NodeId node) {
        return prepared(connections, node, "{}");
    }

    /** @param orphanMarks a part that bears one of these is an orphan, however young */
    private static List<Prepared> prepared(ControlConnections connections, NodeId node, String orphanMarks) {
        List<Prepared> parts = new ArrayList<>();
        for (String[] row : connections.run(node, PREPARED, ORPHAN_AGE_SECONDS, orphanMarks, orphanMarks)) {
            TransactionId.parse(row[0])
                    .ifPresent(id -> parts.add(new Prepared(
                            node, id, row[0], row[1], Boolean.parseBoolean(row[2]), Boolean.parseBoolean(row[3]))));
        }
        return parts;
    }

    /** It writes even if there is a decision, so that its own commit waits until that decision is durable. */
    private boolean decide(ControlConnections connections, TransactionId id) {
        if (store.isLost(id.decider())) {
            return new LostDeciders(store).hasCommitted(id);
        }
        String sql = "INSERT INTO pgbraid.commit_decisions AS d (id, committed) VALUES (?::uuid, false)"
                + " ON CONFLICT (id) DO UPDATE SET committed = d.committed RETURNING committed::text, pgbraid.commit_durably()";
        return Boolean.parseBoolean(connections.run(id.decider(), sql, id.id()).get(0)[0]);
    }

    private void finish(ControlConnections connections, Prepared part, boolean committed) {
        try {
            if (!part.ours()) {
                // Only its owner or a superuser may finish a prepared transaction.
                connections.run(part.node(), "SELECT pgbraid.act_as(?)", part.owner());
            }
            connections.run(
                    part.node(), (committed ? "COMMIT" : "ROLLBACK") + " PREPARED " + Quoting.literal(part.name()));
            connections.run(part.node(), "RESET ROLE");
            metrics.recoveredTransaction(committed);
            LOG.info("{} prepared transaction {}", committed ? "committed" : "rolled back", part.name());
        } catch (PgException e) {
            // Another proxy was quicker.
            if (!SqlState.UNDEFINED_OBJECT.equals(e.sqlState())) {
                throw e;
            }
        }
    }

    @Override
    public void close() {
        background.close();
    }
}
