package io.pgbraid.metadata.store;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.clone.StrayObjects;
import io.pgbraid.metadata.connect.ControlConnection;
import io.pgbraid.metadata.store.Attendance.Absentee;
import io.pgbraid.metadata.store.RollCall.Missing;
import io.pgbraid.metadata.store.RollCall.Present;
import io.pgbraid.metadata.store.RollCall.Reply;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.locks.LockSupport;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Waits for the nodes that were absent at the start, each on a thread of its own. One that answers gets the checks and
 * the upgrade that it missed, and only then does the directory give out its address.
 */
final class LateNodes implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(LateNodes.class);
    private static final Duration RETRY = Duration.ofMillis(250);
    private static final Duration RETRY_MISFIT = Duration.ofSeconds(2);

    private final String cluster;
    private final NodeDirectory directory;
    private final Failover failover;
    private final CatalogWatcher watcher;
    private volatile boolean closed;

    LateNodes(String cluster, NodeDirectory directory, Failover failover, CatalogWatcher watcher) {
        this.cluster = cluster;
        this.directory = directory;
        this.failover = failover;
        this.watcher = watcher;
    }

    void await(Absentee absentee) {
        Thread thread = new Thread(() -> keepAsking(absentee), "pgbraid-late-node");
        thread.setDaemon(true);
        thread.start();
    }

    private void keepAsking(Absentee absentee) {
        String reported = "";
        while (!closed && absentee.mayBe().stream().anyMatch(this::isAwaited)) {
            try (RollCall roll = new RollCall(failover)) {
                Reply reply = roll.ask(absentee.url()).await(RollCall.IN_FULL);
                if (reply instanceof Missing missing) {
                    throw missing.cause();
                }
                if (reply instanceof Present node && !closed && admit(node, absentee)) {
                    return;
                }
            } catch (PgException failure) {
                if (!failure.isOutage()) {
                    absentee.mayBe().forEach(node -> directory.noteMisfit(node, failure));
                    if (!reported.equals(failure.getMessage())) {
                        reported = String.valueOf(failure.getMessage());
                        LOG.error("a node that was absent answers, but is not used: {}", reported);
                    }
                    LockSupport.parkNanos(RETRY_MISFIT.toNanos());
                }
            }
            LockSupport.parkNanos(RETRY.toNanos());
        }
    }

    private boolean isAwaited(NodeId node) {
        return directory.isAbsent(node) && watcher.catalog().nodeIds().contains(node);
    }

    /** Returns false if the node fits, but would still shut this proxy out. */
    private boolean admit(Present node, Absentee absentee) {
        ControlConnection connection = node.connection();
        NodeFacts.require(node.facts().problems(directory.home(), false));
        Identity identity = node.identity()
                .orElseThrow(
                        () -> Identity.misfit(connection, "has none of the cluster's data. Restore or remove it."));
        if (!identity.cluster().equals(cluster)) {
            throw Identity.foreign(connection);
        }
        NodeId id = identity.node();
        if (!absentee.mayBe().contains(id) || !isAwaited(id)) {
            throw Identity.misfit(connection, "is node %d, which is not the missing one.".formatted(id.value()));
        }
        long fence = Bootstrap.upgrade(connection);
        if (fence > watcher.standing().number()) {
            directory.connection(directory.homeUrl()).query(Bootstrap.RAISE_ANNOUNCEMENT, fence);
            return false;
        }
        OwnTriggers.attachWherePossible(connection, watcher.catalog());
        compareWithHome(connection);
        directory.admit(id, node.facts());
        if (!directory
                .addressed(watcher.catalog().node(id))
                .equals(watcher.catalog().node(id))) {
            watcher.startOver();
        }
        LOG.info("{} has answered, and is in use as node {}", connection.url(), id.value());
        return true;
    }

    /** These only warn, so the node need not wait for a home node that is down. */
    private void compareWithHome(ControlConnection node) {
        try (ControlConnection home = failover.connect(directory.homeUrl())) {
            CollationVersions.read(home).differences(node).forEach(LOG::warn);
            StrayObjects.attendTo(home, List.of(node.url()));
        } catch (PgException failure) {
            LOG.warn("cannot compare {} with the home node: {}", node.url(), failure.getMessage());
        }
    }

    @Override
    public void close() {
        closed = true;
    }
}
