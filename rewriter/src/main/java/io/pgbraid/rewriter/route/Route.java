package io.pgbraid.rewriter.route;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;

/** Where one execution of a statement goes. */
public sealed interface Route {
    /** Relayed as it is. */
    record OneNode(NodeId node) implements Route {}

    /** Relayed as it is, to whichever node is nearest at hand: it reads only reference tables, or none. */
    record AnyNode() implements Route {}

    /** Not relayed: a part of the proxy takes it from here. */
    record Handled(Handler handler) implements Route {}

    record Refused(PgException error) implements Route {}
}
