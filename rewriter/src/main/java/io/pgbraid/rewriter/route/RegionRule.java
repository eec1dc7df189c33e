package io.pgbraid.rewriter.route;

import io.pgbraid.metadata.catalog.Region;
import io.pgbraid.metadata.catalog.Region.Area;
import io.pgbraid.metadata.catalog.ShardKey;
import io.pgbraid.metadata.catalog.ShardMap;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.key.Bindings;
import io.pgbraid.rewriter.key.KeyChoice;
import io.pgbraid.rewriter.locate.Pin;
import java.util.EnumSet;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;

/**
 * What is known of a statement's region before its keys are.
 *
 * @param pins the keys that its shards follow from
 */
record RegionRule(Region fixed, List<Pin> pins) {
    private static final Region ANY_SHARD = new Region(Set.of(Area.ANY_SHARD), Set.of());
    private static final Route ADMIN = new Route.Handled(Handler.ADMIN);

    /** @param defines whether it is a command that may change the schema */
    static RegionRule of(Effects effects, Routing routing, boolean defines) {
        Set<Area> areas = EnumSet.noneOf(Area.class);
        if (defines
                || effects.hasAny(Effect.CHANGES_SCHEMA, Effect.WRITES_REFERENCE)
                || routing.equals(new Routing.Fixed(ADMIN))) {
            areas.add(Area.COMMON);
        }
        boolean unread = effects.hasAny(Effect.KEYED_CALL, Effect.DECLARED_SHARDS, Effect.HIDDEN_SHARDS);
        if (unread || effects.hasAny(Effect.UNSHARDED, Effect.NEEDS_HOME, Effect.DEFAULT_NEEDS_HOME)) {
            areas.add(Area.UNSHARDED);
        }
        List<Pin> pins = routing instanceof Routing.ByKeys byKeys ? byKeys.pins() : List.of();
        // The keys of a table that lies on one node are not looked for.
        boolean unpinned = effects.relations().stream()
                        .flatMap(relation -> relation.sharding().stream())
                        .anyMatch(table -> pins.isEmpty() || table.map().nodes().size() == 1)
                || pins.stream().flatMap(pin -> pin.values().stream()).anyMatch(KeyChoice::isLongList);
        if (unread || unpinned) {
            areas.add(Area.ANY_SHARD);
        }
        return new RegionRule(new Region(Set.copyOf(areas), Set.of()), unread || unpinned ? List.of() : pins);
    }

    Region bind(Bindings bindings) {
        Set<Region.Shard> shards = new HashSet<>();
        for (Pin pin : pins) {
            Optional<List<ShardKey>> keys = pin.keys(bindings);
            if (keys.isEmpty()) {
                return fixed.and(ANY_SHARD);
            }
            ShardMap map = pin.table().map();
            keys.get().forEach(key -> shards.add(new Region.Shard(map.id(), map.shardOf(key))));
        }
        return new Region(fixed.areas(), shards);
    }
}
