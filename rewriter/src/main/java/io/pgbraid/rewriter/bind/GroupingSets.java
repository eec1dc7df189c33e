package io.pgbraid.rewriter.bind;

import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.Syntax;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Function;
import org.apache.calcite.rex.RexNode;
import org.apache.calcite.util.ImmutableBitSet;

/** A GROUP BY clause with ROLLUP, CUBE and GROUPING SETS multiplied out. */
final class GroupingSets {
    private final SqlText text;
    private final Function<Expression, RexNode> binder;
    private final List<RexNode> keys = new ArrayList<>();
    private List<ImmutableBitSet> sets = List.of(ImmutableBitSet.of());

    GroupingSets(SqlText text, QueryBody.Select select, Function<Expression, RexNode> binder) {
        this.text = text;
        this.binder = binder;
        for (Expression element : select.groupBy()) {
            sets = product(sets, expand(element));
        }
        if (select.groupDistinct()) {
            sets = sets.stream().distinct().toList();
        }
    }

    List<RexNode> keys() {
        return keys;
    }

    /** As positions among the keys; empty if there is only one. */
    List<List<Integer>> sets() {
        return sets.size() == 1
                ? List.of()
                : sets.stream().map(ImmutableBitSet::toList).toList();
    }

    private static List<ImmutableBitSet> product(List<ImmutableBitSet> left, List<ImmutableBitSet> right) {
        return left.stream().flatMap(first -> right.stream().map(first::union)).toList();
    }

    private List<ImmutableBitSet> expand(Syntax element) {
        String kind = element instanceof Expression.Special special ? special.name() : "";
        List<ImmutableBitSet> expanded = new ArrayList<>();
        switch (kind) {
            case "grouping sets" -> element.children().forEach(part -> expanded.addAll(expand(part)));
            case "rollup" -> {
                expanded.add(ImmutableBitSet.of());
                element.children()
                        .forEach(part -> expanded.add(0, expanded.get(0).union(keysOf(part))));
            }
            case "cube" -> {
                return element.children().stream()
                        .map(part -> List.of(keysOf(part), ImmutableBitSet.of()))
                        .reduce(GroupingSets::product)
                        .orElseThrow();
            }
            default -> expanded.add(keysOf(element));
        }
        return expanded;
    }

    private ImmutableBitSet keysOf(Syntax element) {
        if (element instanceof Expression.Row row && text.is(row.span().from(), "(")) {
            return ImmutableBitSet.union(row.fields().stream().map(this::keysOf).toList());
        }
        RexNode key = binder.apply((Expression) element);
        if (!keys.contains(key)) {
            keys.add(key);
        }
        return ImmutableBitSet.of(keys.indexOf(key));
    }
}
