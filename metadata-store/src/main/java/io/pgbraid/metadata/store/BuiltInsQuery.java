package io.pgbraid.metadata.store;

import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.BuiltIns;
import io.pgbraid.metadata.catalog.RoutineKind;
import io.pgbraid.metadata.catalog.Volatility;
import io.pgbraid.metadata.connect.ControlConnection;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;

/** Reads what pg_catalog holds. */
final class BuiltInsQuery {
    private BuiltInsQuery() {}

    static BuiltIns read(ControlConnection home, NodeFacts facts) {
        Map<String, BuiltIns.BuiltInFunction> functions = new HashMap<>();
        for (String[] row : home.query("""
                SELECT proname, string_agg(DISTINCT prokind::text, ','), max(provolatile::text), bool_or(proretset)
                FROM pg_proc WHERE pronamespace = 'pg_catalog'::regnamespace GROUP BY proname""")) {
            Set<RoutineKind> kinds =
                    Arrays.stream(row[1].split(",")).map(RoutineKind::of).collect(Collectors.toUnmodifiableSet());
            functions.put(row[0], new BuiltIns.BuiltInFunction(kinds, Volatility.of(row[2]), row[3].equals("t")));
        }
        Map<Integer, String> functionNames = home
                .query(
                        "SELECT oid, proname FROM pg_proc WHERE pronamespace = 'pg_catalog'::regnamespace AND oid < 16384")
                .stream()
                .collect(Collectors.toUnmodifiableMap(row -> Integer.valueOf(row[0]), row -> row[1]));
        Set<String> relations =
                home.query("SELECT relname FROM pg_class WHERE relnamespace = 'pg_catalog'::regnamespace").stream()
                        .map(row -> row[0])
                        .collect(Collectors.toUnmodifiableSet());
        Map<String, List<String>> columns = home.query("""
                SELECT nspname || '.' || relname, string_agg(attname, ' ' ORDER BY attnum)
                FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace JOIN pg_attribute ON attrelid = c.oid
                WHERE nspname IN ('pg_catalog', 'information_schema') AND relkind IN ('r', 'v') AND attnum > 0
                GROUP BY 1""").stream()
                .collect(Collectors.toUnmodifiableMap(row -> row[0], row -> List.of(row[1].split(" "))));
        Map<Integer, String> types =
                home.query("SELECT oid, typnamespace::regnamespace, typname FROM pg_type WHERE oid < 16384").stream()
                        .collect(Collectors.toUnmodifiableMap(
                                row -> Integer.valueOf(row[0]), row -> row[1] + "." + Quoting.name(row[2])));
        return new BuiltIns(
                Map.copyOf(functions),
                functionNames,
                relations,
                columns,
                types,
                facts.url().database(),
                facts.encoding(),
                facts.collation(),
                facts.ordersByBytes(),
                facts.version());
    }
}
