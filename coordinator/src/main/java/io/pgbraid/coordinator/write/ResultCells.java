package io.pgbraid.coordinator.write;

import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.metadata.value.ResultColumn;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.write.Draft;
import io.pgbraid.rewriter.write.Lines;
import io.pgbraid.rewriter.write.RowAddresses;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/** Finds the names, types and collations that a statement's rows must have when they stand in for it. */
final class ResultCells {
    private static final String DEFAULT_COLLATION = "\"default\"";

    private static final Set<Integer> ADDRESS_TYPES = Set.of(27, 1010);

    private ResultCells() {}

    static List<Lines.Cell> of(WriteExecution execution, String sql, Description description) {
        List<ResultColumn> columns = description.columns();
        SqlText text = execution.tokenize(sql);
        if (columns.stream().anyMatch(ResultCells::isBareAddress)
                && new EffectAnalyzer(execution.scope()).ofStatement(text).has(Effect.SHARDED)) {
            throw RowAddresses.refusal();
        }
        String[] collations = columns.isEmpty() || !mayHaveCollations(text, execution.scope())
                ? new String[columns.size()]
                : execution
                        .read(execution.home(), collationQuery(Draft.of(text, execution.scope()), columns.size()))
                        .get(0);
        return IntStream.range(0, columns.size())
                .mapToObj(i -> new Lines.Cell(
                        columns.get(i).name(),
                        execution.typeName(columns.get(i).type()),
                        Optional.ofNullable(collations[i]).filter(collation -> !collation.equals(DEFAULT_COLLATION))))
                .toList();
    }

    private static boolean isBareAddress(ResultColumn column) {
        return ADDRESS_TYPES.contains(column.type()) && !column.name().equals(RowAddresses.WITH_SHARD);
    }

    private static boolean mayHaveCollations(SqlText text, Scope scope) {
        Effects effects = new EffectAnalyzer(scope).ofStatement(text);
        return IntStream.range(0, text.size()).anyMatch(token -> text.is(token, "collate"))
                || effects.has(Effect.TEMPORARY)
                || effects.relations().stream()
                        .flatMap(relation -> relation.columns().stream())
                        .anyMatch(column -> column.collation().isPresent());
    }

    /** Describe does not tell collations. This query does, without running the statement. */
    private static String collationQuery(Draft draft, int width) {
        List<String> names = IntStream.range(0, width).mapToObj(i -> "c" + i).toList();
        return names.stream()
                        .map(name -> "pg_catalog.pg_collation_for(" + Lines.asText(name) + ")")
                        .collect(Collectors.joining(", ", "SELECT ", ""))
                + " FROM (SELECT) AS one LEFT JOIN (SELECT * FROM (" + asQuery(draft)
                + "\n) AS result LIMIT 0) AS result ("
                + String.join(", ", names) + ") ON true";
    }

    /** For a write, a query with the columns of its RETURNING. */
    private static String asQuery(Draft draft) {
        if (!(draft.tree() instanceof Statement.Write write)) {
            return draft.sql();
        }
        List<FromItem> from = new ArrayList<>(draft.joined());
        from.add(write instanceof Statement.Merge ? from.size() : 0, write.table());
        return (write.with() == null ? "" : draft.sql(write.with()))
                + requireNonNull(write.returning()).items().stream()
                        .map(draft::sql)
                        .collect(Collectors.joining(", ", " SELECT ", ""))
                + from.stream().map(draft::sql).collect(Collectors.joining(", ", " FROM ", ""));
    }
}
