package io.pgbraid.rewriter.overlay;

import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.SelectItem;
import io.pgbraid.rewriter.syntax.SortItem;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.Syntax;
import io.pgbraid.rewriter.syntax.With;
import io.pgbraid.rewriter.write.Edits;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/**
 * A subquery in the place of a catalog, which leaves out its hidden rows and corrects its columns. PostgreSQL
 * merges it into the query, so indexes still serve. What a subquery lacks is made up for where the statement uses it: system columns, the
 * row type, a schema before its name, and the primary key that lets GROUP BY oid stand for all columns.
 */
final class Substitute {
    private final Mention mention;
    private final Statement statement;
    private final SqlText text;
    private final Scope scope;
    private final OverlaidRelation relation;
    private final List<String> renamed;

    Substitute(Mention mention, Statement statement, SqlText text, Scope scope) {
        this.mention = mention;
        this.statement = statement;
        this.text = text;
        this.scope = scope;
        this.relation = mention.relation();
        FromItem.Alias alias = mention.table().alias();
        this.renamed = alias == null ? List.of() : alias.columns();
    }

    static List<String> columnsOf(OverlaidRelation relation, Scope scope) {
        return scope.catalog().builtIns().columns().getOrDefault(relation.qualifiedName(), List.of());
    }

    /** Columns that an alias renames are also out of a condition's reach. */
    boolean isNeeded() {
        if (mention.place() == Mention.Place.TARGET || relation.corrections().isEmpty()) {
            return !renamed.isEmpty();
        }
        return !renamed.isEmpty()
                || readsAllColumns()
                || relation.corrections().keySet().stream().anyMatch(this::isSpelled);
    }

    private boolean isSpelled(String name) {
        return IntStream.range(0, text.size())
                .anyMatch(token -> text.name(token).equals(name));
    }

    /** A name that is no column, as in {@code c.to_json}, calls a function of the row. */
    private boolean readsAllColumns() {
        List<String> columns = columns();
        return mention.owner() instanceof QueryBody.WholeTable
                || mention.owner().descendants(FromItem.Join.class).stream()
                        .anyMatch(join -> join.natural() || join.alias() != null)
                || mention.references().stream()
                        .anyMatch(reference -> !(reference instanceof Expression.ColumnReference column
                                && (columns.contains(last(column.names()))
                                        || Mentions.SYSTEM_COLUMNS.contains(last(column.names())))));
    }

    /** As the statement knows them. */
    private List<String> columns() {
        List<String> columns = new ArrayList<>(renamed);
        columnsOf(relation, scope).stream().skip(renamed.size()).forEach(columns::add);
        return columns;
    }

    /** Planners ship all of a subquery's columns, and cannot ship every type. The first is for the mended references. */
    private List<String> selected() {
        List<String> stored = columnsOf(relation, scope);
        return !renamed.isEmpty() || readsAllColumns()
                ? stored
                : stored.stream()
                        .filter(name -> name.equals(stored.get(0)) || isSpelled(name))
                        .toList();
    }

    private String column(String name) {
        return Quoting.qualified(mention.table().visibleName(), name);
    }

    void addTo(Edits edits) {
        FromItem.Table table = mention.table();
        FromItem.Alias alias = table.alias();
        String list = relation.selectList(relation.name(), selected());
        edits.insertBefore(table.span().from(), "(SELECT " + list + " FROM");
        if (alias != null) {
            edits.replace(alias.span(), "");
        }
        edits.insertBefore(
                table.span().to(),
                "WHERE " + relation.shown(relation.name()) + ") "
                        + (alias == null ? relation.name() : alias.span().text(text)));
        mention.references().forEach(reference -> mend(reference, edits));
        groupByOtherColumns(edits);
    }

    /** Each scalar subquery is named as the reference was, so a result column keeps its name. */
    private void mend(Expression reference, Edits edits) {
        Span span = reference.span();
        if (reference instanceof Expression.Star star) {
            if (!star.qualifier().isEmpty()) {
                boolean expands = statement.descendants().stream().anyMatch(parent -> expands(parent, star));
                edits.replace(span, expands ? Quoting.name(last(star.qualifier())) + ".*" : wholeRow());
            }
            return;
        }
        List<String> names = ((Expression.ColumnReference) reference).names();
        String name = last(names);
        if (Mentions.SYSTEM_COLUMNS.contains(name) && (hasKey() || name.equals("tableoid"))) {
            if (!sortsByResult(reference, name)) {
                edits.replace(span, systemColumn(name));
            }
        } else if (names.size() == 1 && !mayBeColumn(name)) {
            edits.replace(span, wholeRow());
        } else if (names.size() > 2) {
            edits.replace(span, column(name));
        }
    }

