package io.pgbraid.operations.admin;

import static io.pgbraid.operations.admin.Report.Type.BOOLEAN;
import static io.pgbraid.operations.admin.Report.Type.INTEGER;
import static io.pgbraid.operations.admin.Report.Type.TEXT;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.ShardMap;
import io.pgbraid.metadata.store.MetadataStore;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.Executor;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** SHOW NODES, TABLES and SHARDS. */
final class LayoutReports {
    private static final String VERSION = "SELECT split_part(current_setting('server_version'), ' ', 1)";

    private LayoutReports() {}

    static List<Report> all(MetadataStore store, Executor workers) {
        NodeSurvey<String> versions = new NodeSurvey<>(
                store, workers, node -> store.query(node.id(), VERSION).get(0)[0]);
        return List.of(
                new Report(
                        "nodes",
                        "the PostgreSQL servers, and whether each answers",
                        true,
                        List.of(
                                TEXT.named("name"),
                                TEXT.named("host"),
                                INTEGER.named("port"),
                                TEXT.named("database"),
                                BOOLEAN.named("home"),
                                INTEGER.named("shards"),
                                TEXT.named("state"),
                                TEXT.named("version")),
                        request -> nodes(versions, request.catalog())),
                new Report(
                        "tables",
                        "every table, with its kind and shard key",
                        false,
                        List.of(
                                TEXT.named("schema"),
                                TEXT.named("name"),
                                TEXT.named("kind"),
                                TEXT.named("shard_key"),
                                INTEGER.named("shards"),
                                INTEGER.named("colocation_group"),
                                TEXT.named("owner")),
                        request -> tables(request.catalog())
                                .map(LayoutReports::table)
                                .toList()),
                new Report(
                        "shards",
                        "the node of each shard, by co-location group",
                        false,
                        List.of(
                                INTEGER.named("colocation_group"),
                                INTEGER.named("shard"),
                                TEXT.named("node"),
                                TEXT.named("tables"),
                                TEXT.named("bound")),
                        request -> shards(request.catalog())));
    }

    private static List<List<Object>> nodes(NodeSurvey<String> versions, Catalog catalog) {
        return versions.ask(catalog.nodes()).entrySet().stream()
                .map(answer -> {
                    Node node = answer.getKey();
                    Optional<String> version = answer.getValue();
                    return List.<Object>of(
                            node.name(),
                            node.host(),
                            node.port(),
                            node.database(),
                            node.id().equals(catalog.home()),
                            catalog.shardMaps().stream()
                                    .mapToInt(map -> map.shardsOn(node.id()).size())
                                    .sum(),
                            version.isPresent() ? "up" : "down",
                            version);
                })
                .toList();
    }

    private static Stream<Relation> tables(Catalog catalog) {
        return catalog.relations().stream()
                .filter(Relation::isTable)
                .sorted(Comparator.comparing(Relation::schema).thenComparing(Relation::name));
    }

    private static List<Object> table(Relation table) {
        Optional<Placement.Sharded> sharding = table.sharding();
        return List.of(
                table.schema(),
                table.name(),
                table.placement().kind(),
                sharding.map(sharded -> sharded.key().name()),
                sharding.map(sharded -> sharded.map().shardCount()),
                sharding.map(sharded -> sharded.map().id()),
                table.owner());
    }

    private static List<List<Object>> shards(Catalog catalog) {
        List<List<Object>> rows = new ArrayList<>();
        for (ShardMap map : catalog.shardMaps()) {
            String tables = catalog.tablesOf(map).stream()
                    .map(Relation::toString)
                    .sorted()
                    .collect(Collectors.joining(", "));
            for (int shard = 0; shard < map.shardCount(); shard++) {
                Optional<String> bound = shard == 0
                        ? Optional.empty()
                        : map.slicing().bounds().stream().skip(shard - 1).findFirst();
                rows.add(
                        List.of(map.id(), shard, catalog.node(map.nodeOf(shard)).name(), tables, bound));
            }
        }
        return rows;
    }
}
