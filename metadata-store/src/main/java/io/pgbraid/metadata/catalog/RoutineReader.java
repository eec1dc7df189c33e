package io.pgbraid.metadata.catalog;

import static java.util.Objects.requireNonNull;

import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** Assembles routines from their records. */
final class RoutineReader {
    private static final Pattern SCHEMA = Pattern.compile("\"((?:[^\"]|\"\")*+)\"|[^\\s,]+");

    private final Map<Code.Key, List<TextArray>> records;
    private final Map<Integer, ShardMap> maps;

    RoutineReader(Map<Code.Key, List<TextArray>> records, Map<Integer, ShardMap> maps) {
        this.records = records;
        this.maps = maps;
    }

    private Stream<TextArray> of(TextArray routine, String kind) {
        return records.getOrDefault(new Code.Key(kind, routine.text(1)), List.of()).stream();
    }

    Routine routine(TextArray routine) {
        return new Routine(
                routine.number(1),
                routine.text(2),
                routine.text(3),
                RoutineKind.of(routine.text(4)),
                Volatility.of(routine.text(5)),
                routine.flag(6),
                routine.numbers(7).stream().map(Long::intValue).toList(),
                routine.list(8),
                of(routine, "numbering")
                        .findFirst()
                        .map(numbering -> numbering.numbers(2).stream().map(Long::intValue))
                        .orElseGet(() ->
                                IntStream.rangeClosed(1, routine.list(8).size()).boxed())
                        .toList(),
                of(routine, "defaults").findFirst().map(defaults -> defaults.text(2)),
                routine.text(9),
                routine.text(10),
                routine.optional(11).map(RoutineReader::schemas),
                routine.numbers(12),
                of(routine, "result")
                        .findFirst()
                        .flatMap(result ->
                                KeyType.of(result.integer(2)).map(type -> new Routine.Result(type, result.list(3)))),
                of(routine, "linkage")
                        .findFirst()
                        .map(linkage -> new Routine.Linkage(linkage.text(2), linkage.flag(3), linkage.flag(4))),
                of(routine, "distribution").findFirst().map(this::distribution));
    }

    private Routine.Distribution distribution(TextArray declared) {
        if (declared.optional(2).isEmpty()) {
            return new Routine.Distribution(Optional.empty());
        }
        KeyType type = KeyType.of(declared.integer(4)).orElseThrow();
        int position = declared.integer(2);
        Column argument = new Column(
                "$" + (position + 1),
                position + 1,
                type.oid(),
                type.sqlName(),
                declared.integer(5),
                Optional.empty(),
                false,
                Optional.empty(),
                Column.Generation.NONE,
                OptionalLong.empty());
        ShardMap map = requireNonNull(maps.get(declared.integer(3)));
        return new Routine.Distribution(
                Optional.of(new Routine.KeyArgument(position, new Placement.Sharded(argument, type, map))));
    }

    private static List<String> schemas(String searchPath) {
        return SCHEMA.matcher(searchPath)
                .results()
                .map(name -> name.group(1) == null
                        ? name.group().toLowerCase(Locale.ROOT)
                        : name.group(1).replace("\"\"", "\""))
                .toList();
    }
}
