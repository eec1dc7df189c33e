package io.pgbraid.metadata.catalog;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Collections;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;

/** One version of the cluster's layout. Two snapshots are equal only if they are the same object. */
public final class Catalog {
    private final long version;
    private final long schemaVersion;
    private final long changedBy;
    private final List<Node> nodes;
    private final BuiltIns builtIns;
    private final Contents contents;
    private final Map<Long, Relation> relationsByOid = new LinkedHashMap<>();
    private final Map<String, List<Relation>> relationsByName;
    private final Map<Long, List<Relation>> children = new HashMap<>();
    private final Map<Long, List<ForeignKey>> foreignKeysByTarget;
    private final Map<Long, Routine> routinesByOid = new HashMap<>();
    private final Map<String, List<Routine>> routinesByName;
    private final Map<Integer, UserType> types = new HashMap<>();
    private final Set<String> schemas = new LinkedHashSet<>();
    /** Unlogged tables and sequences, and the tables above them. */
    private final Map<Long, Relation> withUnloggedRows = new HashMap<>();

    /** The user's objects. Operators map their symbols to the OIDs of their functions. */
    record Contents(
            List<Relation> relations,
            List<Routine> routines,
            List<UserType> types,
            Map<String, List<Long>> operators,
            List<ShardMap> shardMaps,
            Set<Long> unlogged,
            boolean deferrableConstraints,
            Object schemaKey) {}

    Catalog(long version, long schemaVersion, long changedBy, List<Node> nodes, BuiltIns builtIns, Contents contents) {
        this.version = version;
        this.schemaVersion = schemaVersion;
        this.changedBy = changedBy;
        this.nodes = List.copyOf(nodes);
        this.builtIns = builtIns;
        this.contents = contents;
        for (Relation relation : contents.relations()) {
            relationsByOid.put(relation.oid(), relation);
            for (long parent : relation.parents()) {
                children.computeIfAbsent(parent, oid -> new ArrayList<>()).add(relation);
            }
        }
        relationsByName = contents.relations().stream().collect(Collectors.groupingBy(Relation::name));
        foreignKeysByTarget = contents.relations().stream()
                .flatMap(relation -> relation.foreignKeys().stream())
                .collect(Collectors.groupingBy(ForeignKey::referencedTable));
        contents.routines().forEach(routine -> routinesByOid.put(routine.oid(), routine));
        routinesByName = contents.routines().stream().collect(Collectors.groupingBy(Routine::name));
        contents.types().forEach(type -> types.put(type.oid(), type));
        contents.unlogged().forEach(this::noteUnloggedRows);
        contents.relations().forEach(relation -> schemas.add(relation.schema()));
        contents.routines().forEach(routine -> schemas.add(routine.schema()));
    }

    private void noteUnloggedRows(long oid) {
        Relation relation = relationsByOid.get(oid);
        if (relation != null && withUnloggedRows.put(oid, relation) == null) {
            relation.parents().forEach(this::noteUnloggedRows);
        }
    }

    public boolean hasUnlogged() {
        return !withUnloggedRows.isEmpty();
    }

    /** One of these relations that a replica cannot read, because it or a table below it is unlogged. */
    public Optional<Relation> unloggedAmong(Set<Long> relations) {
        if (hasUnlogged()) {
            for (Long oid : relations) {
                if (withUnloggedRows.containsKey(oid)) {
                    return relation(oid);
                }
            }
        }
        return Optional.empty();
    }

    public long version() {
        return version;
    }

    /** Equal for catalogs that differ only by online moves of shards. */
    public long schemaVersion() {
        return schemaVersion;
    }

    /** For caches of what moves do not change. Unlike the version, it tells an uncommitted schema from all others. */
    public Object schemaKey() {
        return contents.schemaKey();
    }

    /** Whether a node still holds rows that have moved away. */
    public boolean hasOrphans() {
        return shardMaps().stream().anyMatch(map -> map.orphans().isPresent());
    }

    /** The OIDs of the tables with a shard on another node than in the older catalog, which has the same schema. */
    public Set<Long> movedSince(Catalog older) {
        return shardMaps().stream()
                .filter(map -> older.shardMaps().stream()
                        .noneMatch(old -> old.id() == map.id() && old.owners().equals(map.owners())))
                .flatMap(map -> tablesOf(map).stream())
                .map(Relation::oid)
                .collect(Collectors.toSet());
    }

    /** The id, on the home node, of the transaction that made this version. */
    public long changedBy() {
        return changedBy;
    }

    /** The OIDs of the relations for which a route that was chosen by the older catalog is now wrong. */
    public Set<Long> displacedSince(Catalog older) {
        return RoutingChanges.displaced(older, this);
    }

    /** Whether a statement that starts now might go wrong if it were routed by the older catalog. */
    public boolean routesDifferentlyFrom(Catalog older) {
        return RoutingChanges.exist(older, this);
    }

    /** In the order of their ids, the home node first. */
    public List<Node> nodes() {
        return nodes;
    }

    public List<NodeId> nodeIds() {
        return nodes.stream().map(Node::id).toList();
    }

    /** All but the home node. */
    public List<NodeId> otherNodeIds() {
        return nodeIds().subList(1, nodes.size());
    }

    public NodeId home() {
        return nodes.get(0).id();
    }

    public Node node(NodeId id) {
        for (Node node : nodes) {
            if (node.id().equals(id)) {
                return node;
            }
        }
        throw new PgException(SqlState.UNDEFINED_OBJECT, "node " + id.value() + " is not part of the cluster");
    }

    public BuiltIns builtIns() {
        return builtIns;
    }

