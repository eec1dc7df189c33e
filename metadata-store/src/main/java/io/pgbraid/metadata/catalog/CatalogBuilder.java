package io.pgbraid.metadata.catalog;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.Quoting;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.Set;
import java.util.TreeMap;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Makes a catalog without a server, for unit tests. Names are in schema public unless they hold a dot. A column is
 * written as {@code "name type"} or {@code "name type DEFAULT expression"}, and {@code "name type PRIMARY KEY"} adds it
 * to the primary key.
 */
public final class CatalogBuilder {
    private static final Pattern COLUMN = Pattern.compile("(\\S+) (.+?)( PRIMARY KEY)?(?: DEFAULT (.+))?");
    private static final Map<String, Integer> TYPES = Map.ofEntries(
            Map.entry("boolean", 16),
            Map.entry("bigint", 20),
            Map.entry("smallint", 21),
            Map.entry("int", 23),
            Map.entry("integer", 23),
            Map.entry("text", 25),
            Map.entry("float8", 701),
            Map.entry("char", 1042),
            Map.entry("varchar", 1043),
            Map.entry("date", 1082),
            Map.entry("timestamp", 1114),
            Map.entry("timestamptz", 1184),
            Map.entry("numeric", 1700),
            Map.entry("uuid", 2950),
            Map.entry("jsonb", 3802));

    private final List<Node> nodes;
    private final List<Relation> relations = new ArrayList<>();
    private final List<Routine> routines = new ArrayList<>();
    private final Map<Integer, ShardMap> maps = new TreeMap<>();
    private final Map<String, BuiltIns.BuiltInFunction> functions = new HashMap<>();
    private final Map<String, List<Long>> operators = new HashMap<>();
    private long nextOid = 16384;

    /** The nodes are numbered from 1. */
    public CatalogBuilder(int nodeCount) {
        nodes = IntStream.rangeClosed(1, nodeCount)
                .mapToObj(id -> new Node(new NodeId(id), "node" + id, "localhost", 5431 + id, "postgres"))
                .toList();
        builtIn(RoutineKind.AGGREGATE, Volatility.IMMUTABLE, "count", "sum", "avg", "min", "max", "string_agg");
        builtIn(RoutineKind.WINDOW, Volatility.IMMUTABLE, "row_number", "rank", "lag", "lead");
        builtIn(RoutineKind.FUNCTION, Volatility.IMMUTABLE, "abs", "lower", "upper", "length", "round");
        builtIn(RoutineKind.FUNCTION, Volatility.STABLE, "now", "current_setting");
        builtIn(RoutineKind.FUNCTION, Volatility.VOLATILE, "random", "nextval", "gen_random_uuid", "set_config");
    }

    public CatalogBuilder builtIn(RoutineKind kind, Volatility volatility, String... names) {
        for (String name : names) {
            functions.put(name, new BuiltIns.BuiltInFunction(Set.of(kind), volatility, false));
        }
        return this;
    }

    /** Tables of one group are co-located. */
    public CatalogBuilder sharded(String name, String key, int group, String... columns) {
        Column column = columns(columns).stream()
                .filter(candidate -> candidate.name().equals(key))
                .findFirst()
                .orElseThrow();
        ShardMap map = maps.computeIfAbsent(group, this::evenMap);
        return add(name, new Placement.Sharded(column, KeyType.of(column.type()).orElseThrow(), map), null, columns);
    }

    public CatalogBuilder reference(String name, String... columns) {
        return add(name, Placement.REFERENCE, null, columns);
    }

    public CatalogBuilder unsharded(String name, String... columns) {
        return add(name, Placement.UNSHARDED, null, columns);
    }

    public CatalogBuilder view(String name, String definition, String... columns) {
        return add(name, Placement.UNSHARDED, new View(definition, false, false, false), columns);
    }

    public CatalogBuilder function(String name, String language, Volatility volatility, String source) {
        return routine(new Routine(
                nextOid++,
                schemaOf(name),
                nameOf(name),
                RoutineKind.FUNCTION,
                volatility,
                false,
                List.of(),
                List.of(),
                List.of(),
                Optional.empty(),
                language,
                source,
                Optional.empty(),
                List.of(),
                Optional.empty(),
                Optional.empty(),
                Optional.empty()));
    }

    public CatalogBuilder routine(Routine routine) {
        routines.add(routine);
        return this;
    }

    /** @param symbol for a conversion, {@code ::} and the type's name */
    public CatalogBuilder operator(String symbol, String function) {
        operators.computeIfAbsent(symbol, absent -> new ArrayList<>()).add(routineOid(function));
        return this;
    }

    /** A BEFORE trigger for each row. */
    public CatalogBuilder trigger(String table, Trigger.Event event, String function) {
        Trigger trigger = new Trigger(nameOf(function), routineOid(function), Set.of(event), true, true);
        return attach(table, List.of(trigger), List.of(), List.of(), List.of());
    }

    public CatalogBuilder check(String table, String condition) {
        return attach(table, List.of(), List.of(condition), List.of(), List.of());
    }

