package io.pgbraid.rewriter.bind;

import io.pgbraid.rewriter.algebra.Relations;
import org.apache.calcite.rel.RelNode;

/** One or more entries of a FROM clause as algebra, with the names that they bring into scope. */
record BoundFrom(RelNode relation, Namespace names) {
    int width() {
        return Relations.width(relation);
    }
}
