package io.pgbraid.rewriter.explain;

import java.util.ArrayList;
import java.util.Collections;
import java.util.EnumMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Function;

/**
 * One step of a read or write plan, as EXPLAIN shows it.
 *
 * @param type the kind of step, such as "Hash Join"
 * @param detail what follows the type and a colon in text; may be empty
 * @param figures all that is known of the step; {@link Explanation#without} removes what the user did not ask for
 * @param statements the SQL that the step sends
 */
public record ExplainNode(
        String type,
        String detail,
        Map<Figure, Number> figures,
        List<NodeStatement> statements,
        List<ExplainNode> children) {
    public ExplainNode {
        Map<Figure, Number> ordered = new EnumMap<>(Figure.class);
        ordered.putAll(figures);
        figures = Collections.unmodifiableMap(ordered);
    }

    /** @param nodes the names of all nodes that get this text */
    public record NodeStatement(List<String> nodes, String sql) {
        /** One statement for each distinct text among the targets, in the order of first appearance. */
        public static <T> List<NodeStatement> grouped(
                List<T> targets, Function<T, String> nodeName, Function<T, String> sql) {
            Map<String, List<String>> nodesBySql = new LinkedHashMap<>();
            for (T target : targets) {
                nodesBySql
                        .computeIfAbsent(sql.apply(target), text -> new ArrayList<>())
                        .add(nodeName.apply(target));
            }
            return nodesBySql.entrySet().stream()
                    .map(entry -> new NodeStatement(List.copyOf(entry.getValue()), entry.getKey()))
                    .toList();
        }
    }

    /** A step that sends no SQL and has no figures. */
    public static ExplainNode of(String type, String detail, List<ExplainNode> children) {
        return new ExplainNode(type, detail, Map.of(), List.of(), children);
    }

    ExplainNode without(Set<Figure> hidden) {
        Map<Figure, Number> kept = new LinkedHashMap<>(figures);
        kept.keySet().removeAll(hidden);
        return new ExplainNode(
                type,
                detail,
                kept,
                statements,
                children.stream().map(child -> child.without(hidden)).toList());
    }
}
