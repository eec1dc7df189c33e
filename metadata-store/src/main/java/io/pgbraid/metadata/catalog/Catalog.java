package io.pgbraid.metadata.catalog;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.util.Collection;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * One version of the cluster's layout, or a draft: a version with the changes of one open transaction. A catalog shares with
 * the one that it was made from whatever has not changed. Two are equal only if they are the same object.
 */
public final class Catalog {
    private final ClusterLayout layout;
    private final BuiltIns builtIns;
    private final RelationIndex index;
    private final Code code;
    private final Object schemaKey;
    private final Object sessionKey;
    private final List<ShardMap> shardMaps;
    private final List<NodeId> nodeIds;
    /** Of a draft. */
    private final @Nullable Catalog base;
    /** Unlogged tables and sequences, and the tables above them. */
    private final Map<Long, Relation> withUnloggedRows = new HashMap<>();

    private volatile @Nullable List<Relation> relations;
    private volatile @Nullable List<UserType> types;
    private volatile @Nullable Catalog rebased;

    Catalog(
            ClusterLayout layout,
            BuiltIns builtIns,
            RelationIndex index,
            Code code,
            Object schemaKey,
            Object sessionKey,
            @Nullable Catalog base) {
        this.layout = layout;
        this.builtIns = builtIns;
        this.index = index;
        this.code = code;
        this.schemaKey = schemaKey;
        this.sessionKey = sessionKey;
        this.base = base;
        this.shardMaps = List.copyOf(layout.maps().values());
        this.nodeIds = layout.nodes().stream().map(Node::id).toList();
        index.marked().values().stream()
                .filter(entry -> entry.has("unlogged"))
                .forEach(entry -> noteUnloggedRows(entry.relation().oid()));
    }

    ClusterLayout layout() {
        return layout;
    }

    RelationIndex index() {
        return index;
    }

    Code code() {
        return code;
    }

    public boolean isDraft() {
        return base != null;
    }

    /** Whether it is a draft whose transaction has taken the next version, so that no other change can commit first. */
    public boolean excludesOthers() {
        return isDraft() && layout.isTaken();
    }

    /** The committed version that a draft stands on. Of any other catalog, itself. */
    public Catalog base() {
        return base == null ? this : base;
    }

    /** A draft's changes on top of another committed version. Asking again gives the same object. */
    public Catalog rebasedOn(Catalog latest) {
        Catalog known = rebased;
        if (known != null && known.base == latest) {
            return known;
        }
        Catalog made = Revisions.rebased(this, latest);
        rebased = made;
        return made;
    }

    /** What a draft that {@link #excludesOthers} becomes when its transaction commits. */
    public Catalog committed() {
        Object forSessions = sessionKey == base().sessionKey ? sessionKey : new Object();
        return new Catalog(layout.committed(), builtIns, index, code, new Object(), forSessions, null);
    }

    /**
     * The relations that may differ from those of another catalog, or that it lacks, in the order of their OIDs. The time
     * is that of the difference, if one catalog was made from the other or both from a third.
     */
    public List<Relation> differingFrom(Catalog other) {
        if (!nodeIds().equals(other.nodeIds())) {
            return relations();
        }
        return index.byOid().keysDifferingFrom(other.index.byOid()).stream()
                .sorted()
                .flatMap(oid -> relation(oid).stream())
                .toList();
    }

    /** If so, the two have the same routines, operators and types, row types aside. */
    public boolean sharesCodeWith(Catalog other) {
        return code == other.code;
    }

    /** Whether code has changed in a way that can show in the description of any relation. */
    public boolean redefinesCodeOf(Catalog older) {
        return code.redefines(older.code);
    }

    /** The unqualified names of the relations, indexes, routines and types that the other catalog lacks under that name. */
    public Stream<String> namesMissingFrom(Catalog other) {
        return Stream.concat(
                code.namesMissingFrom(other.code), differingFrom(other).stream().flatMap(relation -> {
                    List<String> there = other.relation(relation.oid())
                            .filter(same -> same.schema().equals(relation.schema()))
                            .map(Catalog::names)
                            .orElse(List.of());
                    return names(relation).stream().filter(name -> !there.contains(name));
                }));
    }

    private static List<String> names(Relation relation) {
        return Stream.concat(
                        Stream.of(relation.name()), relation.indexes().stream().map(Index::name))
                .toList();
    }

