package io.pgbraid.rewriter.bind;

import static java.util.Objects.requireNonNull;

import io.pgbraid.rewriter.algebra.Direction;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Form;
import io.pgbraid.rewriter.algebra.PgWindow;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.physical.SortKey;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashMap;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.apache.calcite.rex.RexNode;
import org.jspecify.annotations.Nullable;

/** Moves window functions out of expressions and into operators, one for each partitioning and order. */
final class WindowBinder {
    private record Specification(List<RexNode> partition, List<RexNode> order, List<Direction> directions) {}

    private final SelectRows rows;
    private final Map<Specification, List<RexNode>> calls = new LinkedHashMap<>();

    /** Each mention of a volatile call has a column of its own. */
    private final Map<RexNode, Deque<RexNode>> columns = new HashMap<>();

    WindowBinder(SelectRows rows) {
        this.rows = rows;
    }

    List<RexNode> extract(List<RexNode> expressions) {
        expressions.forEach(each -> Expressions.outermost(each, part -> Expressions.form(part) instanceof Form.Over)
                .forEach(this::collect));
        calls.forEach(this::add);
        return calls.isEmpty()
                ? expressions
                : expressions.stream()
                        .map(each -> Expressions.replace(each, this::take))
                        .toList();
    }

    private @Nullable RexNode take(RexNode call) {
        Deque<RexNode> results = columns.get(call);
        if (results == null) {
            return null;
        }
        return Expressions.isVolatile(call) ? results.removeFirst() : results.getFirst();
    }

    private void collect(RexNode expression) {
        List<RexNode> operands = Expressions.operands(expression);
        Form.Over over = (Form.Over) requireNonNull(Expressions.form(expression));
        int order = operands.size() - over.order().size();
        Specification specification = new Specification(
                operands.subList(order - over.partitionKeys(), order),
                operands.subList(order, operands.size()),
                over.order());
        Expressions.intern(calls.computeIfAbsent(specification, key -> new ArrayList<>()), expression);
    }

    private void add(Specification specification, List<RexNode> functions) {
        List<Integer> partition =
                specification.partition().stream().map(rows::asColumn).toList();
        List<SortKey> order = IntStream.range(0, specification.order().size())
                .mapToObj(key -> specification
                        .directions()
                        .get(key)
                        .on(rows.asColumn(specification.order().get(key))))
                .toList();
        List<PgWindow.Call> plain = new ArrayList<>();
        for (RexNode call : functions) {
            Form.Over over = (Form.Over) requireNonNull(Expressions.form(call));
            List<RexNode> operands = Expressions.operands(call);
            RexNode function = Scalars.call(
                    over.function(),
                    Expressions.type(call),
                    operands.subList(0, operands.size() - partition.size() - order.size()));
            plain.add(new PgWindow.Call(rows.withoutSubqueries(function), over.frame()));
        }
        Iterator<RexNode> added = rows.extend(input -> new PgWindow(input, partition, order, plain))
                .iterator();
        functions.forEach(
                call -> columns.computeIfAbsent(call, key -> new ArrayDeque<>()).add(added.next()));
    }
}