    private boolean hasKey() {
        return relation.isTable() && columnsOf(relation, scope).indexOf("oid") == 0;
    }

    /** In ORDER BY, the name of a result column comes first. */
    private boolean sortsByResult(Expression reference, String name) {
        return reference.span().to() == reference.span().from() + 1
                && mention.owner() instanceof QueryBody.Select select
                && select.items().stream().anyMatch(item -> name.equals(item.alias()))
                && statement.descendants(SortItem.class).stream().anyMatch(key -> key.expression() == reference);
    }

    private static boolean expands(Syntax parent, Expression.Star star) {
        return (parent instanceof SelectItem || parent instanceof Expression.Row)
                && parent.children().contains(star);
    }

    /** The first column is never NULL, but in the padding of an outer join. */
    private String systemColumn(String name) {
        String first = column(columns().get(0));
        return name.equals("tableoid")
                ? "(SELECT '%s'::pg_catalog.regclass::pg_catalog.oid AS tableoid WHERE %s IS NOT NULL)"
                        .formatted(relation.qualifiedName(), first)
                : "(SELECT pgbraid_row.%s FROM %s AS pgbraid_row WHERE pgbraid_row.oid OPERATOR(pg_catalog.=) %s)"
                        .formatted(name, relation.qualifiedName(), first);
    }

    private String wholeRow() {
        List<String> columns = columns();
        return "(SELECT ROW(%s)::%s AS %s WHERE %s IS NOT NULL)"
                .formatted(
                        columns.stream().map(this::column).collect(Collectors.joining(", ")),
                        relation.qualifiedName(),
                        Quoting.name(mention.table().visibleName()),
                        column(columns.get(0)));
    }

    /** A column comes before a table of the same name. In doubt the name stays, and a whole row is then a record. */
    private boolean mayBeColumn(String name) {
        return statement.descendants().stream().anyMatch(node -> {
            if (node instanceof FromItem entry
                    && entry.alias() != null
                    && entry.alias().columns().contains(name)) {
                return true;
            }
            return node instanceof FromItem.Functions
                    || (node instanceof SelectItem item && name.equals(item.alias()))
                    || (node instanceof With.CommonTable table
                            && table.columns().contains(name))
                    || (node instanceof FromItem.Table table && mayHaveColumn(table, name));
        });
    }

    private boolean mayHaveColumn(FromItem.Table table, String name) {
        return NameResolver.isTemporary(table.name(), scope)
                || NameResolver.relation(table.name(), scope)
                        .flatMap(known -> known.column(name))
                        .isPresent()
                || List.of("pg_catalog.", "information_schema.").stream()
                        .anyMatch(schema -> scope.catalog()
                                .builtIns()
                                .columns()
                                .getOrDefault(schema + table.simpleName(), List.of())
                                .contains(name));
    }

    private List<Expression> grouping() {
        return mention.owner() instanceof QueryBody.Select select && hasKey()
                ? select.groupBy().stream()
                        .flatMap(key ->
                                key instanceof Expression.Row row ? row.fields().stream() : List.of(key).stream())
                        .toList()
                : List.of();
    }

    boolean readsLiterals() {
        return grouping().stream().anyMatch(Expression.Literal.class::isInstance);
    }

    private void groupByOtherColumns(Edits edits) {
        grouping().stream().filter(this::groupsByKey).findFirst().ifPresent(key -> {
            boolean all = readsAllColumns();
            edits.insertBefore(
                    key.span().from(),
                    columns().stream()
                            .filter(name -> all || isSpelled(name))
                            .map(name -> column(name) + ",")
                            .collect(Collectors.joining(" ")));
        });
    }

    /** A key of GROUP BY may also be the position or the name of a result column. */
    private boolean groupsByKey(Expression key) {
        List<SelectItem> items = ((QueryBody.Select) mention.owner()).items();
        int token = key.span().from();
        boolean single = key.span().to() == token + 1;
        return isKey(key)
                || IntStream.range(0, items.size())
                        .filter(index -> text.kind(token) == TokenKind.INTEGER
                                ? text.is(token, Integer.toString(index + 1))
                                : text.name(token).equals(items.get(index).alias()))
                        .anyMatch(index -> single && isKey(items.get(index).expression()));
    }

    private boolean isKey(Expression expression) {
        return expression instanceof Expression.ColumnReference column
                && columns().indexOf(last(column.names())) == 0
                && (column.names().size() == 1 || mention.references().contains(column));
    }

    private static String last(List<String> names) {
        return names.get(names.size() - 1);
    }
}
