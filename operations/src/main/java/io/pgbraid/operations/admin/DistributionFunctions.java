package io.pgbraid.operations.admin;

import io.pgbraid.coordinator.schema.SchemaChange;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.KeyType;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Routine;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.catalog.ShardMap;
import io.pgbraid.rewriter.effect.ServerCodeRule;
import io.pgbraid.rewriter.lex.Lexer;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Stream;

/** The functions that say where a table's rows are, or where a routine runs. {@link SchemaChange} moves the rows. */
final class DistributionFunctions {

    private final TaskContext context;
    private final Call call;
    private final SchemaChange change;
    private final Catalog catalog;
    private final ShardMaps maps;

    DistributionFunctions(TaskContext context, Call call) {
        this.context = context;
        this.call = call;
        this.change = call.function().matches("create_.*_table")
                ? SchemaChange.beginPlacing(context, Long.parseLong(call.required(1, "the table")))
                : SchemaChange.begin(context);
        this.catalog = change.before();
        this.maps = new ShardMaps(change);
    }

    void createDistributedTable() {
        Relation table = unshardedTable();
        String name = call.required(2, "distribution_column");
        Column key = table.column(name)
                .or(() -> table.column(
                        Lexer.tokenize(name).size() == 1 ? Lexer.tokenize(name).name(0) : name))
                .orElseThrow(() -> new PgException(
                        SqlState.UNDEFINED_COLUMN,
                        "column \"%s\" of relation \"%s\" does not exist".formatted(name, table.name())));
        int map = mapFor(table, key, keyType(key.type(), key.typeName()));
        change.runEverywhere("SELECT pgbraid.place_table($1, $2, $3)", table.qualifiedName(), map, key.name());
        change.finishFor(List.of(table));
    }

    private int mapFor(Relation table, Column key, KeyType type) {
        String method = call.optional(3).orElse("hash");
        String colocation = call.required(4, "colocate_with");
        Optional<Integer> shardCount = call.optional(5).map(Integer::valueOf);
        Optional<String> bounds = call.optional(6);
        if (!List.of("hash", "range", "list").contains(method)) {
            throw Call.invalid("unknown distribution type \"" + method + "\"", "Use hash, range or list.");
        }
        if (!List.of("none", "default").contains(colocation)) {
            ShardMap map = ShardMaps.colocatedWith(call.table(4, catalog), type, shardCount)
                    .map();
            if (bounds.isPresent()
                    || (call.optional(3).isPresent()
                            && !method.equals(map.slicing().method()))) {
                throw Call.invalid(
                        "a table is sharded like the one that it is co-located with",
                        "Leave distribution_type and bounds out.");
            }
            return map.id();
        }
        if (method.equals("hash") ? bounds.isPresent() : bounds.isEmpty() || shardCount.isPresent()) {
            throw Call.invalid(
                    "range and list take bounds, and hash takes shard_count",
                    "Write, for instance, 'range', bounds => '{100, 200}'.");
        }
        if (bounds.isPresent()) {
            return maps.addBounded(method, type, bounds.get());
        }
        return colocation.equals("none")
                ? maps.addHashed(type, shardCount, false)
                : maps.byDefault(table, key, type, shardCount).orElseGet(() -> maps.addHashed(type, shardCount, true));
    }

    void createReferenceTable() {
        Relation table = unshardedTable();
        change.runEverywhere("SELECT pgbraid.place_table($1, NULL, NULL)", table.qualifiedName());
        change.finishFor(List.of(table));
    }

    void undistributeTable() {
        Relation named = ownedTable();
        if (named.isUnsharded()) {
            throw new PgException(
                    SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE,
                    "table \"%s\" is not distributed".formatted(named.name()));
        }
        requireRoot(named);
        Set<Relation> tables = new LinkedHashSet<>();
        collect(named, call.fields().flag(2), tables);
        tables.forEach(table -> change.runEverywhere("SELECT pgbraid.unplace_table($1)", table.qualifiedName()));
        change.finishFor(tables);
    }

    /** A cascade takes the tables that could not stay: those that refer to one that goes, and the sharded ones it refers to. */
    private void collect(Relation root, boolean cascade, Set<Relation> tables) {
        for (Relation table : catalog.withDescendants(root)) {
            if (tables.add(table) && cascade) {
                Stream.concat(
                                catalog.foreignKeysTo(table).stream()
                                        .flatMap(key -> catalog.relation(key.table()).stream()),
                                table.foreignKeys().stream()
                                        .flatMap(key -> catalog.relation(key.referencedTable()).stream())
                                        .filter(Relation::isSharded))
                        .filter(related -> !related.isUnsharded())
                        .forEach(related -> collect(related, true, tables));
            }
        }
    }

