package io.pgbraid.metadata.catalog;

import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.PgException;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Assembles relations from their records. */
final class RelationReader {
    // The bits of pg_trigger.tgtype.
    private static final int FOR_EACH_ROW = 1;
    private static final int BEFORE_OR_INSTEAD = 2 | 64;
    private static final Map<Trigger.Event, Integer> EVENT_BITS = Map.of(
            Trigger.Event.INSERT, 4, Trigger.Event.DELETE, 8, Trigger.Event.UPDATE, 16, Trigger.Event.TRUNCATE, 32);

    private final Map<Integer, ShardMap> maps;

    RelationReader(Map<Integer, ShardMap> maps) {
        this.maps = maps;
    }

    /** Empty if the records are those of no relation. */
    Optional<RelationIndex.Entry> read(List<TextArray> records) {
        return of(records, "relation")
                .findFirst()
                .map(relation -> new RelationIndex.Entry(relation(relation, records), records));
    }

    /** Whether reading these records would give an entry like the known one. */
    boolean wouldGive(RelationIndex.Entry known, List<TextArray> records) {
        return known.records().equals(records)
                && known.relation()
                        .sharding()
                        .filter(sharded ->
                                sharded.map() != maps.get(sharded.map().id()))
                        .isEmpty();
    }

    /** The type of the relation's rows, and the array of that. */
    static List<UserType> rowTypes(RelationIndex.Entry entry) {
        return entry.of("row type").stream()
                .flatMap(type -> Stream.of(
                        new UserType(type.integer(2), type.text(3), UserType.Kind.COMPOSITE, 0, List.of()),
                        new UserType(type.integer(4), type.text(5), UserType.Kind.ARRAY, type.integer(2), List.of())))
                .toList();
    }

    private static Stream<TextArray> of(List<TextArray> records, String kind) {
        return records.stream().filter(record -> record.text(0).equals(kind));
    }

    private Relation relation(TextArray relation, List<TextArray> records) {
        List<Column> columns = of(records, "column").map(RelationReader::column).toList();
        return new Relation(
                relation.number(1),
                relation.text(2),
                relation.text(3),
                kind(relation.text(4)),
                relation.text(5),
                of(records, "placement")
                        .findFirst()
                        .map(placement -> placement(relation.text(3), placement, columns))
                        .orElse(Placement.UNSHARDED),
                columns,
                of(records, "index").map(RelationReader::index).toList(),
                of(records, "foreign key").map(RelationReader::foreignKey).toList(),
                of(records, "trigger").map(RelationReader::trigger).toList(),
                relation.numbers(6),
                texts(records, "check"),
                relation.flag(7),
                of(records, "forced").findAny().isPresent(),
                of(records, "row policy").map(RelationReader::policy).toList(),
                texts(records, "rule"),
                of(records, "view")
                        .findFirst()
                        .map(view -> new View(view.text(2), view.flag(3), view.flag(4), view.flag(5))),
                of(records, "sequence")
                        .findFirst()
                        .map(sequence -> new Sequence(sequence.number(2), sequence.number(3))));
    }

    private static List<String> texts(List<TextArray> records, String kind) {
        return of(records, kind).map(record -> record.text(2)).toList();
    }

    private Placement placement(String table, TextArray placement, List<Column> columns) {
        if (placement.optional(2).isEmpty()) {
            return Placement.REFERENCE;
        }
        Column key = columns.stream()
                .filter(column -> column.name().equals(placement.text(3)))
                .findFirst()
                .or(() -> columns.stream()
                        .filter(column -> column.number() == placement.integer(4))
                        .findFirst())
                .orElseThrow(() -> keyRefusal("cannot drop the shard key of table \"" + table + "\""));
        KeyType type = KeyType.of(key.type())
                .orElseThrow(() ->
                        keyRefusal("the shard key of table \"" + table + "\" cannot have type " + key.typeName()));
        return new Placement.Sharded(key, type, requireNonNull(maps.get(placement.integer(2))));
    }

    private static PgException keyRefusal(String cause) {
        return PgException.refusal(cause, "Call undistribute_table first.");
    }

    private static Relation.Kind kind(String letter) {
        return switch (letter) {
            case "p" -> Relation.Kind.PARTITIONED_TABLE;
            case "f" -> Relation.Kind.FOREIGN_TABLE;
            case "v" -> Relation.Kind.VIEW;
            case "m" -> Relation.Kind.MATERIALIZED_VIEW;
            case "S" -> Relation.Kind.SEQUENCE;
            default -> Relation.Kind.TABLE;
        };
    }

    private static Column column(TextArray column) {
        return new Column(
                column.text(2),
                column.integer(3),
                column.integer(4),
                column.text(5),
                column.integer(6),
                column.optional(7),
                column.flag(8),
                column.optional(9),
                Column.Generation.valueOf(column.text(10)),
                column.optional(11).stream().mapToLong(Long::parseLong).findFirst());
    }

    private static Policy policy(TextArray policy) {
        return new Policy(
                Policy.Command.valueOf(policy.text(2)),
                policy.flag(3),
                policy.list(4),
                policy.optional(5),
                policy.optional(6));
    }

    private static Index index(TextArray index) {
        return new Index(
                index.text(2),
                Index.Kind.valueOf(index.text(3)),
                index.list(4),
                Set.copyOf(index.list(5)),
                index.text(6),
                index.flag(7));
    }

    private static ForeignKey foreignKey(TextArray key) {
        return new ForeignKey(
                key.text(2),
                key.number(1),
                key.list(3),
                key.number(4),
                key.list(5),
                action(key.text(6)),
                action(key.text(7)),
                key.list(8));
    }

    private static ForeignKey.Action action(String letter) {
        return switch (letter) {
            case "r" -> ForeignKey.Action.RESTRICT;
            case "c" -> ForeignKey.Action.CASCADE;
            case "n" -> ForeignKey.Action.SET_NULL;
            case "d" -> ForeignKey.Action.SET_DEFAULT;
            default -> ForeignKey.Action.NO_ACTION;
        };
    }

    private static Trigger trigger(TextArray trigger) {
        int bits = trigger.integer(4);
        Set<Trigger.Event> events = EVENT_BITS.entrySet().stream()
                .filter(event -> (bits & event.getValue()) != 0)
                .map(Map.Entry::getKey)
                .collect(Collectors.toUnmodifiableSet());
        return new Trigger(
                trigger.text(2),
                trigger.number(3),
                events,
                (bits & BEFORE_OR_INSTEAD) != 0,
                (bits & FOR_EACH_ROW) != 0);
    }
}
