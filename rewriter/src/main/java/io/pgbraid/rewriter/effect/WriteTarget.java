package io.pgbraid.rewriter.effect;

import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.catalog.Trigger;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.SelectItem;
import io.pgbraid.rewriter.syntax.Statement;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/**
 * The table that a write lands in, seen through any automatically updatable views.
 *
 * @param named the relation that the statement names
 * @param columnNames the table's column behind each column of the named relation that has one
 */
public record WriteTarget(Relation named, Relation table, Map<String, String> columnNames) {
    public static WriteTarget of(Relation named, Scope scope) {
        Optional<QueryBody.Select> select = updatableSelect(named);
        Optional<WriteTarget> inner = select.flatMap(view -> NameResolver.relation(
                        ((FromItem.Table) view.from().get(0)).name(), NameResolver.ofDefinitions(scope)))
                .map(relation -> of(relation, scope));
        Map<String, String> names = new LinkedHashMap<>();
        if (inner.isEmpty()) {
            named.columns().forEach(column -> names.put(column.name(), column.name()));
            return new WriteTarget(named, named, names);
        }
        List<SelectItem> items = select.orElseThrow().items();
        for (int i = 0; i < Math.min(items.size(), named.columns().size()); i++) {
            if (items.get(i).expression() instanceof Expression.ColumnReference column) {
                String base = inner.get()
                        .columnNames
                        .get(column.names().get(column.names().size() - 1));
                if (base != null) {
                    names.put(named.columns().get(i).name(), base);
                }
            }
        }
        return new WriteTarget(named, inner.get().table, names);
    }

    private static Optional<QueryBody.Select> updatableSelect(Relation relation) {
        boolean redirected =
                !relation.rules().isEmpty() || relation.triggers().stream().anyMatch(Trigger::forEachRow);
        if (relation.kind() != Relation.Kind.VIEW || redirected) {
            return Optional.empty();
        }
        Statement definition =
                Parser.parse(Lexer.tokenize(relation.view().orElseThrow().definition()));
        return definition instanceof Query query
                        && query.body() instanceof QueryBody.Select select
                        && select.from().size() == 1
                        && select.from().get(0) instanceof FromItem.Table
                ? Optional.of(select)
                : Optional.empty();
    }

    public boolean isView() {
        return named != table;
    }

    /** Whether the statement's name for a column means the shard key. */
    public boolean isKey(String column) {
        return table.sharding()
                .filter(sharded -> sharded.key().name().equals(columnNames.get(column)))
                .isPresent();
    }

    /** Whether no row of the table, or of one below it, can have a NULL shard key. */
    public boolean rejectsNullKey(Catalog catalog) {
        return catalog.withDescendants(table).stream()
                .allMatch(member -> member.sharding()
                        .filter(sharded -> sharded.key().notNull())
                        .isPresent());
    }

    /** The statement's name for the shard key; empty if the table has none, or a view hides it. */
    public Optional<String> keyName() {
        return table.sharding().flatMap(sharded -> nameOf(sharded.key()));
    }

    /** The place of the shard key among the values of an INSERT with this column list, or -1. */
    public int keyPosition(List<Statement.Target> columns) {
        return columnList(columns).stream().map(this::isKey).toList().indexOf(true);
    }

    /** The names that an INSERT's values go to. With no column list, the values may be fewer. */
    public List<String> columnList(List<Statement.Target> columns) {
        return columns.isEmpty()
                ? named.columns().stream().map(Column::name).toList()
                : columns.stream().map(Statement.Target::column).toList();
    }

    /** The statement's name for a column of the table; empty if a view hides it. */
    public Optional<String> nameOf(Column column) {
        return columnNames.entrySet().stream()
                .filter(entry -> entry.getValue().equals(column.name()))
                .map(Map.Entry::getKey)
                .findFirst();
    }

    /** The column whose default fills a column of the table. A view's default comes first. */
    public Column defaultSource(Column column) {
        return nameOf(column)
                .flatMap(named::column)
                .filter(own -> own.defaultExpression().isPresent())
                .orElse(column);
    }
}