    public Optional<BuiltIns.BuiltInFunction> builtInFunction(String name) {
        return Optional.ofNullable(builtIns.functions().get(name));
    }

    /** Those that hold a relation or a routine. */
    public Set<String> schemas() {
        return Collections.unmodifiableSet(schemas);
    }

    public List<Relation> relations() {
        return contents.relations();
    }

    public Optional<Relation> relation(long oid) {
        return Optional.ofNullable(relationsByOid.get(oid));
    }

    public Optional<Relation> relation(String schema, String name) {
        for (Relation relation : relationsNamed(name)) {
            if (relation.schema().equals(schema)) {
                return Optional.of(relation);
            }
        }
        return Optional.empty();
    }

    /** What an unqualified name means; empty if that is nothing, or a relation of pg_catalog. */
    public Optional<Relation> resolve(String name, List<String> searchPath) {
        for (String schema : searchPath) {
            if (schema.equals("pg_catalog") && builtIns.relations().contains(name)) {
                break;
            }
            Optional<Relation> found = relation(schema, name);
            if (found.isPresent()) {
                return found;
            }
        }
        return Optional.empty();
    }

    /** In any schema. */
    public List<Relation> relationsNamed(String name) {
        return relationsByName.getOrDefault(name, List.of());
    }

    /** The direct partitions of a table, or the tables that inherit from it. */
    public List<Relation> children(Relation parent) {
        return children.getOrDefault(parent.oid(), List.of());
    }

    /** The table and all that lie below it, parents first. */
    public List<Relation> withDescendants(Relation root) {
        Set<Relation> family = new LinkedHashSet<>(List.of(root));
        children(root).forEach(child -> family.addAll(withDescendants(child)));
        return List.copyOf(family);
    }

    public List<ForeignKey> foreignKeysTo(Relation table) {
        return foreignKeysByTarget.getOrDefault(table.oid(), List.of());
    }

    /** The foreign keys to a reference table that nodes other than the home node check against their own copies. */
    public List<ForeignKey> foreignKeysFromShards(Relation table) {
        return !table.isReference() || nodes().size() == 1
                ? List.of()
                : foreignKeysTo(table).stream()
                        .filter(key -> relation(key.table())
                                .filter(Relation::isSharded)
                                .isPresent())
                        .toList();
    }

    /** The nodes that hold rows of the relation, in the order of their ids. */
    public List<NodeId> nodesOf(Relation relation) {
        if (relation.placement() instanceof Placement.Sharded sharded) {
            return sharded.map().nodes();
        }
        return relation.isReference() ? nodeIds() : List.of(home());
    }

    /**
     * Why no row may be stored in this table. An empty unsharded table may refer to a sharded one, so that related
     * tables can be distributed one by one, but the home node alone cannot check its foreign key.
     */
    public Optional<PgException> writeObstacle(Relation table) {
        return table.foreignKeys().stream()
                .filter(key -> table.isUnsharded()
                        && relation(key.referencedTable())
                                .filter(Relation::isSharded)
                                .isPresent())
                .findFirst()
                .map(key -> PgException.refusal(
                        "table \"%s\" is not sharded, but its foreign key \"%s\" refers to a sharded table"
                                .formatted(table.name(), key.name()),
                        "Distribute it with create_distributed_table, or drop the foreign key."));
    }

    public List<ShardMap> shardMaps() {
        return contents.shardMaps();
    }

    /** The tables of a co-location group, partitions included. */
    public List<Relation> tablesOf(ShardMap map) {
        return relations().stream()
                .filter(table -> table.sharding()
                        .filter(sharded -> sharded.map().id() == map.id())
                        .isPresent())
                .toList();
    }

    public List<Routine> routines() {
        return contents.routines();
    }

    public Optional<Routine> routine(long oid) {
        return Optional.ofNullable(routinesByOid.get(oid));
    }

    /** All overloads, in any schema. */
    public List<Routine> routinesNamed(String name) {
        return routinesByName.getOrDefault(name, List.of());
    }

    /** The user's functions behind all operators with this symbol. */
    public List<Routine> operatorRoutines(String symbol) {
        return contents.operators().getOrDefault(symbol, List.of()).stream()
                .flatMap(oid -> routine(oid).stream())
                .toList();
    }

    /** Whether an operator of the user's has this symbol, and may take only types that are not the user's own. */
    public boolean hasOperatorOnKeyTypes(String symbol) {
        return contents.operators().getOrDefault(symbol, List.of()).stream()
                .anyMatch(oid -> routine(oid).stream()
                        .flatMap(routine -> routine.argumentTypes().stream())
                        .noneMatch(argument -> type(argument)
                                .filter(own -> own.kind() != UserType.Kind.DOMAIN)
                                .isPresent()));
    }

    /** Those that a cast to a type of this name may call: cast functions, and what its domains' constraints call. */
    public List<Routine> conversionRoutines(String typeName) {
        return operatorRoutines("::" + typeName);
    }

    public Collection<UserType> types() {
        return contents.types();
    }

    public Optional<UserType> type(int oid) {
        return Optional.ofNullable(types.get(oid));
    }

    /** The name of any type, without a length, as a cast on any node takes it. */
    public Optional<String> typeName(int oid) {
        return type(oid)
                .map(UserType::sqlName)
                .or(() -> Optional.ofNullable(builtIns.types().get(oid)));
    }

    /** Whether any table has a deferrable constraint or a constraint trigger, either of which can fail a commit. */
    public boolean hasDeferrableConstraints() {
        return contents.deferrableConstraints();
    }
}
