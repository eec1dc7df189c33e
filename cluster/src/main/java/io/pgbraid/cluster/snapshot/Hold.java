package io.pgbraid.cluster.snapshot;

import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.recovery.LingeringPart;
import io.pgbraid.metadata.Node;
import java.time.Duration;
import java.util.List;
import java.util.function.Predicate;

/**
 * What a read asks of the {@link CommitBarrier}.
 *
 * @param connections those that will take the snapshots, in node order
 * @param limit how long commits may have to wait for the read
 * @param needs whether the read must wait for a part that lingers, or may go past it
 */
public record Hold(List<NodeConnection> connections, Duration limit, Predicate<LingeringPart> needs) {
    private static final Duration FIRM = Duration.ofSeconds(2);
    private static final Duration HASTY = Duration.ofMillis(50);

    /** For requests that only take snapshots, and so neither wait for a lock nor take long to plan. */
    public static Hold firm(List<NodeConnection> connections, Predicate<LingeringPart> needs) {
        return new Hold(connections, FIRM, needs);
    }

    /** For requests that may do either. If the hold lapses, the caller discards their results and goes a careful way. */
    public static Hold hasty(List<NodeConnection> connections, Predicate<LingeringPart> needs) {
        return new Hold(connections, HASTY, needs);
    }

    List<Node> nodes() {
        return connections.stream().map(NodeConnection::node).toList();
    }
}
