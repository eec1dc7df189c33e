package io.pgbraid.proxy.query;

import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * Writes random queries over {@link #SCHEMA}. Each has one right answer: limits and windows get a total order, numbers
 * keep one scale, and nothing can fail.
 */
final class QueryGenerator {
    /** Two co-located tables, one in a group of its own, one with a text key, a reference table and an unsharded one. */
    static final Map<String, String> SCHEMA = new TreeMap<>(Map.of(
            "a", "create_distributed_table('a', 'k')",
            "b", "create_distributed_table('b', 'k', colocate_with => 'a')",
            "c", "create_distributed_table('c', 'k', colocate_with => 'none')",
            "d", "create_distributed_table('d', 't')",
            "r", "create_reference_table('r')",
            "u", ""));

    static final String COLUMNS = "(k int, i bigint, n numeric(8,2), t text)";

    private static final List<String> NAMES = List.of("k", "i", "n", "t");
    private static final List<Kind> KINDS = List.of(Kind.INTEGER, Kind.INTEGER, Kind.NUMERIC, Kind.TEXT);
    private static final String[] WORDS = {"'a'", "'B'", "'b'", "'ab'", "'a b'", "'é'", "''"};

    private enum Kind {
        INTEGER,
        NUMERIC,
        TEXT
    }

    /** The entries of FROM that an expression may read. Every one has the columns k, i, n and t. */
    private record Visible(List<String> own, List<String> outer) {
        List<String> all() {
            return Stream.concat(own.stream(), outer.stream()).toList();
        }
    }

    private final Random random;
    private final List<String> tables = new ArrayList<>();
    private int aliases;

    QueryGenerator(long seed) {
        random = new Random(seed * 0x9E3779B97F4A7C15L);
    }

    String rows(int count) {
        return IntStream.range(0, count)
                .mapToObj(row -> KINDS.stream()
                        .map(kind -> chance(7) ? "NULL" : constant(kind))
                        .collect(Collectors.joining(", ", "(", ")")))
                .collect(Collectors.joining(", "));
    }

    String query() {
        tables.addAll(SCHEMA.keySet());
        tables.addAll(List.of("a", "b"));
        String with = "";
        if (chance(7)) {
            with = "WITH w AS (" + relation(List.of(), 1) + ") ";
            tables.addAll(List.of("w", "w", "w", "w"));
        }
        String query = chance(6) ? statistics() : chance(12) ? page() : relation(List.of(), 2);
        return with + query;
    }

    /** The first rows by the columns of one table, which decide the one other output. */
    private String page() {
        List<String> own = new ArrayList<>();
        String from = from(own, List.of(), 1);
        return "SELECT %s.*, %s%s ORDER BY 1%s, 2, 3, 4 LIMIT 4 OFFSET %d"
                .formatted(
                        own.get(0), subquery(Kind.INTEGER, own.subList(0, 1), 1), from, direction(), random.nextInt(3));
    }

    private String statistics() {
        List<String> own = new ArrayList<>();
        String from = from(own, List.of(), 1);
        Visible visible = new Visible(own, List.of());
        String measures = Stream.generate(() -> pick("avg", "variance", "stddev", "var_pop", "stddev_pop", "sum") + "("
                        + (chance(5) ? "DISTINCT " : "") + scalar(pick(Kind.INTEGER, Kind.NUMERIC), visible, 0) + ")"
                        + filter(visible))
                .limit(2)
                .collect(Collectors.joining(", "));
        String key = column(pick(Kind.values()), own);
        return chance(2) ? "SELECT " + measures + from : "SELECT " + key + ", " + measures + from + " GROUP BY 1";
    }

    /** A query with the four columns. */
    private String relation(List<String> outer, int depth) {
        String query = depth > 0 && chance(7)
                ? "(" + relation(outer, depth - 1) + ") " + pick("UNION", "INTERSECT", "EXCEPT") + pick(" ", " ALL ")
                        + "(" + relation(outer, depth - 1) + ")"
                : select(outer, depth);
        if (query.startsWith("SELECT DISTINCT ON") || chance(5)) {
            String order = IntStream.rangeClosed(1, 4)
                    .mapToObj(column -> column + direction())
                    .collect(Collectors.joining(", "));
            query += " ORDER BY " + order
                    + pick("", " LIMIT 3", " LIMIT 7 OFFSET 2", " OFFSET 3", " FETCH FIRST 2 ROWS WITH TIES");
        }
        return query;
    }

    private String select(List<String> outer, int depth) {
        List<String> own = new ArrayList<>();
        String from = from(own, outer, depth);
        Visible visible = new Visible(own, outer);
        if (chance(4)) {
            return grouped(from, visible, depth);
        }
        boolean windows = chance(6);
        List<String> values = KINDS.stream()
                .map(kind -> windows && chance(2) ? window(kind, own) : scalar(kind, visible, chance(3) ? depth : 0))
                .toList();
        return "SELECT " + (chance(7) ? pick("DISTINCT ", "DISTINCT ON (1) ") : "") + named(values) + from;
    }

    private static String named(List<String> values) {
        return IntStream.range(0, values.size())
                .mapToObj(column -> (KINDS.get(column) == Kind.NUMERIC
                                ? "round(" + values.get(column) + ", 2)"
                                : values.get(column))
                        + " AS " + NAMES.get(column))
                .collect(Collectors.joining(", "));
    }

    private String grouped(String from, Visible visible, int depth) {
        Set<String> keys = new LinkedHashSet<>();
        List<String> values = new ArrayList<>();
        for (Kind kind : KINDS) {
            boolean isKey = chance(3);
            values.add(isKey ? column(kind, visible.own) : aggregate(kind, visible.own));
            if (isKey) {
                keys.add(values.get(values.size() - 1));
            }
        }
        String list = String.join(", ", keys);
        boolean sets = !keys.isEmpty() && chance(5);
        if (sets && !keys.contains(values.get(1))) {
            values.set(1, "grouping(" + list + ")");
        }
        String groupBy =
                keys.isEmpty() ? "" : " GROUP BY " + (sets ? pick("ROLLUP", "CUBE") + " (" + list + ")" : list);
        String bound = depth > 0 && chance(3) ? subquery(Kind.INTEGER, visible.outer, depth) : constant(Kind.INTEGER);
        String having = chance(4) ? " HAVING " + aggregate(Kind.INTEGER, visible.own) + comparison() + bound : "";
        return "SELECT " + named(values) + from + groupBy + having;
    }

    private String aggregate(Kind kind, List<String> own) {
        String column = column(kind, own);
        String filter = filter(new Visible(own, List.of()));
        String distinct = chance(4) ? "DISTINCT " : "";
        return switch (kind) {
            case INTEGER ->
                pick(
                        "count(*)" + filter,
                        "count(" + distinct + column(pick(Kind.values()), own) + ")" + filter,
                        "(sum(" + distinct + column + ")" + filter + ")::bigint",
                        "max(" + column + ")");
            case NUMERIC -> pick("sum", "avg", "min") + "(" + distinct + column + ")" + filter;
            case TEXT ->
                pick(
                                "min(" + column + ")",
                                "max(" + column + ")",
                                "string_agg(" + distinct + column + ", ',' ORDER BY " + column + ")")
                        + filter;
        };
    }

    private String filter(Visible visible) {
        return chance(5) ? " FILTER (WHERE " + condition(visible, 0) + ")" : "";
    }

    private String window(Kind kind, List<String> own) {
        String partition = chance(3) ? "" : "PARTITION BY " + column(pick(Kind.values()), own);
        String order = " ORDER BY " + column(pick(Kind.values()), own) + direction();
        String frame = pick(
                "",
                "",
                " GROUPS BETWEEN 1 PRECEDING AND 1 FOLLOWING",
                " RANGE BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING EXCLUDE GROUP");
        String function = kind == Kind.INTEGER
                ? pick("rank()", "dense_rank()", "count(*)")
                : (kind == Kind.NUMERIC ? pick("sum", "avg") : "max") + "(" + column(kind, own) + ")";
        return function + " OVER (" + partition + (chance(4) ? "" : order + frame) + ")";
    }

    /** FROM and WHERE. */
    private String from(List<String> own, List<String> outer, int depth) {
        StringBuilder sql = new StringBuilder(" FROM ").append(entry(own, outer, depth));
        for (int joins = pick(0, 0, 1, 1, outer.isEmpty() ? 2 : 0); joins > 0; joins--) {
            List<String> left = List.copyOf(own);
            String kind = pick("JOIN", "JOIN", "LEFT JOIN", "LEFT JOIN", "RIGHT JOIN", "FULL JOIN");
            boolean lateral = depth > 0 && !kind.startsWith("R") && !kind.startsWith("F") && chance(5);
            String right = lateral
                    ? "LATERAL " + derived(own, new Visible(left, outer).all(), depth)
                    : entry(own, outer, depth);
            String on = equality(left, own.subList(left.size(), own.size()));
            if (chance(3)) {
                on += (kind.startsWith("F") || !chance(4) ? " AND " : " OR ")
                        + condition(new Visible(own, kind.startsWith("F") ? List.of() : outer), chance(4) ? depth : 0);
            }
            sql.append(" ")
                    .append(kind)
                    .append(" ")
                    .append(right)
                    .append(" ON ")
                    .append(on);
        }
        List<String> conditions = new ArrayList<>();
        if (!outer.isEmpty() && !chance(4)) {
            conditions.add(equality(own, outer));
        }
        if (chance(2)) {
            conditions.add(condition(new Visible(own, outer), depth));
        }
        return sql + (conditions.isEmpty() ? "" : " WHERE " + String.join(" AND ", conditions));
    }

    private String entry(List<String> own, List<String> outer, int depth) {
        if (depth > 0 && chance(5)) {
            return derived(own, outer, depth);
        }
        own.add("x" + ++aliases);
        return chance(30)
                ? "(VALUES (1, 2, 1.50, 'a'), " + rows(2) + ") x" + aliases + "(k, i, n, t)"
                : pick(tables.toArray(String[]::new)) + " x" + aliases;
    }

    private String derived(List<String> own, List<String> outer, int depth) {
        String query = relation(outer, depth - 1);
        own.add("x" + ++aliases);
        return "(" + query + ") x" + aliases;
    }

    private String equality(List<String> left, List<String> right) {
        Kind kind = pick(Kind.INTEGER, Kind.INTEGER, Kind.INTEGER, Kind.TEXT, Kind.NUMERIC);
        return column(kind, left) + " = " + column(kind, right);
    }

    private String condition(Visible visible, int depth) {
        Kind kind = pick(Kind.INTEGER, Kind.INTEGER, Kind.NUMERIC, Kind.TEXT);
        String value = column(kind, visible.own);
        List<String> reach = chance(3) ? List.of() : visible.all();
        return switch (random.nextInt(depth > 0 ? 14 : 8)) {
            case 0 -> value + pick(" IS NULL", " IS NOT NULL");
            case 1 ->
                value + pick(" IN (", " IN (", " NOT IN (") + constant(kind) + ", " + constant(kind)
                        + pick(")", ")", ", NULL)");
            case 2 -> value + " = " + constant(kind);
            case 3 -> value + " BETWEEN " + constant(kind) + " AND " + scalar(kind, visible, 0);
            case 4 -> value + pick(" IS DISTINCT FROM ", " IS NOT DISTINCT FROM ") + scalar(kind, visible, 0);
            case 5 ->
                pick("(", "(", "NOT (") + condition(visible, depth) + pick(" OR ", " AND ") + condition(visible, 0)
                        + ")";
            case 6, 7 -> value + comparison() + scalar(kind, visible, 0);
            case 8, 9 -> pick("", "NOT ") + "EXISTS (" + relation(reach, depth - 1) + ")";
            case 10, 11 ->
                value + pick(" IN ", " NOT IN ", comparison() + "ANY ", comparison() + "ALL ") + "("
                        + single(kind, reach, depth) + ")";
            case 12 ->
                "(" + column(Kind.INTEGER, visible.own) + ", " + column(Kind.TEXT, visible.own)
                        + pick(") IN ", ") NOT IN ") + "(SELECT k, t FROM " + derived(new ArrayList<>(), reach, depth)
                        + ")";
            default -> value + comparison() + subquery(kind, reach, depth);
        };
    }

    private String single(Kind kind, List<String> outer, int depth) {
        List<String> own = new ArrayList<>();
        String from = from(own, outer, depth - 1);
        return "SELECT " + column(kind, own) + from;
    }

    private String subquery(Kind kind, List<String> outer, int depth) {
        if (chance(3)) {
            return "(" + single(kind, outer, depth) + " ORDER BY 1" + direction() + " LIMIT 1)";
        }
        List<String> own = new ArrayList<>();
        String from = from(own, outer, depth - 1);
        String value = aggregate(kind, own);
        return "(SELECT " + (kind == Kind.NUMERIC ? "round(" + value + ", 2)" : value) + from + ")";
    }

    private String scalar(Kind kind, Visible visible, int depth) {
        String column = column(kind, chance(4) ? visible.all() : visible.own);
        return switch (random.nextInt(depth > 0 ? 14 : 10)) {
            case 0 -> "coalesce(" + column + ", " + constant(kind) + ")";
            case 1 -> "(" + column + (kind == Kind.TEXT ? " || " : pick(" + ", " - ")) + scalar(kind, visible, 0) + ")";
            case 2 -> "nullif(" + column + ", " + constant(kind) + ")";
            case 3, 10, 11 ->
                "CASE WHEN " + condition(visible, depth) + " THEN " + column + " ELSE " + constant(kind) + " END";
            case 12, 13 -> subquery(kind, visible.all(), depth);
            default -> column;
        };
    }

    private String column(Kind kind, List<String> entries) {
        String name = kind == Kind.INTEGER ? pick("k", "k", "i") : kind == Kind.NUMERIC ? "n" : "t";
        return entries.get(random.nextInt(entries.size())) + "." + name;
    }

    private String constant(Kind kind) {
        return switch (kind) {
            case INTEGER -> Integer.toString(random.nextInt(9) - 1);
            case NUMERIC -> random.nextInt(4) + pick(".00", ".50");
            case TEXT -> pick(WORDS);
        };
    }

    private String comparison() {
        return pick(" = ", " <> ", " < ", " <= ", " > ", " >= ");
    }

    private String direction() {
        return pick("", "", " DESC", " NULLS FIRST", " DESC NULLS LAST");
    }

    private boolean chance(int oneIn) {
        return random.nextInt(oneIn) == 0;
    }

    @SafeVarargs
    private <T> T pick(T... choices) {
        return choices[random.nextInt(choices.length)];
    }
}
