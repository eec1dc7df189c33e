package io.pgbraid.metadata.catalog;

import io.pgbraid.metadata.NodeId;
import java.util.Collections;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;

/**
 * The data that one execution of a statement may read or write. It may be claimed too large, but never too small.
 *
 * @param shards empty if it may be any
 * @param relations the OIDs of those whose definitions matter, or empty if it may be any
 */
public record Region(Set<Area> areas, Set<Shard> shards, Set<Long> relations) {
    public static final Region NOTHING = new Region(Set.of(), Set.of());
    public static final Region UNSHARDED = new Region(Set.of(Area.UNSHARDED), Set.of());
    public static final Region EVERYTHING = new Region(Set.of(Area.values()), Set.of());

    static final int MAX_RELATIONS = 64;

    private static final int MAX_SHARDS = 32;

    /** What is not told apart any further. */
    public enum Area {
        ANY_SHARD,
        UNSHARDED,
        /** The reference tables, if they may be read, as by the check of a foreign key. */
        REFERENCE_READ,
        REFERENCE_WRITTEN,
        /** The schema, if it is changed. Every statement reads it. */
        SCHEMA,
        /** It may depend on, or change, more of the schema than the definitions of its relations. */
        ANY_DEFINITION,
        /** Its change of the schema has a {@link Confinement} to its relations. */
        CONFINED
    }

    /** @param map the number of its co-location group */
    public record Shard(int map, int number) {}

    public Region {
        if (shards.size() > MAX_SHARDS) {
            areas = union(areas, Set.of(Area.ANY_SHARD));
        }
        if (relations.size() > MAX_RELATIONS) {
            areas = union(areas, Set.of(Area.ANY_DEFINITION));
        }
        shards = areas.contains(Area.ANY_SHARD) ? Set.of() : shards;
        relations = areas.contains(Area.ANY_DEFINITION) ? Set.of() : relations;
    }

    public Region(Set<Area> areas, Set<Shard> shards) {
        this(areas, shards, Set.of());
    }

    public boolean has(Area area) {
        return areas.contains(area);
    }

    public boolean covers(Region other) {
        return areas.containsAll(other.areas)
                && (has(Area.ANY_SHARD) || shards.containsAll(other.shards))
                && (has(Area.ANY_DEFINITION) || relations.containsAll(other.relations));
    }

    /** Whether a statement that uses this region may read what a transaction has written to that one. */
    public boolean isAffectedBy(Region written) {
        return written.has(Area.SCHEMA)
                || (has(Area.REFERENCE_READ) && written.has(Area.REFERENCE_WRITTEN))
                || (has(Area.UNSHARDED) && written.has(Area.UNSHARDED))
                || (has(Area.ANY_SHARD) && written.hasShards())
                || (written.has(Area.ANY_SHARD) && hasShards())
                || !Collections.disjoint(shards, written.shards);
    }

    /** Whether it includes a change of what every node has a copy of. */
    public boolean changesCopies() {
        return has(Area.SCHEMA) || has(Area.REFERENCE_WRITTEN);
    }

    /** Without its rows. */
    public Region definitions() {
        return new Region(has(Area.ANY_DEFINITION) ? Set.of(Area.ANY_DEFINITION) : Set.of(), Set.of(), relations);
    }

    public boolean hasShards() {
        return has(Area.ANY_SHARD) || !shards.isEmpty();
    }

    /** The node that has all of its shards, if it names them and one does. */
    public Optional<NodeId> soleNodeOfShards(Catalog catalog) {
        List<NodeId> nodes = catalog.shardMaps().stream()
                .flatMap(map -> shards.stream()
                        .filter(shard -> shard.map() == map.id())
                        .map(shard -> map.nodeOf(shard.number())))
                .distinct()
                .toList();
        return nodes.size() == 1 ? Optional.of(nodes.get(0)) : Optional.empty();
    }

    public Region and(Region other) {
        if (covers(other)) {
            return this;
        }
        return other.covers(this)
                ? other
                : new Region(union(areas, other.areas), union(shards, other.shards), union(relations, other.relations));
    }

    private static <T> Set<T> union(Set<T> some, Set<T> more) {
        if (some.containsAll(more)) {
            return some;
        }
        Set<T> both = new HashSet<>(some);
        both.addAll(more);
        return Collections.unmodifiableSet(both);
    }
}