    private void noteUnloggedRows(long oid) {
        Relation relation = relation(oid).orElse(null);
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

    /** A draft has that of its base. */
    public long version() {
        return layout.version();
    }

    /** Equal for catalogs that differ only by online moves of shards. */
    public long schemaVersion() {
        return layout.schemaVersion();
    }

    /** For caches of what moves do not change. Unlike the version, it tells an uncommitted schema from all others. */
    public Object schemaKey() {
        return schemaKey;
    }

    /**
     * The same object in catalogs that differ only in tables and sequences without row-level security. Roles, schemas and
     * settings then mean to a session what they did.
     */
    public Object sessionKey() {
        return sessionKey;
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
        return layout.changedBy();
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
        return layout.nodes();
    }

    public List<NodeId> nodeIds() {
        return nodeIds;
    }

    /** All but the home node. */
    public List<NodeId> otherNodeIds() {
        return nodeIds().subList(1, nodes().size());
    }

    public NodeId home() {
        return nodes().get(0).id();
    }

    public Node node(NodeId id) {
        for (Node node : nodes()) {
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
        Set<String> schemas = new TreeSet<>(code.schemas());
        schemas.addAll(index.schemas().keys());
        return schemas;
    }

    /** Whether it is among {@link #schemas}. */
    public boolean hasSchema(String name) {
        return index.schemas().get(name) != null || code.schemas().contains(name);
    }

    /** In the order of their OIDs. */
    public List<Relation> relations() {
        List<Relation> all = relations;
        if (all == null) {
            all = index.byOid().values().stream()
                    .map(RelationIndex.Entry::relation)
                    .sorted(Comparator.comparingLong(Relation::oid))
                    .toList();
            relations = all;
        }
        return all;
    }

    public Optional<Relation> relation(long oid) {
        RelationIndex.Entry entry = index.byOid().get(oid);
        return entry == null ? Optional.empty() : Optional.of(entry.relation());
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
        return RelationIndex.listed(index.byName(), name);
    }

    /** The direct partitions of a table, or the tables that inherit from it. */
    public List<Relation> children(Relation parent) {
        return RelationIndex.listed(index.children(), parent.oid());
    }

    /** The table and all that lie below it, parents first. */
    public List<Relation> withDescendants(Relation root) {
        Set<Relation> family = new LinkedHashSet<>(List.of(root));
        children(root).forEach(child -> family.addAll(withDescendants(child)));
        return List.copyOf(family);
    }

    public List<ForeignKey> foreignKeysTo(Relation table) {
        return RelationIndex.listed(index.keysTo(), table.oid());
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
        return shardMaps;
    }

    public boolean hasShardsOn(NodeId node) {
        return shardMaps.stream().anyMatch(map -> map.nodes().contains(node));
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
        return code.routines();
    }

    public Optional<Routine> routine(long oid) {
        return code.routine(oid);
    }

    /** All overloads, in any schema. */
    public List<Routine> routinesNamed(String name) {
        return code.routinesNamed(name);
    }

    /** The user's functions behind all operators with this symbol. */
    public List<Routine> operatorRoutines(String symbol) {
        return code.operatorFunctions(symbol).stream()
                .flatMap(oid -> routine(oid).stream())
                .toList();
    }

    /** Whether an operator of the user's has this symbol, and may take only types that are not the user's own. */
    public boolean hasOperatorOnKeyTypes(String symbol) {
        return code.operatorFunctions(symbol).stream()
                .anyMatch(oid -> routine(oid).stream()
                        .flatMap(routine -> routine.argumentTypes().stream())
                        .noneMatch(argument -> type(argument)
                                .filter(own -> own.kind() != UserType.Kind.DOMAIN)
                                .isPresent()));
    }

    /** Those that a cast to a type of this name may call: cast functions, and what its domains' constraints call. */
    public List<Routine> conversionRoutines(String typeName) {
        String symbol = "::" + typeName;
        Stream<Routine> toRowType = index.marked().values().stream()
                .flatMap(entry -> entry.of("conversion").stream())
                .filter(conversion -> conversion.text(2).equals(symbol))
                .flatMap(conversion -> routine(conversion.number(3)).stream());
        return Stream.concat(operatorRoutines(symbol).stream(), toRowType).toList();
    }

    public Collection<UserType> types() {
        List<UserType> all = types;
        if (all == null) {
            all = Stream.concat(code.types(), index.rowTypes().values().stream())
                    .sorted(Comparator.comparingInt(UserType::oid))
                    .toList();
            types = all;
        }
        return all;
    }

    public Optional<UserType> type(int oid) {
        return code.type(oid).or(() -> Optional.ofNullable(index.rowTypes().get(oid)));
    }

    /** The name of any type, without a length, as a cast on any node takes it. */
    public Optional<String> typeName(int oid) {
        return type(oid)
                .map(UserType::sqlName)
                .or(() -> Optional.ofNullable(builtIns.types().get(oid)));
    }

    /** Whether any table has a deferrable constraint or a constraint trigger, either of which can fail a commit. */
    public boolean hasDeferrableConstraints() {
        return !index.deferring().isEmpty();
    }
}
