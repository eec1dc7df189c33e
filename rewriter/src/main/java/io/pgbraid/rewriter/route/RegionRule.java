package io.pgbraid.rewriter.route;

import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Region;
import io.pgbraid.metadata.catalog.Region.Area;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.ShardKey;
import io.pgbraid.metadata.catalog.ShardMap;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.key.Bindings;
import io.pgbraid.rewriter.key.KeyChoice;
import io.pgbraid.rewriter.locate.Pin;
import io.pgbraid.rewriter.syntax.Ddl;
import io.pgbraid.rewriter.syntax.SqlStatement;
import io.pgbraid.rewriter.syntax.Utility;
import java.util.EnumSet;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;

/**
 * What is known of a statement's region before its keys are.
 *
 * @param pins the keys that its shards follow from
 */
record RegionRule(Region fixed, List<Pin> pins) {
    private static final Region ANY_SHARD = new Region(Set.of(Area.ANY_SHARD), Set.of());
    private static final Route ADMIN = new Route.Handled(Handler.ADMIN);

    /** @param defines whether it is a command that may change the schema */
    static RegionRule of(SqlStatement tree, Effects effects, Routing routing, boolean defines, Catalog catalog) {
        Set<Area> areas = EnumSet.noneOf(Area.class);
        if (defines || effects.has(Effect.CHANGES_SCHEMA) || routing.equals(new Routing.Fixed(ADMIN))) {
            areas.addAll(List.of(Area.SCHEMA, Area.REFERENCE_READ));
        }
        if (effects.has(Effect.WRITES_REFERENCE)) {
            areas.add(Area.REFERENCE_WRITTEN);
            // Its cascades reach rows that no key names.
            effects.relations().stream()
                    .filter(relation -> !relation.isReference())
                    .forEach(relation -> areas.add(relation.isSharded() ? Area.ANY_SHARD : Area.UNSHARDED));
        }
        boolean unread = effects.hasAny(Effect.KEYED_CALL, Effect.DECLARED_SHARDS, Effect.HIDDEN_SHARDS);
        if (unread || mayReadReference(effects, catalog)) {
            areas.add(Area.REFERENCE_READ);
        }
        if (unread || effects.hasAny(Effect.UNSHARDED, Effect.NEEDS_HOME, Effect.DEFAULT_NEEDS_HOME)) {
            areas.add(Area.UNSHARDED);
        }
        // The catalog does not show what a change does to privileges.
        boolean mayGrant = tree instanceof Ddl.Grant || (defines && tree instanceof Utility.Do);
        if (unread || mayGrant || mayReachUnlisted(effects)) {
            areas.add(Area.ANY_DEFINITION);
        }
        Set<Long> relations = effects.relations().stream().map(Relation::oid).collect(Collectors.toUnmodifiableSet());
        List<Pin> pins = routing instanceof Routing.ByKeys byKeys ? byKeys.pins() : List.of();
        // The keys of a table that lies on one node are not looked for.
        boolean unpinned = effects.relations().stream()
                        .flatMap(relation -> relation.sharding().stream())
                        .anyMatch(table -> pins.isEmpty() || table.map().nodes().size() == 1)
                || pins.stream().flatMap(pin -> pin.values().stream()).anyMatch(KeyChoice::isLongList);
        if (unread || unpinned) {
            areas.add(Area.ANY_SHARD);
        }
        return new RegionRule(
                new Region(Set.copyOf(areas), Set.of(), relations), unread || unpinned ? List.of() : pins);
    }

    private static boolean mayReachUnlisted(Effects effects) {
        return effects.namesUnknownRelation()
                || effects.hasAny(Effect.UNSEEN_CODE, Effect.TEMPORARY, Effect.SYSTEM_CATALOG)
                || !effects.compiledCalls().isEmpty();
    }

    private static boolean mayReadReference(Effects effects, Catalog catalog) {
        if (effects.hasAny(Effect.REFERENCE, Effect.WRITES_REFERENCE, Effect.UNSEEN_CODE, Effect.TEMPORARY)
                || !effects.compiledCalls().isEmpty()
                || effects.relations().stream().anyMatch(Relation::isReference)) {
            return true;
        }
        return effects.has(Effect.WRITES)
                && effects.relations().stream()
                        .flatMap(relation -> catalog.withDescendants(relation).stream())
                        .flatMap(table -> table.foreignKeys().stream())
                        .flatMap(key -> catalog.relation(key.referencedTable()).stream())
                        .anyMatch(Relation::isReference);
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
        return new Region(fixed.areas(), shards, fixed.relations());
    }
}
