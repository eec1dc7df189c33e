package io.pgbraid.rewriter.physical;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.value.Parameter;
import java.util.List;

/** A statement for some nodes. Which ones, and their exact text, may depend on the bound values. */
public interface NodeSource {
    /** The statement for each node that these values need, which may be none. It is quick and thread-safe. */
    List<Target> bind(List<Parameter> parameters);

    /** What one node runs. The SQL casts every parameter. */
    record Target(NodeId node, String sql, List<Parameter> parameters) {}

    /** The same SQL on each of these nodes, with all parameters of the statement. */
    static NodeSource of(List<NodeId> nodes, String sql) {
        return parameters ->
                nodes.stream().map(node -> new Target(node, sql, parameters)).toList();
    }
}
