package io.pgbraid.metadata.catalog;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.UnaryOperator;

/**
 * The part of a catalog that is read whole each time.
 *
 * @param isTaken whether the transaction that read it has taken the next version
 * @param maps by id, in that order
 * @param mapsByRecord the same, so that a map which has not changed stays the same object
 */
record ClusterLayout(
        long version,
        long schemaVersion,
        long changedBy,
        boolean isTaken,
        List<Node> nodes,
        Map<Integer, ShardMap> maps,
        Map<TextArray, ShardMap> mapsByRecord) {
    static final ClusterLayout NONE = new ClusterLayout(0, 0, 0, false, List.of(), Map.of(), Map.of());

    ClusterLayout next(List<TextArray> records, BuiltIns builtIns, UnaryOperator<Node> addresses) {
        TextArray numbers = records.stream()
                .filter(record -> record.text(0).equals("version"))
                .findFirst()
                .orElseThrow();
        List<Node> newNodes = new ArrayList<>();
        Map<Integer, ShardMap> newMaps = new LinkedHashMap<>();
        Map<TextArray, ShardMap> byRecord = new HashMap<>();
        for (TextArray record : records) {
            if (record.text(0).equals("node")) {
                newNodes.add(addresses.apply(node(record)));
            } else if (record.text(0).equals("map")) {
                ShardMap known = mapsByRecord.get(record);
                ShardMap map = known != null ? known : map(record, builtIns);
                newMaps.put(map.id(), map);
                byRecord.put(record, map);
            }
        }
        return new ClusterLayout(
                numbers.number(1),
                numbers.number(4),
                numbers.number(2),
                numbers.flag(3),
                List.copyOf(newNodes),
                newMaps,
                byRecord);
    }

    /** As others will read it once the transaction that has taken the next version has committed. */
    ClusterLayout committed() {
        return new ClusterLayout(version + 1, schemaVersion + 1, changedBy, false, nodes, maps, mapsByRecord);
    }

    /** Whether a map of the older layout has been replaced, so that what refers to it must be built anew. */
    boolean replacesMapOf(ClusterLayout older) {
        return older.maps.values().stream().anyMatch(old -> maps.getOrDefault(old.id(), old) != old);
    }

    private static Node node(TextArray node) {
        return new Node(new NodeId(node.integer(1)), node.text(2), node.text(3), node.integer(4), node.text(5));
    }

    private static ShardMap map(TextArray map, BuiltIns builtIns) {
        List<NodeId> owners =
                map.numbers(2).stream().map(id -> new NodeId(id.intValue())).toList();
        Slicing slicing = map.text(3).equals("hash")
                ? new Slicing.ByHash(owners.size(), builtIns.keyEncoding().orElse(UTF_8))
                : Slicing.of(map.text(3), KeyType.of(map.integer(4)).orElseThrow(), map.list(5));
        Optional<ShardMap.Orphans> orphans = map.optional(6)
                .map(node -> new ShardMap.Orphans(
                        new NodeId(map.integer(6)),
                        map.numbers(7).stream().map(Long::intValue).toList()));
        return new ShardMap(map.integer(1), owners, slicing, orphans);
    }
}
