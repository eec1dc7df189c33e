package io.pgbraid.rewriter.lower;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.rewriter.key.ArrayKeys;
import io.pgbraid.rewriter.key.Bindings;
import java.util.List;
import java.util.Map;
import java.util.StringJoiner;
import java.util.function.Function;
import java.util.function.Predicate;
import java.util.stream.IntStream;

/** The keys that a scan asks for, of which each node is sent only its own. */
@FunctionalInterface
interface KeyList {

    /** The SQL for each node. */
    Function<NodeId, String> divide(Bindings bindings);

    /** @param values the SQL of each value of an IN list */
    static KeyList of(KeyTest test, List<String> values) {
        return bindings -> {
            List<Predicate<NodeId>> owners = IntStream.range(0, values.size())
                    .mapToObj(value -> test.owners(value, bindings))
                    .toList();
            return node -> {
                StringJoiner list = new StringJoiner(", ").setEmptyValue("NULL");
                IntStream.range(0, values.size())
                        .filter(value -> owners.get(value).test(node))
                        .forEach(value -> list.add(values.get(value)));
                return list.toString();
            };
        };
    }

    /** For the text of an array whose elements hash like the table's key. */
    static KeyList ofArray(String text, Placement.Sharded table) {
        Map<NodeId, String> parts = ArrayKeys.divideText(text, table);
        String otherwise = parts.isEmpty() ? text : "{}";
        return bindings -> node -> Quoting.literal(parts.getOrDefault(node, otherwise));
    }
}