    public CatalogBuilder policy(String table, String condition) {
        Policy policy = new Policy(Policy.Command.ALL, true, List.of(), Optional.of(condition), Optional.empty());
        return attach(table, List.of(), List.of(), List.of(policy), List.of());
    }

    /** @param definition a CREATE RULE, as PostgreSQL prints it */
    public CatalogBuilder rule(String table, String definition) {
        return attach(table, List.of(), List.of(), List.of(), List.of(definition));
    }

    private CatalogBuilder attach(
            String name, List<Trigger> triggers, List<String> checks, List<Policy> policies, List<String> rules) {
        relations.replaceAll(table -> !table.toString().equals(schemaOf(name) + "." + nameOf(name))
                ? table
                : new Relation(
                        table.oid(),
                        table.schema(),
                        table.name(),
                        table.kind(),
                        table.owner(),
                        table.placement(),
                        table.columns(),
                        table.indexes(),
                        table.foreignKeys(),
                        both(table.triggers(), triggers),
                        table.parents(),
                        both(table.checks(), checks),
                        table.rowSecurity() || !policies.isEmpty(),
                        table.forcesRowSecurity(),
                        both(table.policies(), policies),
                        both(table.rules(), rules),
                        table.view(),
                        table.sequence()));
        return this;
    }

    private static <T> List<T> both(List<T> some, List<T> more) {
        return Stream.concat(some.stream(), more.stream()).toList();
    }

    private long routineOid(String name) {
        return routines.stream()
                .filter(routine -> routine.schema().equals(schemaOf(name))
                        && routine.name().equals(nameOf(name)))
                .findFirst()
                .orElseThrow()
                .oid();
    }

    public CatalogBuilder relation(Relation relation) {
        relations.add(relation);
        return this;
    }

    public Catalog build() {
        RelationIndex index = RelationIndex.NONE;
        for (Relation relation : relations) {
            index = index.with(relation.oid(), new RelationIndex.Entry(relation, List.of()));
        }
        return new Catalog(
                new ClusterLayout(1, 1, 0, false, nodes, new TreeMap<>(maps), Map.of()),
                new BuiltIns(
                        Map.copyOf(functions),
                        Map.of(),
                        Set.of("pg_class", "pg_settings"),
                        Map.of(),
                        typeNames(),
                        "postgres",
                        "UTF8",
                        "C",
                        true,
                        170000),
                index,
                new Code(Map.of(), List.copyOf(routines), List.of(), Map.copyOf(operators)),
                new Object(),
                new Object(),
                null);
    }

    private static Map<Integer, String> typeNames() {
        Map<Integer, String> internal = Map.of(16, "bool", 20, "int8", 21, "int2", 23, "int4", 1042, "bpchar");
        Map<Integer, String> names = new HashMap<>();
        TYPES.forEach((name, oid) -> names.put(oid, "pg_catalog." + Quoting.name(internal.getOrDefault(oid, name))));
        names.put(1007, "pg_catalog._int4");
        return names;
    }

    private ShardMap evenMap(int id) {
        List<NodeId> owners = IntStream.range(0, ShardMap.DEFAULT_SHARD_COUNT)
                .mapToObj(shard -> nodes.get(shard % nodes.size()).id())
                .toList();
        return new ShardMap(id, owners, new Slicing.ByHash(owners.size(), UTF_8));
    }

    private CatalogBuilder add(String name, Placement placement, @Nullable View view, String... specifications) {
        List<Column> columns = columns(specifications);
        List<String> key =
                columns.stream().filter(Column::notNull).map(Column::name).toList();
        List<Index> indexes = key.isEmpty()
                ? List.of()
                : List.of(new Index(
                        nameOf(name) + "_pkey", Index.Kind.PRIMARY_KEY, key, Set.copyOf(key), "btree", false));
        return relation(new Relation(
                nextOid++,
                schemaOf(name),
                nameOf(name),
                view == null ? Relation.Kind.TABLE : Relation.Kind.VIEW,
                "postgres",
                placement,
                columns,
                indexes,
                List.of(),
                List.of(),
                List.of(),
                List.of(),
                false,
                false,
                List.of(),
                List.of(),
                Optional.ofNullable(view),
                Optional.empty()));
    }

    private static List<Column> columns(String... specifications) {
        List<Column> columns = new ArrayList<>();
        for (String specification : specifications) {
            Matcher parts = COLUMN.matcher(specification);
            Integer type = parts.matches() ? TYPES.get(parts.group(2).replaceAll("\\(.*", "")) : null;
            if (type == null) {
                throw new IllegalArgumentException("cannot read column: " + specification);
            }
            columns.add(new Column(
                    parts.group(1),
                    columns.size() + 1,
                    type,
                    parts.group(2),
                    -1,
                    Optional.empty(),
                    parts.group(3) != null,
                    Optional.ofNullable(parts.group(4)),
                    Column.Generation.NONE,
                    OptionalLong.empty()));
        }
        return List.copyOf(columns);
    }

    private static String schemaOf(String name) {
        return name.contains(".") ? name.substring(0, name.indexOf('.')) : "public";
    }

    private static String nameOf(String name) {
        return name.substring(name.indexOf('.') + 1);
    }
}
