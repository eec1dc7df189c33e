package io.pgbraid.metadata.catalog;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Function;
import java.util.function.UnaryOperator;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** Reads the catalog as a transaction on the home node sees it. Any role may. */
public final class CatalogQuery {
    /** Its rows have one column, of ASCII text. */
    public static final String SQL = "SELECT pgbraid.catalog_records()";

    /** The same for the version, the nodes and the maps. It takes no lock, and little time however large the schema is. */
    private static final String LAYOUT_SQL =
            "SELECT encode(convert_to(fields::text, 'UTF8'), 'base64') FROM pgbraid.layout_records() fields WHERE fields[1] <> 'placement'";

    private final BuiltIns builtIns;
    private final UnaryOperator<Node> addresses;

    /** @param addresses replaces a node's stored address with the one by which this proxy reaches it */
    public CatalogQuery(BuiltIns builtIns, UnaryOperator<Node> addresses) {
        this.builtIns = builtIns;
        this.addresses = addresses;
    }

    public Catalog parse(List<String[]> rows) {
        return parse(new CatalogRecords(rows));
    }

    /** Reads the catalog again and again. If only shards have moved, it reads only the maps. */
    public final class Reader {
        private @Nullable CatalogRecords known;

        /** @param home runs a query on the home node */
        public Catalog read(Function<String, List<String[]>> home) {
            CatalogRecords layout = new CatalogRecords(home.apply(LAYOUT_SQL));
            if (known != null && schemaVersion(known) == schemaVersion(layout)) {
                known.update(layout);
            } else {
                known = new CatalogRecords(home.apply(SQL));
            }
            return parse(known);
        }
    }

    private static long schemaVersion(CatalogRecords records) {
        return records.all("version").get(0).number(4);
    }

    private Catalog parse(CatalogRecords records) {
        Map<Integer, ShardMap> maps = new LinkedHashMap<>();
        for (TextArray map : records.all("map")) {
            List<NodeId> owners =
                    map.numbers(2).stream().map(id -> new NodeId(id.intValue())).toList();
            Slicing slicing = map.text(3).equals("hash")
                    ? new Slicing.ByHash(owners.size(), builtIns.keyEncoding().orElse(UTF_8))
                    : Slicing.of(map.text(3), KeyType.of(map.integer(4)).orElseThrow(), map.list(5));
            Optional<ShardMap.Orphans> orphans = map.optional(6)
                    .map(node -> new ShardMap.Orphans(
                            new NodeId(map.integer(6)),
                            map.numbers(7).stream().map(Long::intValue).toList()));
            maps.put(map.integer(1), new ShardMap(map.integer(1), owners, slicing, orphans));
        }
        TextArray version = records.all("version").get(0);
        return new Catalog(
                version.number(1),
                schemaVersion(records),
                version.number(2),
                records.all("node").stream()
                        .map(CatalogQuery::node)
                        .map(addresses)
                        .toList(),
                builtIns,
                new Catalog.Contents(
                        new RelationReader(records, maps).read(),
                        new RoutineReader(records, maps).read(),
                        records.all("type").stream().map(CatalogQuery::type).toList(),
                        records.all("operator").stream()
                                .collect(Collectors.groupingBy(
                                        operator -> operator.text(1),
                                        Collectors.mapping(operator -> operator.number(2), Collectors.toList()))),
                        List.copyOf(maps.values()),
                        records.all("unlogged").stream()
                                .map(relation -> relation.number(1))
                                .collect(Collectors.toSet()),
                        version.flag(3),
                        records.schemaKey()));
    }

    private static Node node(TextArray node) {
        return new Node(new NodeId(node.integer(1)), node.text(2), node.text(3), node.integer(4), node.text(5));
    }

    private static UserType type(TextArray type) {
        UserType.Kind kind = switch (type.text(3)) {
            case "a" -> UserType.Kind.ARRAY;
            case "c" -> UserType.Kind.COMPOSITE;
            case "d" -> UserType.Kind.DOMAIN;
            case "e" -> UserType.Kind.ENUM;
            case "r" -> UserType.Kind.RANGE;
            case "m" -> UserType.Kind.MULTIRANGE;
            default -> UserType.Kind.BASE;
        };
        return new UserType(type.integer(1), type.text(2), kind, type.integer(4), type.list(5));
    }
}
