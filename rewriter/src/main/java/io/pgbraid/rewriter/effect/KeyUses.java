package io.pgbraid.rewriter.effect;

import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.SelectItem;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.Syntax;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.Predicate;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Finds the values that one statement stores in shard keys, or compares them with. */
final class KeyUses {
    private final Scope scope;
    private final List<KeyUse> found = new ArrayList<>();

    /** @param values a row's key is among those of each list, so {@code k = a AND k IN (b, c)} gives [a] and [b, c] */
    record KeyUse(Relation table, List<List<Expression>> values) {}

    private KeyUses(Scope scope) {
        this.scope = scope;
    }

    static List<KeyUse> of(Syntax statement, Scope scope) {
        KeyUses uses = new KeyUses(scope);
        statement.descendants().forEach(uses::visit);
        return uses.found;
    }

    /** Whether a name in the statement may mean a column or a table, and so hide a variable. */
    static Predicate<String> columnNames(Syntax statement, Scope scope) {
        Set<String> names = new HashSet<>();
        List<FromItem> items = new ArrayList<>(statement.descendants(FromItem.class));
        statement.descendants(Statement.Insert.class).stream()
                .filter(insert -> insert.onConflict() == null)
                .forEach(insert -> items.remove(insert.table()));
        for (FromItem item : items) {
            if (item instanceof FromItem.Table table) {
                Optional<Relation> relation = NameResolver.relation(table.name(), scope);
                if (relation.isEmpty()) {
                    return name -> true;
                }
                names.add(table.visibleName());
                relation.get().columns().forEach(column -> names.add(column.name()));
            } else if (!(item instanceof FromItem.Join)) {
                return name -> true;
            }
            Optional.ofNullable(item.alias()).ifPresent(alias -> names.addAll(alias.columns()));
        }
        return names::contains;
    }

    private void visit(Syntax node) {
        if (node instanceof Statement.Insert insert) {
            Optional.ofNullable(insert.source())
                    .ifPresent(source -> addStored(insert.table(), insert.columns(), rowsOf(source)));
        } else if (node instanceof Statement.Update update) {
            addCompared(
                    Stream.concat(Stream.of(update.table()), update.from().stream())
                            .toList(),
                    update.where());
            addAssigned(update.table(), update.assignments());
        } else if (node instanceof Statement.Delete delete) {
            addCompared(
                    Stream.concat(Stream.of(delete.table()), delete.using().stream())
                            .toList(),
                    delete.where());
        } else if (node instanceof Statement.Merge merge) {
            addCompared(List.of(merge.table()), merge.on());
            for (Statement.MergeClause clause : merge.clauses()) {
                addAssigned(merge.table(), clause.assignments());
                addStored(
                        merge.table(),
                        clause.columns(),
                        Stream.ofNullable(clause.values())
                                .map(Expression.Row::fields)
                                .toList());
            }
        } else if (node instanceof QueryBody.Select select) {
            addCompared(select.from(), select.where());
        } else if (node instanceof FromItem.Join join) {
            addCompared(List.of(join), join.on());
        }
    }

    private static List<List<Expression>> rowsOf(QueryBody body) {
        if (body instanceof QueryBody.Values values) {
            return values.rows().stream().map(Expression.Row::fields).toList();
        }
        if (body instanceof QueryBody.Select select) {
            return List.of(select.items().stream().map(SelectItem::expression).toList());
        }
        if (body instanceof QueryBody.SetOperation union && union.operator() == QueryBody.SetOperator.UNION) {
            return Stream.concat(rowsOf(union.left()).stream(), rowsOf(union.right()).stream())
                    .toList();
        }
        return body instanceof Query query ? rowsOf(query.body()) : List.of();
    }

    private Optional<WriteTarget> target(FromItem.Table table) {
        return NameResolver.relation(table.name(), scope)
                .map(named -> WriteTarget.of(named, scope))
                .filter(target -> target.table().isSharded());
    }

    /** A star before the key hides its place. */
    private void addStored(FromItem.Table table, List<Statement.Target> columns, List<List<Expression>> rows) {
        target(table).ifPresent(target -> {
            int key = target.keyPosition(columns);
            rows.stream()
                    .filter(row -> key >= 0
                            && key < row.size()
                            && row.stream()
                                    .limit(key)
                                    .noneMatch(value -> value instanceof Expression.Star
                                            || value instanceof Expression.FieldSelection))
                    .forEach(row -> found.add(new KeyUse(target.table(), List.of(List.of(row.get(key))))));
        });
    }

    private void addAssigned(FromItem.Table table, List<Statement.Assignment> assignments) {
        for (Statement.Assignment assignment : assignments) {
            addStored(
                    table,
                    assignment.targets(),
                    List.of(
                            assignment.multiple() && assignment.value() instanceof Expression.Row row
                                    ? row.fields()
                                    : List.of(assignment.value())));
        }
    }

    private void addCompared(List<FromItem> from, @Nullable Expression condition) {
        for (FromItem item : from) {
            if (item instanceof FromItem.Join join) {
                addCompared(List.of(join.left(), join.right()), condition);
            } else if (item instanceof FromItem.Table table && condition != null) {
                target(table).ifPresent(target -> {
                    Predicate<Expression> isKey = operand -> operand instanceof Expression.ColumnReference column
                            && target.isKey(column.names().get(column.names().size() - 1))
                            && (column.names().size() == 1
                                    || column.names()
                                            .get(column.names().size() - 2)
                                            .equals(table.visibleName()));
                    List<List<Expression>> values =
                            allowedValues(condition, isKey).toList();
                    if (!values.isEmpty()) {
                        found.add(new KeyUse(target.table(), values));
                    }
                });
            }
        }
    }

    private static Stream<List<Expression>> allowedValues(Expression condition, Predicate<Expression> isKey) {
        if (condition instanceof Expression.And and) {
            return and.operands().stream().flatMap(operand -> allowedValues(operand, isKey));
        }
        if (condition instanceof Expression.Operator test
                && test.name().equals("=")
                && test.operands().size() == 2) {
            return IntStream.of(0, 1)
                    .filter(side -> isKey.test(test.operands().get(side)))
                    .mapToObj(side -> List.of(test.operands().get(1 - side)));
        }
        return condition instanceof Expression.InList in && !in.negated() && isKey.test(in.operand())
                ? Stream.of(in.values())
                : Stream.empty();
    }
}
