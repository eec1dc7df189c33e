package io.pgbraid.rewriter.write;

import static java.util.Objects.requireNonNull;

import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.Span;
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

    public Nesting(ParsedSql parsed) {
        this.parsed = parsed;
        for (Syntax node : parsed.tree().descendants()) {
            node.children().forEach(child -> parents.put(child, node));
        }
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

    public boolean isUnderExists(Query query) {
        return parents.get(query) instanceof Expression.Subquery subquery
                && subquery.kind() == Expression.SubqueryKind.EXISTS;
    }

    /** The statement with the common tables that it needs; empty if one of those writes, or is the statement itself. */
    public Optional<String> standalone(Statement statement) {
        With own = statement.with();
        Span body = new Span(
                own == null ? statement.span().from() : own.span().to(),
                statement.span().to());
        return withClause(statement, own).map(with -> with + body.text(parsed.text()));
    }

    /** The WITH clause, if any, that a statement made from this node's text needs. */
    public Optional<String> withClauseFor(Syntax node) {
        return withClause(node, null);
    }

    private Optional<String> withClause(Syntax node, @Nullable With own) {
        Set<With.CommonTable> needed = Collections.newSetFromMap(new IdentityHashMap<>());
        collectReferences(node, needed);
        List<With.CommonTable> tables = new ArrayList<>(needed.stream()
                .filter(table -> !contains(node, table))
                .sorted(Comparator.comparingInt(table -> table.span().from()))
                .toList());
        if (tables.stream().anyMatch(table -> table.statement() instanceof Statement.Write || contains(table, node))) {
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
            commonTable(table).filter(found::add).ifPresent(common -> collectReferences(common, found));
        }
    }

    private Optional<With.CommonTable> commonTable(FromItem.Table reference) {
        if (reference.name().size() > 1
                || (parents.get(reference) instanceof Statement.Write write && write.table() == reference)) {
            return Optional.empty();
        }
        for (Syntax above = parents.get(reference); above != null; above = parents.get(above)) {
            With with = above instanceof Statement statement ? statement.with() : null;
            for (With.CommonTable table : with == null ? List.<With.CommonTable>of() : with.tables()) {
                boolean visible = requireNonNull(with).recursive()
                        || table.span().to() <= reference.span().from();
                if (visible && table.name().equals(reference.simpleName())) {
                    return Optional.of(table);
                }
            }
        }
        return Optional.empty();
    }

    public static boolean contains(Syntax outer, Syntax inner) {
        return outer.span().from() <= inner.span().from()
                && inner.span().to() <= outer.span().to();
    }
}
