package io.pgbraid.proxy.share;

import io.pgbraid.cluster.pool.Principal;
import io.pgbraid.cluster.settings.Settings;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Catalog;
import org.jspecify.annotations.Nullable;

/**
 * What the reads of one batch have in common.
 *
 * @param soleNode that of relayed reads, which wait for no other node and need no barrier; null for planned ones
 * @param keepsSnapshot whether they read a node more than once, and so need a REPEATABLE READ transaction
 * @param pinsTime whether their plans read the transaction's time, which all nodes must then be told
 */
record Lane(
        Principal role,
        Settings settings,
        Catalog catalog,
        @Nullable NodeId soleNode,
        boolean keepsSnapshot,
        boolean pinsTime) {

    /** For a read that has asked for its first scans. */
    static Lane of(SharedRead read, @Nullable NodeId soleNode) {
        ReadRequest request = read.request();
        boolean keepsSnapshot = read instanceof ExecutedRead
                && (!read.laterNodes().isEmpty()
                        || read.unsent().stream()
                                        .map(SharedScan::node)
                                        .distinct()
                                        .count()
                                < read.unsent().size());
        return new Lane(
                request.role(),
                request.environment().settings(),
                request.catalog(),
                soleNode,
                keepsSnapshot,
                request.pinned() != null);
    }
}
