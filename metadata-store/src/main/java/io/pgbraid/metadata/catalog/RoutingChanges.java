package io.pgbraid.metadata.catalog;

import io.pgbraid.metadata.NodeId;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;

/** Compares two catalogs in what decides where a statement goes, and what the proxy must fill in on its way. */
final class RoutingChanges {
    private RoutingChanges() {}

    /**
     * @param keyPosition among the columns, which an INSERT without a column list relies on
     * @param calledDefaults those that nodes might each evaluate differently
     */
    private record Routing(
            List<NodeId> owners,
            boolean hasOrphans,
            int map,
            int keyPosition,
            List<String> calledDefaults,
            Optional<String> viewDefinition) {
        static final Routing HOME = new Routing(List.of(), false, 0, -1, List.of(), Optional.empty());

        static Routing of(Relation relation, Catalog catalog) {
            if (relation.isUnsharded()) {
                return new Routing(
                        List.of(), false, 0, -1, List.of(), relation.view().map(View::definition));
            }
            List<String> defaults = relation.columns().stream()
                    .filter(column -> !column.isComputed())
                    .map(column -> column.isIdentity()
                            ? "identity()"
                            : column.defaultExpression().orElse(""))
                    .filter(expression -> expression.contains("(") || expression.contains("CURRENT_"))
                    .toList();
            return relation.sharding()
                    .map(sharded -> new Routing(
                            sharded.map().owners(),
                            relation.hasOrphans(),
                            sharded.map().id(),
                            relation.columns().indexOf(sharded.key()),
                            defaults,
                            Optional.empty()))
                    .orElseGet(() -> new Routing(catalog.nodeIds(), false, 0, -1, defaults, Optional.empty()));
        }
    }

    /** PostgreSQL looks a name up again after it has waited for a lock, so relations are paired by name. */
    static Set<Long> displaced(Catalog older, Catalog newer) {
        // A running statement may be about to ask a node that leaves, even one that holds none of its rows.
        boolean nodeLeaves = !newer.nodeIds().containsAll(older.nodeIds());
        return older.differingFrom(newer).stream()
                .filter(before -> newer.relation(before.schema(), before.name())
                        .filter(after -> (nodeLeaves && !before.isUnsharded())
                                || !Routing.of(after, newer).equals(Routing.of(before, older)))
                        .isPresent())
                .map(Relation::oid)
                .collect(Collectors.toUnmodifiableSet());
    }

    /** A name that the older catalog lacks is sent to the home node. */
    static boolean exist(Catalog older, Catalog newer) {
        return !displaced(older, newer).isEmpty()
                || !older.nodeIds().equals(newer.nodeIds())
                || (!newer.sharesCodeWith(older) && !sources(older).containsAll(sources(newer)))
                || newer.differingFrom(older).stream()
                        .anyMatch(after ->
                                older.relation(after.schema(), after.name()).isEmpty()
                                        && !Routing.of(after, newer).equals(Routing.HOME));
    }

    private static Set<List<String>> sources(Catalog catalog) {
        return catalog.routines().stream()
                .map(routine -> List.of(routine.schema(), routine.name(), routine.source()))
                .collect(Collectors.toSet());
    }
}
