package io.pgbraid.rewriter.explain;

import java.util.List;
import java.util.Map;

/**
 * One step of a read or write plan, as EXPLAIN shows it.
 *
 * @param type the kind of step, such as "Hash Join"
 * @param detail what follows the type and a colon in text; may be empty
 * @param figures estimates or measurements by their names, such as "Actual Rows", in the order in which they are shown
 * @param statements the SQL that the step sends
 */
public record ExplainNode(
        String type,
        String detail,
        Map<String, Number> figures,
        List<NodeStatement> statements,
        List<ExplainNode> children) {
    /** @param nodes the names of all nodes that get this text */
    public record NodeStatement(List<String> nodes, String sql) {}
}
