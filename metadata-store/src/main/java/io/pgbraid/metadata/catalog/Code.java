package io.pgbraid.metadata.catalog;

import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** The user's routines, operators and types, but for the row types of relations. Catalogs share it until one changes. */
final class Code {
    static final Code NONE = new Code(Map.of(), List.of(), List.of(), Map.of());

    private final Map<Key, List<TextArray>> records;
    private final List<Routine> routines;
    private final Map<Long, Routine> routinesByOid = new HashMap<>();
    private final Map<String, List<Routine>> routinesByName;
    private final Map<Integer, UserType> types = new HashMap<>();
    private final Map<String, List<Long>> operators;
    private final Set<String> schemas = new HashSet<>();

    /** A kind of record, and the OID or symbol that such records belong to. */
    record Key(String kind, String owner) {}

    /** @param operators the OIDs of their functions, by symbol */
    Code(
            Map<Key, List<TextArray>> records,
            List<Routine> routines,
            List<UserType> types,
            Map<String, List<Long>> operators) {
        this.records = records;
        this.routines = routines;
        this.operators = operators;
        routinesByName = routines.stream().collect(Collectors.groupingBy(Routine::name));
        for (Routine routine : routines) {
            routinesByOid.put(routine.oid(), routine);
            schemas.add(routine.schema());
        }
        types.forEach(type -> this.types.put(type.oid(), type));
    }

    static Code of(Map<Key, List<TextArray>> records, Map<Integer, ShardMap> maps) {
        RoutineReader reader = new RoutineReader(records, maps);
        List<Routine> routines = new ArrayList<>();
        List<UserType> types = new ArrayList<>();
        Map<String, List<Long>> operators = new HashMap<>();
        records.forEach((key, owned) -> {
            if (key.kind().equals("routine")) {
                routines.add(reader.routine(owned.get(0)));
            } else if (key.kind().equals("type")) {
                types.add(type(owned.get(0)));
            } else if (key.kind().equals("operator")) {
                operators.put(
                        key.owner(),
                        owned.stream().map(record -> record.number(2)).toList());
            }
        });
        routines.sort(Comparator.comparingLong(Routine::oid));
        return new Code(records, List.copyOf(routines), types, operators);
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

    Map<Key, List<TextArray>> records() {
        return records;
    }

    /** The records of the latest code, with what this code has changed since the base. */
    Map<Key, List<TextArray>> recordsOver(Code base, Code latest) {
        if (this == base || latest == base) {
            return this == base ? latest.records : records;
        }
        Map<Key, List<TextArray>> merged = new HashMap<>(latest.records);
        Stream.concat(records.keySet().stream(), base.records.keySet().stream())
                .filter(key -> !Objects.equals(records.get(key), base.records.get(key)))
                .forEach(key -> merged.compute(key, (same, theirs) -> records.get(key)));
        return merged;
    }

    /** Whether the records of a relation may say something else now, since they name code or depend on its language. */
    boolean redefines(Code older) {
        return this != older
                && (older.routines.stream()
                                .anyMatch(old -> routine(old.oid())
                                        .filter(now -> !now.name().equals(old.name())
                                                || !now.schema().equals(old.schema())
                                                || !now.language().equals(old.language()))
                                        .isPresent())
                        || older.types.values().stream()
                                .anyMatch(old -> type(old.oid())
                                        .filter(now -> !now.sqlName().equals(old.sqlName()))
                                        .isPresent())
                        || !operators.entrySet().containsAll(older.operators.entrySet()));
    }

    /** The unqualified names of the routines and types that the other code lacks. */
    Stream<String> namesMissingFrom(Code other) {
        if (this == other) {
            return Stream.empty();
        }
        return Stream.concat(
                routines.stream()
                        .filter(routine -> other.routine(routine.oid())
                                .filter(same -> same.name().equals(routine.name()))
                                .isEmpty())
                        .map(Routine::name),
                types.values().stream()
                        .filter(type -> other.type(type.oid()).isEmpty())
                        .map(type -> type.sqlName().replaceFirst("^(\"[^\"]*\")*[^.]*\\.", ""))
                        .map(name -> name.replaceAll("\"(\"?)", "$1")));
    }

    List<Routine> routines() {
        return routines;
    }

    Optional<Routine> routine(long oid) {
        return Optional.ofNullable(routinesByOid.get(oid));
    }

    List<Routine> routinesNamed(String name) {
        return routinesByName.getOrDefault(name, List.of());
    }

    List<Long> operatorFunctions(String symbol) {
        return operators.getOrDefault(symbol, List.of());
    }

    Stream<UserType> types() {
        return types.values().stream();
    }

    Optional<UserType> type(int oid) {
        return Optional.ofNullable(types.get(oid));
    }

    Set<String> schemas() {
        return Collections.unmodifiableSet(schemas);
    }
}
