package io.pgbraid.rewriter.lower;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Form;
import io.pgbraid.rewriter.algebra.Locus;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.deparse.ScalarWriter;
import io.pgbraid.rewriter.deparse.SqlTemplate;
import io.pgbraid.rewriter.key.Bindings;
import io.pgbraid.rewriter.key.KeyRange;
import io.pgbraid.rewriter.key.KeyValue;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Parser;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.Predicate;
import java.util.stream.Stream;
import org.apache.calcite.rex.RexNode;
import org.apache.calcite.sql.SqlKind;

/**
 * A condition that holds only for some values of a table's shard key, such as {@code id IN (1, $1)}. It tells which
 * nodes may have matching rows.
 */
record KeyTest(Placement.Sharded table, List<KeyValue> values) {
    /** Empty unless the condition compares the key with constants. */
    static Optional<KeyTest> of(RexNode condition, Locus.Spread table, Scope scope) {
        List<RexNode> operands = Expressions.operands(condition);
        Stream<Optional<KeyTest>> parts = operands.stream().map(operand -> of(operand, table, scope));
        if (condition.isA(SqlKind.AND)) {
            return parts.flatMap(Optional::stream).findFirst();
        }
        if (condition.isA(SqlKind.OR)) {
            return union(parts.map(part -> part.map(KeyTest::values)), table);
        }
        String name = Expressions.name(condition);
        boolean keyFirst = !operands.isEmpty() && table.isKey(operands.get(0));
        if (name.equals("=") && !keyFirst && table.isKey(operands.get(1))) {
            return union(Stream.of(constant(operands.get(0), false, scope)), table);
        }
        return keyFirst && Set.of("=", "in", "= any").contains(name)
                ? union(operands.stream().skip(1).map(operand -> constant(operand, name.equals("= any"), scope)), table)
                : Optional.empty();
    }

    /** What the inequalities among these conditions say of the key. */
    static KeyRange range(List<RexNode> conditions, Locus.Spread table, Scope scope) {
        List<KeyRange.Limit> limits = new ArrayList<>();
        for (RexNode condition : conditions) {
            List<RexNode> operands = Expressions.operands(condition);
            String name = Expressions.name(condition);
            if (name.equals("between") && table.isKey(operands.get(0))) {
                limit(">=", true, operands.get(1), scope).ifPresent(limits::add);
                limit("<=", true, operands.get(2), scope).ifPresent(limits::add);
            } else if (operands.size() == 2 && operands.stream().anyMatch(table::isKey)) {
                boolean keyFirst = table.isKey(operands.get(0));
                limit(name, keyFirst, operands.get(keyFirst ? 1 : 0), scope).ifPresent(limits::add);
            }
        }
        return new KeyRange(limits);
    }

    private static Optional<KeyRange.Limit> limit(String operator, boolean keyFirst, RexNode bound, Scope scope) {
        return constant(bound, false, scope).flatMap(values -> KeyRange.Limit.of(operator, keyFirst, values.get(0)));
    }

    private static Optional<KeyTest> union(Stream<Optional<List<KeyValue>>> parts, Locus.Spread table) {
        List<Optional<List<KeyValue>>> all = parts.toList();
        return all.stream().anyMatch(Optional::isEmpty)
                ? Optional.empty()
                : Optional.of(new KeyTest(
                        table.placement(),
                        all.stream()
                                .flatMap(part -> part.orElseThrow().stream())
                                .toList()));
    }

    /** The constant is read as the router reads it, from its SQL. A parameter brings its type along, so it needs no cast. */
    private static Optional<List<KeyValue>> constant(RexNode value, boolean array, Scope scope) {
        if (!Expressions.columns(value).isEmpty() || Expressions.isCorrelated(value)) {
            return Optional.empty();
        }
        RexNode bare = Expressions.replace(
                value,
                part -> Expressions.form(part) instanceof Form.Placeholder parameter
                        ? Scalars.template("", "$" + (parameter.index() + 1), Expressions.type(part))
                        : null);
        SqlText text = Lexer.tokenize(ScalarWriter.withHoles(bare).fill(SqlTemplate::mark));
        Expression expression = Parser.parseExpression(text);
        return (array
                        ? KeyValue.ofArray(expression, scope)
                        : KeyValue.of(expression, scope).map(List::of))
                .map(values -> values.stream().map(each -> each.readFrom(text)).toList());
    }

    /** Whether a node owns one of the keys of the value at this index, as any may if only a node can tell. */
    Predicate<NodeId> owners(int value, Bindings bindings) {
        Set<NodeId> owners = new HashSet<>();
        return values.get(value).forEachNode(table, bindings, true, owners::add) ? owners::contains : node -> true;
    }

    /** The same for all values. */
    Predicate<NodeId> owners(Bindings bindings) {
        Set<NodeId> owners = new HashSet<>();
        int all = table.map().nodes().size();
        for (int value = 0; value < values.size() && owners.size() < all; value++) {
            if (!values.get(value).forEachNode(table, bindings, true, owners::add)) {
                return node -> true;
            }
        }
        return owners::contains;
    }
}
