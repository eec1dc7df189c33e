package io.pgbraid.operations.admin;

import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.ForeignKey;
import io.pgbraid.metadata.catalog.Index;
import io.pgbraid.metadata.catalog.KeyType;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.statistics.Statistics;
import io.pgbraid.metadata.statistics.TableStatistics;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.Deque;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;

/**
 * {@code pgbraid.advise()}: the statements that would shard the unsharded tables, in an order that works.
 *
 * <p>Each table with a key of one column is tried as the tenant. A table follows the tenant if a chain of foreign keys
 * carries that key to it, and the tenant with the most bytes following it wins. What those tables refer to besides
 * becomes a reference table.
 */
final class Advisor {
    private final Catalog catalog;
    private final Function<ForeignKey, String> definitions;
    private final Map<Relation, Long> sizes = new LinkedHashMap<>();
    private final List<List<String>> advice = new ArrayList<>();

    /** @param definitions gives a foreign key as SQL spells it */
    Advisor(Catalog catalog, Statistics statistics, Function<ForeignKey, String> definitions) {
        this.catalog = catalog;
        this.definitions = definitions;
        catalog.relations().stream()
                .filter(table -> table.isTable()
                        && table.isUnsharded()
                        && table.parents().isEmpty())
                .forEach(table -> sizes.put(
                        table, statistics.of(table).map(TableStatistics::bytes).orElse(0L)));
    }

    /** Rows of table, statement and reason. The statement is empty where the user must decide. */
    List<List<String>> advise() {
        Map<Relation, String> keys = sizes.keySet().stream()
                .flatMap(table -> tenantKey(table).map(key -> followers(table, key)).stream())
                .max(Comparator.<Map<Relation, String>>comparingLong(this::bytes)
                        .thenComparingInt(Map::size))
                .orElse(Map.of());
        Set<Relation> copied = new LinkedHashSet<>();
        keys.keySet().forEach(table -> addReferenced(table, keys, new HashSet<>(), copied));
        List<ForeignKey> postponed = keys.keySet().stream()
                .flatMap(table -> catalog.foreignKeysTo(table).stream())
                .filter(key -> key.table() != key.referencedTable() || !pairsKeys(key, keys))
                .filter(key -> sizes.containsKey(source(key)))
                .toList();
        keys.forEach(this::adviseOnIndexes);
        postponed.forEach(key -> adviseDropping(key, keys));
        copied.forEach(table -> add(
                table, "SELECT create_reference_table(%s)".formatted(literal(table)), "sharded tables refer to it"));
        keys.forEach((table, key) -> add(
                table,
                "SELECT create_distributed_table(%s, %s)".formatted(literal(table), Quoting.literal(key)),
                "its rows belong to those of " + keys.keySet().iterator().next()));
        postponed.stream().filter(key -> pairsKeys(key, keys)).forEach(this::adviseAdding);
        sizes.keySet().stream()
                .filter(table -> !keys.containsKey(table) && !copied.contains(table))
                .forEach(table ->
                        add(table, "", "no foreign key brings it the shard key, so it stays on the home node"));
        return advice;
    }

    private long bytes(Map<Relation, String> tables) {
        return tables.keySet().stream()
                .mapToLong(table -> sizes.getOrDefault(table, 0L))
                .sum();
    }

    private static Optional<String> tenantKey(Relation table) {
        return table.uniqueKeys().stream()
                .filter(key -> key.size() == 1)
                .map(key -> key.get(0))
                .filter(key -> table.column(key)
                        .flatMap(column -> KeyType.of(column.type()))
                        .filter(type -> !type.isTime())
                        .isPresent())
                .findFirst();
    }

    /** The shard key of each table that follows the tenant, which comes first. */
    private Map<Relation, String> followers(Relation tenant, String tenantKey) {
        Map<Relation, String> keys = new LinkedHashMap<>(Map.of(tenant, tenantKey));
        Deque<Relation> pending = new ArrayDeque<>(List.of(tenant));
        while (!pending.isEmpty()) {
            Relation table = pending.remove();
            for (ForeignKey key : catalog.foreignKeysTo(table)) {
                int position = key.referencedColumns().indexOf(keys.get(table));
                if (position >= 0
                        && sizes.containsKey(source(key))
                        && fits(source(key), key.columns().get(position))
                        && keys.putIfAbsent(source(key), key.columns().get(position)) == null) {
                    pending.add(source(key));
                }
            }
        }
        return keys;
    }

    /** A table that others refer to without this column is better a tenant itself, which keeps lookup tables from winning. */
    private boolean fits(Relation table, String column) {
        return catalog.foreignKeysTo(table).stream()
                        .allMatch(key -> key.referencedColumns().contains(column))
                || table.column(column).filter(Column::notNull).isPresent();
    }

    /** Referenced tables come before those that refer to them. */
    private void addReferenced(Relation table, Map<Relation, String> keys, Set<Relation> seen, Set<Relation> copied) {
        for (ForeignKey key : table.foreignKeys()) {
            Relation target = target(key);
            if (sizes.containsKey(target) && !keys.containsKey(target) && seen.add(target)) {
                addReferenced(target, keys, seen, copied);
                copied.add(target);
            }
        }
    }

    private boolean pairsKeys(ForeignKey key, Map<Relation, String> keys) {
        int position = key.referencedColumns().indexOf(keys.getOrDefault(target(key), ""));
        return position >= 0 && key.columns().get(position).equals(keys.get(source(key)));
    }

    private void adviseOnIndexes(Relation table, String key) {
        table.indexes().stream()
                .filter(index -> index.kind() != Index.Kind.PLAIN
                        && !index.equalColumns().contains(key))
                .forEach(index ->
                        add(table, "", "constraint %s stands in the way: add %s to it".formatted(index.name(), key)));
    }

    private void adviseDropping(ForeignKey key, Map<Relation, String> keys) {
        String drop =
                "ALTER TABLE %s DROP CONSTRAINT %s".formatted(source(key).qualifiedName(), Quoting.name(key.name()));
        if (pairsKeys(key, keys)) {
            add(source(key), drop, "it is added again once both tables are sharded");
        } else {
            add(
                    source(key),
                    "",
                    "foreign key %s stands in the way: drop it, or pair the shard keys in it".formatted(key.name()));
        }
    }

    private void adviseAdding(ForeignKey key) {
        add(
                source(key),
                "ALTER TABLE %s ADD CONSTRAINT %s %s"
                        .formatted(source(key).qualifiedName(), Quoting.name(key.name()), definitions.apply(key)),
                "each node can now enforce it");
    }

    private Relation source(ForeignKey key) {
        return catalog.relation(key.table()).orElseThrow();
    }

    private Relation target(ForeignKey key) {
        return catalog.relation(key.referencedTable()).orElseThrow();
    }

    private static String literal(Relation table) {
        return Quoting.literal(table.qualifiedName());
    }

    private void add(Relation table, String statement, String reason) {
        advice.add(List.of(table.toString(), statement, reason));
    }
}
