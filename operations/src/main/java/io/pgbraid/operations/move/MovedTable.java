package io.pgbraid.operations.move;

import io.pgbraid.coordinator.schema.RowPipe;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.connect.ControlConnection;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/**
 * A table's columns as the source has them, and the SQL that writes its rows on the target.
 *
 * @param equalities the operator for each column of the key that finds a row; empty if only all columns do
 */
record MovedTable(Relation relation, List<Column> columns, Map<String, String> equalities) {
    private static final String COLUMNS = """
            SELECT attname, (
                SELECT format('OPERATOR(%s.%s)', oprnamespace::regnamespace, oprname)
                FROM pg_index
                CROSS JOIN generate_series(0, indnkeyatts - 1) n
                JOIN pg_opclass c ON c.oid = indclass[n]
                JOIN pg_amop ON (amopfamily, amoplefttype, amoprighttype, amopstrategy) = (opcfamily, opcintype, opcintype, 3)
                JOIN pg_operator o ON o.oid = amopopr
                WHERE indexrelid = key.index AND indkey[n] = attnum LIMIT 1)
            FROM pg_attribute, pgbraid.row_key(?::regclass) key
            WHERE attrelid = ?::regclass AND attnum > 0 AND NOT attisdropped AND attgenerated = '' ORDER BY attnum""";

    /** Of equal rows, as many go as were deleted. */
    private static final String DELETE_BY_VALUE = """
            WITH u AS (SELECT * FROM %2$s),
            image AS (SELECT ROW(%3$s)::text AS text, count(*) AS copies FROM u GROUP BY 1),
            candidate AS (
                SELECT t.ctid AS address, row_number() OVER (PARTITION BY image.text) <= image.copies AS goes
                FROM ONLY %1$s t JOIN image ON image.text = ROW(%4$s)::text
                WHERE t.%5$s = ANY (ARRAY(SELECT %6$s FROM u)) OR t.%5$s IS NULL),
            gone AS (DELETE FROM ONLY %1$s WHERE ctid = ANY (ARRAY(SELECT address FROM candidate WHERE goes)) RETURNING 1)
            SELECT count(*) FROM gone""";

    static MovedTable describe(ControlConnection source, Relation relation) {
        List<Column> columns = new ArrayList<>();
        Map<String, String> equalities = new HashMap<>();
        for (String[] row : source.query(COLUMNS, relation.qualifiedName(), relation.qualifiedName())) {
            columns.add(relation.column(row[0]).orElseThrow(() -> new Overtaken("one of its tables was altered")));
            if (row[1] != null) {
                equalities.put(row[0], row[1]);
            }
        }
        return new MovedTable(relation, columns, equalities);
    }

    Placement.Sharded sharding() {
        return relation.sharding().orElseThrow();
    }

    List<String> columnNames() {
        return columns.stream().map(Column::name).toList();
    }

    /** The positions of the columns that tell a row from others. */
    List<Integer> identity() {
        return positions(column -> equalities.isEmpty() || equalities.containsKey(column.name()));
    }

    int keyPosition() {
        return columnNames().indexOf(sharding().key().name());
    }

    private List<Integer> positions(Predicate<Column> test) {
        return IntStream.range(0, columns.size())
                .filter(i -> test.test(columns.get(i)))
                .boxed()
                .toList();
    }

    String copyOutSql(List<Integer> shards) {
        return "COPY (SELECT %s FROM ONLY %s t WHERE %s) TO STDOUT"
                .formatted(
                        list(positions(column -> true), this::stored),
                        relation.qualifiedName(),
                        RowPipe.inShards(sharding(), shards));
    }

    /** Runs a COPY of {@link #copyInSql}. A table with no code of the user's is spared two round trips. */
    void load(ControlConnection target, Runnable copying) {
        if (relation.checks().isEmpty() && relation.columns().stream().noneMatch(Column::isComputed)) {
            copying.run();
        } else {
            target.withClientSearchPath(copying);
        }
    }

    String copyInSql() {
        return "COPY %s (%s) FROM STDIN"
                .formatted(relation.qualifiedName(), list(positions(column -> true), this::name));
    }

    /** Takes an array for each column of the identity, and counts the rows that it deletes. */
    String deleteSql() {
        if (equalities.isEmpty()) {
            return DELETE_BY_VALUE.formatted(
                    relation.qualifiedName(),
                    identities(),
                    list(identity(), this::given),
                    list(identity(), this::stored),
                    name(keyPosition()),
                    given(keyPosition()));
        }
        return "WITH gone AS (DELETE FROM ONLY %s t USING %s WHERE %s RETURNING 1) SELECT count(*) FROM gone"
                .formatted(relation.qualifiedName(), identities(), matching());
    }

    /** Takes the same, and returns those rows. The table must have a key. */
    String selectSql() {
        return "SELECT %s FROM ONLY %s t, %s WHERE %s"
                .formatted(
                        list(positions(column -> true), this::stored),
                        relation.qualifiedName(),
                        identities(),
                        matching());
    }

    private String identities() {
        return "unnest(%s) u (%s)"
                .formatted(list(identity(), column -> "?::text[]"), list(identity(), column -> "c" + column));
    }

    private String matching() {
        return identity().stream()
                .map(column -> stored(column) + " "
                        + equalities.get(columns.get(column).name()) + " " + given(column))
                .collect(Collectors.joining(" AND "));
    }

    private static String list(List<Integer> positions, Function<Integer, String> sql) {
        return positions.stream().map(sql).collect(Collectors.joining(", "));
    }

    private String name(int column) {
        return Quoting.name(columns.get(column).name());
    }

    private String stored(int column) {
        return "t." + name(column);
    }

    private String given(int column) {
        return "u.c" + column + "::" + columns.get(column).typeName();
    }
}