    void createDistributedFunction() {
        Routine routine = catalog.routine(Long.parseLong(call.required(1, "function_name")))
                .orElseThrow(() -> new PgException(
                        SqlState.WRONG_OBJECT_TYPE, "only a permanent routine of yours can be distributed"));
        String place = "SELECT pgbraid.place_routine($1, $2, $3, $4, $5)";
        if (call.optional(3).isEmpty()) {
            change.runEverywhere(
                    place,
                    call.fields().text(2),
                    Optional.empty(),
                    Optional.empty(),
                    Optional.empty(),
                    Optional.empty());
        } else {
            int position = argumentPosition(routine, call.fields().text(3));
            int oid = routine.argumentTypes().get(position);
            KeyType type = keyType(oid, catalog.typeName(oid).orElseThrow());
            Placement.Sharded like = call.required(4, "colocate_with").equals("default")
                    ? tableFor(routine, type)
                    : ShardMaps.colocatedWith(call.table(4, catalog), type, Optional.empty());
            change.runEverywhere(
                    place, call.fields().text(2), position, like.map().id(), oid, -1);
        }
        Catalog after = change.finish();
        ServerCodeRule.checkRoutine(
                after.routine(routine.oid()).orElseThrow(), context.scope().withCatalog(after));
    }

    private static int argumentPosition(Routine routine, String argument) {
        int position = argument.matches("\\$\\d{1,3}")
                ? Integer.parseInt(argument.substring(1)) - 1
                : argument.isEmpty() ? -1 : routine.argumentNames().indexOf(argument);
        if (position < 0 || position >= routine.argumentTypes().size()) {
            throw Call.invalid(
                    "routine %s has no argument %s".formatted(routine.name(), argument),
                    "Give its name, or its position as '$1'.");
        }
        return position;
    }

    /** A routine goes with the sharded tables that its body names, which must then all be co-located. */
    private Placement.Sharded tableFor(Routine routine, KeyType type) {
        Scope scope = context.scope().withCatalog(catalog);
        List<Placement.Sharded> named =
                ServerCodeRule.ofBlock(routine.language(), routine.source(), scope).relations().stream()
                        .flatMap(table -> table.sharding().stream())
                        .toList();
        List<Placement.Sharded> candidates =
                named.isEmpty() ? maps.implicit(type).limit(1).toList() : named;
        if (candidates.isEmpty()
                || !candidates.stream()
                        .allMatch(table -> table.isColocatedWith(candidates.get(0))
                                && table.keyType().hashesLike(type))) {
            throw Call.invalid(
                    "cannot tell which tables routine %s is co-located with".formatted(routine.name()),
                    "Its sharded tables should be co-located, on keys of the argument's type. Name one with colocate_with.");
        }
        return candidates.get(0);
    }

    private Relation ownedTable() {
        Relation table = call.table(1, catalog);
        change.calls().read(catalog.home(), "SELECT pgbraid.require_owner($1)", table.oid());
        return table;
    }

    private Relation unshardedTable() {
        Relation table = ownedTable();
        if (!table.isUnsharded()) {
            throw new PgException(
                            SqlState.INVALID_TABLE_DEFINITION,
                            "table \"%s\" is already distributed".formatted(table.name()))
                    .withHint("To place it otherwise, call undistribute_table first.");
        }
        requireRoot(table);
        return table;
    }

    private void requireRoot(Relation table) {
        if (!table.parents().isEmpty()) {
            throw PgException.refusal(
                    "table \"%s\" is placed with its parent".formatted(table.name()),
                    "Call %s on %s."
                            .formatted(
                                    call.function(),
                                    catalog.relation(table.parents().get(0)).orElseThrow()));
        }
    }

    private KeyType keyType(int oid, String name) {
        KeyType type = KeyType.of(oid)
                .orElseThrow(() -> PgException.refusal(
                        "a shard key cannot have type " + name,
                        "Use smallint, integer, bigint, text, varchar, char, uuid, date or a timestamp."));
        if (type.isString() && catalog.builtIns().keyEncoding().isEmpty()) {
            throw PgException.refusal(
                    "a shard key cannot be text in a database with encoding "
                            + catalog.builtIns().encoding(),
                    "Use an integer or uuid key, or a database in UTF8 or LATIN1.");
        }
        return type;
    }
}
