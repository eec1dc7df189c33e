package io.pgbraid.rewriter.write;

import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.locate.Access;
import io.pgbraid.rewriter.locate.Pin;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.QueryBody;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/** Writes the query for as little of a table as a statement can be shown to need. */
public final class TableScan {
    private TableScan() {}

    /** @param keyArray gives SQL for the array of these keys, if it can */
    public static String sql(
            ParsedSql parsed, FromItem.Table table, List<Access> accesses, Function<Pin, Optional<String>> keyArray) {
        RowAddresses.requireUnused(parsed, table);
        Optional<Relation> relation = NameResolver.relation(table.name(), parsed.scope());
        String columns = relation.filter(known -> !usesWholeRows(parsed, table))
                .map(known -> Defaults.quoted(namedColumns(parsed.text(), known)))
                .orElse("*");
        List<Access> uses =
                accesses.stream().filter(access -> access.site() == table).toList();
        Optional<Pin> pin =
                uses.size() == 1 && relation.filter(Relation::isSharded).isPresent()
                        ? uses.get(0).pin()
                        : Optional.empty();
        return "SELECT " + columns + " FROM " + parsed.sql(table)
                + pin.filter(keys -> !renames(table) && !keys.table().keyType().isTime())
                        .flatMap(keys -> keyArray.apply(keys)
                                .map(array -> " WHERE "
                                        + Quoting.name(keys.table().key().name()) + " = ANY (" + array + ")"))
                        .orElse("");
    }

    private static boolean renames(FromItem.Table table) {
        return table.alias() != null && !table.alias().columns().isEmpty();
    }

    private static boolean usesWholeRows(ParsedSql parsed, FromItem.Table table) {
        return renames(table)
                || parsed.tree().descendants().stream()
                        .anyMatch(node -> node instanceof Expression.Star
                                || node instanceof QueryBody.WholeTable
                                || (node instanceof FromItem.Join join && (join.natural() || join.alias() != null))
                                || (node instanceof Expression.ColumnReference column
                                        && column.names()
                                                .get(column.names().size() - 1)
                                                .equals(table.visibleName())));
    }

    /** At least one, so that the rows are there to count. */
    private static List<String> namedColumns(SqlText text, Relation relation) {
        Set<String> names = IntStream.range(0, text.size()).mapToObj(text::name).collect(Collectors.toSet());
        List<String> all = relation.columns().stream().map(Column::name).toList();
        List<String> named = all.stream().filter(names::contains).toList();
        return named.isEmpty() ? all.subList(0, Math.min(1, all.size())) : named;
    }
}
