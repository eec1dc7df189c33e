package io.pgbraid.rewriter.write;

import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.locate.Access;
import io.pgbraid.rewriter.locate.Pin;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.SelectItem;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.Syntax;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;
import java.util.function.UnaryOperator;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/** Writes the query for as little of a table as a statement can be shown to need. */
public final class TableScan {
    private static final String TABLE_ID = "tableoid";
    private static final String ADDRESS = "ctid";
    private static final List<String> SYSTEM_COLUMNS = List.of(TABLE_ID, ADDRESS, "xmin", "xmax", "cmin", "cmax");

    private TableScan() {}

    static boolean isSystemColumn(String name) {
        return SYSTEM_COLUMNS.contains(name);
    }

    /**
     * A query that stands in for the table.
     *
     * @param keyArray gives SQL for the array of these keys, if it can
     * @param subplan plans a query, and returns one that reads its rows
     */
    public static String rows(
            ParsedSql parsed,
            FromItem.Table table,
            List<Syntax> ancestors,
            Function<Pin, Optional<String>> keyArray,
            UnaryOperator<String> subplan) {
        List<String> system = systemColumns(parsed, table, ancestors);
        if (system.contains(ADDRESS)) {
            throw RowAddresses.refusal();
        }
        Optional<List<String>> named = columns(parsed, table);
        if (!system.isEmpty() && named.isEmpty()) {
            throw besideSystemColumns(table);
        }
        String own = named.map(Defaults::quoted).orElse("*");
        // A table has another OID on each node, so its name travels.
        String rows =
                subplan.apply("SELECT " + own + listed(system, "pg_catalog.regclass") + from(parsed, table, keyArray));
        return system.contains(TABLE_ID)
                ? "SELECT " + own + listed(system, "pg_catalog.oid") + " FROM (" + rows + ") AS pgbraid_shipped"
                : rows;
    }

    /** The select list for the table as one of several in a query. */
    public static String qualifiedColumns(ParsedSql parsed, FromItem.Table table) {
        if (!systemColumns(parsed, table, new Nesting(parsed).ancestors(table)).isEmpty()) {
            throw besideSystemColumns(table);
        }
        String qualifier = Quoting.name(table.visibleName()) + ".";
        return columns(parsed, table)
                .map(names -> names.stream()
                        .map(name -> qualifier + Quoting.name(name))
                        .collect(Collectors.joining(", ")))
                .orElse(qualifier + "*");
    }

    private static PgException besideSystemColumns(FromItem.Table table) {
        return PgException.refusal(
                "the system columns of " + table.simpleName() + " cannot be shipped with its whole rows",
                "Select them in a subquery of their own.");
    }

    private static String listed(List<String> system, String typeOfTableId) {
        return system.stream()
                .map(name ->
                        name.equals(TABLE_ID) ? ", " + Lines.cast(name, typeOfTableId) + " AS " + name : ", " + name)
                .collect(Collectors.joining());
    }

    /** Without a qualifier, a name means the table's column in the query that lists the table, unless that joins it. */
    private static List<String> systemColumns(ParsedSql parsed, FromItem.Table table, List<Syntax> ancestors) {
        if (NameResolver.relation(table.name(), parsed.scope())
                        .filter(known -> known.kind() != Relation.Kind.VIEW)
                        .isEmpty()
                && !NameResolver.isTemporary(table.name(), parsed.scope())) {
            return List.of();
        }
        Syntax parent = ancestors.get(ancestors.size() - 1);
        Set<String> used = new HashSet<>();
        if (parent instanceof QueryBody.Select) {
            addUnqualified(ancestors.get(ancestors.size() - 2) instanceof Query query ? query : parent, parent, used);
        }
        parsed.tree().descendants(Expression.ColumnReference.class).stream()
                .map(Expression.ColumnReference::names)
                .filter(names -> names.size() > 1 && names.get(names.size() - 2).equals(table.visibleName()))
                .forEach(names -> used.add(names.get(names.size() - 1)));
        return SYSTEM_COLUMNS.stream().filter(used::contains).toList();
    }

    /** A subquery that lists a table has that table's system columns. */
    private static void addUnqualified(Syntax node, Syntax own, Set<String> used) {
        if (node instanceof Expression.ColumnReference column && column.names().size() == 1) {
            used.add(column.names().get(0));
        } else if (node == own
                || !(node instanceof QueryBody.Select other)
                || other.from().stream().noneMatch(FromItem.Table.class::isInstance)) {
            node.children().forEach(child -> addUnqualified(child, own, used));
        }
    }

    /** Empty for all. */
    private static Optional<List<String>> columns(ParsedSql parsed, FromItem.Table table) {
        return NameResolver.relation(table.name(), parsed.scope())
                .filter(known -> !usesWholeRows(parsed, table))
                .map(known -> namedColumns(parsed.text(), known));
    }

    private static String from(ParsedSql parsed, FromItem.Table table, Function<Pin, Optional<String>> keyArray) {
        Optional<Relation> relation = NameResolver.relation(table.name(), parsed.scope());
        List<Access> uses = parsed.accesses().stream()
                .filter(access -> access.site() == table)
                .toList();
        Optional<Pin> pin =
                uses.size() == 1 && relation.filter(Relation::isSharded).isPresent()
                        ? uses.get(0).pin()
                        : Optional.empty();
        return " FROM " + parsed.sql(table)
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
                        .anyMatch(node -> hasStarFor(node, table)
                                || node instanceof QueryBody.WholeTable
                                || (node instanceof FromItem.Join join && (join.natural() || join.alias() != null))
                                || (node instanceof Expression.ColumnReference column
                                        && column.names()
                                                .get(column.names().size() - 1)
                                                .equals(table.visibleName())));
    }

    /** A bare star takes in the tables of its own query or write. */
    private static boolean hasStarFor(Syntax node, FromItem.Table table) {
        if (node instanceof Expression.Star star) {
            return star.qualifier().contains(table.visibleName());
        }
        List<SelectItem> items = node instanceof QueryBody.Select select
                ? select.items()
                : node instanceof Statement.Write write && write.returning() != null
                        ? requireNonNull(write.returning()).items()
                        : List.of();
        return items.stream()
                        .anyMatch(item -> item.expression() instanceof Expression.Star all
                                && all.qualifier().isEmpty())
                && node.children().stream().anyMatch(child -> lists(child, table));
    }

    private static boolean lists(Syntax entry, FromItem.Table table) {
        return entry == table
                || (entry instanceof FromItem.Join join && (lists(join.left(), table) || lists(join.right(), table)));
    }

    /** At least one, so that the rows are there to count. */
    private static List<String> namedColumns(SqlText text, Relation relation) {
        Set<String> names = IntStream.range(0, text.size()).mapToObj(text::name).collect(Collectors.toSet());
        List<String> all = relation.columns().stream().map(Column::name).toList();
        List<String> named = all.stream().filter(names::contains).toList();
        return named.isEmpty() ? all.subList(0, Math.min(1, all.size())) : named;
    }
}
