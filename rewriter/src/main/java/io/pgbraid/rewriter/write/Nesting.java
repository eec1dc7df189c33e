package io.pgbraid.rewriter.write;

import io.pgbraid.rewriter.effect.CommonTables;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.Syntax;
import io.pgbraid.rewriter.syntax.With;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** Knows what each node of a statement lies in, and lifts parts out to run as statements of their own. */
public final class Nesting {
    private final ParsedSql parsed;
    private final Map<Syntax, Syntax> parents = new IdentityHashMap<>();
    private final Map<FromItem.Table, With.CommonTable> commonTables = new IdentityHashMap<>();

    public Nesting(ParsedSql parsed) {
        this.parsed = parsed;
        for (Syntax node : parsed.tree().descendants()) {
            node.children().forEach(child -> parents.put(child, node));
        }
        resolveCommonTables(parsed.tree(), CommonTables.none());
    }

    /** From the statement down to the node's parent. */
    public List<Syntax> ancestors(Syntax node) {
        List<Syntax> ancestors = new ArrayList<>();
        for (Syntax above = parents.get(node); above != null; above = parents.get(above)) {
            ancestors.add(above);
        }
        Collections.reverse(ancestors);
        return ancestors;
    }

    /** The queries around a node that rows could stand in for, the outermost first. */
    public List<Query> subqueriesAround(Syntax node) {
        return ancestors(node).stream()
                .filter(Query.class::isInstance)
                .map(Query.class::cast)
                .filter(query -> isCommonTable(query)
                        || parents.get(query) instanceof Expression
                        || parents.get(query) instanceof FromItem.Derived)
                .toList();
    }

    /** The innermost call in FROM that the node is part of. */
    public Optional<FromItem.Functions> functionScanAround(Syntax node) {
        return ancestors(node).stream()
                .filter(FromItem.Functions.class::isInstance)
                .map(FromItem.Functions.class::cast)
                .reduce((outer, inner) -> inner);
    }

    public boolean isCommonTable(Query query) {
        return parents.get(query) instanceof With.CommonTable;
    }

    boolean isCommonTable(FromItem.Table table) {
        return commonTables.containsKey(table);
    }

    public boolean isUnderExists(Query query) {
        return parents.get(query) instanceof Expression.Subquery subquery
                && subquery.kind() == Expression.SubqueryKind.EXISTS;
    }

    /** The statement with the common tables that it needs; empty if one of those writes, or is the statement itself. */
    public Optional<String> standalone(Statement statement) {
        return withClause(List.of(statement), statement.with())
                .map(with -> with + ParsedSql.bodyOf(statement).text(parsed.text()));
    }

    /** The WITH clause, if any, that a statement made from this node's text needs. */
    public Optional<String> withClauseFor(Syntax node) {
        return withClauseFor(List.of(node));
    }

    public Optional<String> withClauseFor(List<? extends Syntax> nodes) {
        return withClause(nodes, null);
    }

    private Optional<String> withClause(List<? extends Syntax> nodes, @Nullable With own) {
        Set<With.CommonTable> needed = Collections.newSetFromMap(new IdentityHashMap<>());
        nodes.forEach(node -> collectReferences(node, needed));
        List<With.CommonTable> tables = new ArrayList<>(needed.stream()
                .filter(table -> nodes.stream().noneMatch(node -> contains(node, table)))
                .sorted(Comparator.comparingInt(table -> table.span().from()))
                .toList());
        if (tables.stream()
                .anyMatch(table -> table.statement() instanceof Statement.Write
                        || nodes.stream().anyMatch(node -> contains(table, node)))) {
            return Optional.empty();
        }
        tables.addAll(own == null ? List.of() : own.tables());
        boolean recursive =
                tables.stream().anyMatch(table -> parents.get(table) instanceof With with && with.recursive());
        return Optional.of(
                tables.isEmpty()
                        ? ""
                        : tables.stream()
                                .map(parsed::sql)
                                .collect(Collectors.joining(", ", recursive ? "WITH RECURSIVE " : "WITH ", " ")));
    }

    private void collectReferences(Syntax node, Set<With.CommonTable> found) {
        for (FromItem.Table table : node.descendants(FromItem.Table.class)) {
            Optional.ofNullable(commonTables.get(table))
                    .filter(found::add)
                    .ifPresent(common -> collectReferences(common, found));
        }
    }

    private void resolveCommonTables(Syntax node, CommonTables<With.CommonTable> outer) {
        With with = node instanceof Statement statement ? statement.with() : null;
        CommonTables<With.CommonTable> visible =
                with == null ? outer : CommonTables.visit(with, outer, this::resolveCommonTables);
        if (node instanceof FromItem.Table table
                && !(parents.get(table) instanceof Statement.Write write && write.table() == table)) {
            visible.find(table).ifPresent(common -> commonTables.put(table, common));
        }
        node.children().stream().filter(child -> child != with).forEach(child -> resolveCommonTables(child, visible));
    }

    public static boolean contains(Syntax outer, Syntax inner) {
        return outer.span().from() <= inner.span().from()
                && inner.span().to() <= outer.span().to();
    }
}
