package io.pgbraid.operations.move;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.ShardMap;
import io.pgbraid.metadata.catalog.TextArray;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.stream.Collectors;

/**
 * Shards of one co-location group that go from one node to another together.
 *
 * @param bytes their size, or 0 if it is not known
 */
public record Move(ShardMap map, List<Integer> shards, NodeId source, NodeId target, long bytes) {
    private static final long SMALLEST_BATCH_BYTES = 64L << 20;
    /** Each batch scans the tables, since no index leads to a shard. */
    private static final int MOST_BATCHES = 8;

    /** Joins the moves that go the same way into batches, of which a failure loses only one. */
    static List<Move> batched(List<Move> moves) {
        List<Move> batches = new ArrayList<>();
        for (List<Move> way : moves.stream()
                .collect(Collectors.groupingBy(
                        move -> List.of(move.map.id(), move.source, move.target),
                        LinkedHashMap::new,
                        Collectors.toList()))
                .values()) {
            long limit = Math.max(
                    SMALLEST_BATCH_BYTES, way.stream().mapToLong(Move::bytes).sum() / MOST_BATCHES);
            List<Integer> shards = new ArrayList<>();
            long bytes = 0;
            for (int i = 0; i < way.size(); i++) {
                Move move = way.get(i);
                shards.addAll(move.shards);
                bytes += move.bytes;
                if (bytes >= limit || i == way.size() - 1) {
                    batches.add(new Move(move.map, List.copyOf(shards), move.source, move.target, bytes));
                    shards.clear();
                    bytes = 0;
                }
            }
        }
        return batches;
    }

    /** Those that hold rows themselves. */
    public List<Relation> tables(Catalog catalog) {
        return catalog.tablesOf(map).stream()
                .filter(table -> table.kind() != Relation.Kind.PARTITIONED_TABLE)
                .toList();
    }

    /** Their names, as the text of an array. */
    public String tableNames(Catalog catalog) {
        return TextArray.format(
                tables(catalog).stream().map(Relation::qualifiedName).toList());
    }

    /** The same shards in a newer catalog; throws if they are no longer the source's to give. */
    Move in(Catalog catalog) {
        return catalog.shardMaps().stream()
                .filter(now -> now.id() == map.id()
                        && now.shardCount() == map.shardCount()
                        && now.slicing().bounds().equals(map.slicing().bounds())
                        && shards.stream().allMatch(shard -> now.nodeOf(shard).equals(source))
                        && catalog.nodeIds().contains(target))
                .map(now -> new Move(now, shards, source, target, bytes))
                .findFirst()
                .orElseThrow(() -> new PgException(
                                SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE, "the placement was changed during the move")
                        .withHint("Call the function again."));
    }
}
