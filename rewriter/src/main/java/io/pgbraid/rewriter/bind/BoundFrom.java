package io.pgbraid.rewriter.bind;

import io.pgbraid.rewriter.algebra.Relations;
import org.apache.calcite.rel.RelNode;

/** Some entries of FROM as algebra. */
record BoundFrom(RelNode relation, Namespace names) {
    int width() {
        return Relations.width(relation);
    }
}
