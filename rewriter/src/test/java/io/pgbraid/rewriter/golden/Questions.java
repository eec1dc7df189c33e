package io.pgbraid.rewriter.golden;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.BuiltIns;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.CatalogQuery;
import io.pgbraid.metadata.catalog.RoutineKind;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.catalog.Volatility;
import io.pgbraid.metadata.statistics.TableStatistics;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.metadata.value.ResultColumn;
import java.util.ArrayList;
import java.util.Base64;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.UnaryOperator;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** The questions that a recording can hold, and the text form of each answer in both directions. */
final class Questions {
    static final String BUILT_INS = "built-ins";
    static final String CATALOG = "catalog";
    /** Followed by a table's qualified name. */
    static final String STATISTICS = "statistics ";
    /** Followed by the declared parameter types in braces, a space and the SQL. */
    static final String DESCRIBE = "describe ";

    private static final int LINE_WIDTH = 160;

    private Questions() {}

    static String describe(String sql, List<Integer> parameterTypes) {
        return DESCRIBE + numbers(parameterTypes) + " " + sql;
    }

    static String numbers(List<Integer> numbers) {
        return numbers.stream().map(String::valueOf).collect(Collectors.joining(",", "{", "}"));
    }

    static List<Integer> numbers(String array) {
        return TextArray.parse(array).all().stream().map(Integer::valueOf).toList();
    }

    /** @param records those of {@link CatalogQuery#SQL}, decoded */
    static Catalog catalog(List<String> records, BuiltIns builtIns) {
        return new CatalogQuery(builtIns, UnaryOperator.identity())
                .parse(records.stream()
                        .map(record -> new String[] {Base64.getEncoder().encodeToString(record.getBytes(UTF_8))})
                        .toList());
    }

    /** Names that share a description share lines, which keeps pg_catalog's 3,000 functions to a few hundred lines. */
    static List<String> lines(BuiltIns builtIns) {
        Map<String, List<String>> groups = new TreeMap<>();
        builtIns.functions().forEach((name, function) -> {
            String kinds = function.kinds().stream().map(Enum::name).sorted().collect(Collectors.joining(","));
            String label =
                    "function " + kinds + " " + function.volatility() + (function.returnsSet() ? " set" : " value");
            groups.computeIfAbsent(label, absent -> new ArrayList<>()).add(name);
        });
        groups.put("relation", List.copyOf(builtIns.relations()));
        builtIns.types()
                .forEach((oid, name) -> groups.computeIfAbsent("type", absent -> new ArrayList<>())
                        .add(name + "=" + oid));
        List<String> lines = new ArrayList<>(List.of("version: " + builtIns.serverVersion()));
        groups.forEach((label, names) -> {
            lines.add(label + ":");
            names.stream().sorted().forEach(name -> {
                String last = lines.get(lines.size() - 1);
                if (last.length() + name.length() < LINE_WIDTH) {
                    lines.set(lines.size() - 1, last + " " + name);
                } else {
                    lines.add(label + ": " + name);
                }
            });
        });
        return lines;
    }

    static BuiltIns builtIns(List<String> lines) {
        Map<String, BuiltIns.BuiltInFunction> functions = new HashMap<>();
        Set<String> relations = new HashSet<>();
        Map<Integer, String> types = new HashMap<>();
        int version = 0;
        for (String line : lines) {
            String[] label = line.substring(0, line.indexOf(':')).split(" ");
            for (String name : line.substring(line.indexOf(':') + 2).split(" ")) {
                switch (label[0]) {
                    case "version" -> version = Integer.parseInt(name);
                    case "relation" -> relations.add(name);
                    case "type" -> types.put(Integer.valueOf(name.split("=")[1]), name.split("=")[0]);
                    default -> functions.put(name, function(label));
                }
            }
        }
        return new BuiltIns(functions, Map.of(), relations, Map.of(), types, "postgres", "UTF8", "C", true, version);
    }

    private static BuiltIns.BuiltInFunction function(String[] label) {
        return new BuiltIns.BuiltInFunction(
                Stream.of(label[1].split(",")).map(RoutineKind::valueOf).collect(Collectors.toSet()),
                Volatility.valueOf(label[2]),
                label[3].equals("set"));
    }

    static List<String> lines(TableStatistics table) {
        List<String> lines = new ArrayList<>();
        lines.add(String.format(Locale.ROOT, "rows %.0f bytes %d", table.rows(), table.bytes()));
        new TreeMap<>(table.columns())
                .forEach((name, column) -> lines.add(String.format(
                        Locale.ROOT,
                        "distinct %.2f nulls %.4f width %d %s",
                        column.distinctValues(),
                        column.nullFraction(),
                        column.width(),
                        name)));
        return lines;
    }

    static Optional<TableStatistics> statistics(List<String> lines) {
        if (lines.isEmpty()) {
            return Optional.empty();
        }
        Map<String, TableStatistics.ColumnStatistics> columns = new HashMap<>();
        for (String line : lines.subList(1, lines.size())) {
            String[] words = line.split(" ", 7);
            columns.put(
                    words[6],
                    new TableStatistics.ColumnStatistics(
                            Double.parseDouble(words[1]), Double.parseDouble(words[3]), Integer.parseInt(words[5])));
        }
        String[] size = lines.get(0).split(" ");
        return Optional.of(new TableStatistics(Double.parseDouble(size[1]), Long.parseLong(size[3]), columns));
    }

    static List<String> lines(Description description) {
        List<String> lines = new ArrayList<>();
        if (!description.parameterTypes().isEmpty()) {
            lines.add("parameters " + numbers(description.parameterTypes()));
        }
        for (ResultColumn column : description.columns()) {
            lines.add("type %d size %d modifier %d table %d column %d %s"
                    .formatted(
                            column.type(),
                            column.typeSize(),
                            column.typeModifier(),
                            column.tableOid(),
                            column.columnNumber(),
                            column.name()));
        }
        if (!description.returnsRows()) {
            lines.add("no data");
        }
        return lines;
    }

    static List<String> lines(PgException error) {
        return List.of("error " + error.sqlState() + " " + error.getMessage());
    }

    /** @throws PgException if the server answered with an error */
    static Description description(List<String> lines) {
        List<Integer> parameters = List.of();
        List<ResultColumn> columns = new ArrayList<>();
        for (String line : lines) {
            String[] words = line.split(" ", line.startsWith("error") ? 3 : 11);
            if (words[0].equals("error")) {
                throw new PgException(words[1], words[2]);
            } else if (words[0].equals("parameters")) {
                parameters = numbers(words[1]);
            } else if (words[0].equals("type")) {
                columns.add(new ResultColumn(
                        words[10],
                        Integer.parseInt(words[7]),
                        Integer.parseInt(words[9]),
                        Integer.parseInt(words[1]),
                        Integer.parseInt(words[3]),
                        Integer.parseInt(words[5])));
            }
        }
        return new Description(parameters, columns, !lines.contains("no data"));
    }
}
