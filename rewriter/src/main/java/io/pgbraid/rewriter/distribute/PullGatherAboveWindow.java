package io.pgbraid.rewriter.distribute;

import io.pgbraid.rewriter.algebra.PgWindow;
import java.util.Optional;
import org.apache.calcite.rel.RelNode;

/**
 * If a window is partitioned by the shard key, every partition lies whole on one node, so each node computes its own.
 */
final class PullGatherAboveWindow extends GatherRule<PgWindow> {
    PullGatherAboveWindow() {
        super(PgWindow.class);
    }

    @Override
    Optional<RelNode> rewrite(PgWindow window) {
        // A window with no order of its own sees its rows in the order that they come in.
        return gather(window.input())
                .filter(gather -> gather.order().isEmpty() && gather.keepsTogether(window.partition()))
                .flatMap(gather -> absorb(window, gather, gather.fragment()));
    }
}
