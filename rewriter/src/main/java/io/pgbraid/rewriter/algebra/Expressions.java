package io.pgbraid.rewriter.algebra;

import static java.util.Objects.requireNonNull;

import io.pgbraid.rewriter.physical.ColumnType;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.function.IntUnaryOperator;
import java.util.function.Predicate;
import org.apache.calcite.plan.RelOptUtil;
import org.apache.calcite.rex.RexCall;
import org.apache.calcite.rex.RexInputRef;
import org.apache.calcite.rex.RexNode;
import org.apache.calcite.rex.RexUtil;
import org.apache.calcite.sql.SqlKind;
import org.apache.calcite.util.ImmutableBitSet;
import org.jspecify.annotations.Nullable;

/** Inspects and rewrites scalar expressions. */
public final class Expressions {
    /** Stops expressions from doubling at each level of a stack of projections. */
    private static final int MAX_INLINED_NODES = 200;

    private Expressions() {}

    public static ColumnType type(RexNode expression) {
        return PgType.unwrap(expression.getType());
    }

    public static List<ColumnType> types(List<RexNode> expressions) {
        return expressions.stream().map(Expressions::type).toList();
    }

    public static @Nullable Form form(RexNode expression) {
        return expression instanceof RexCall call && call.getOperator() instanceof PgOperator operator
                ? operator.form()
                : null;
    }

    public static Form.Measure measureOf(RexNode call) {
        return (Form.Measure) requireNonNull(form(call));
    }

    /** The name of a template; empty for anything else. */
    public static String name(RexNode expression) {
        return PgOperator.nameOf(form(expression));
    }

    public static List<RexNode> operands(RexNode expression) {
        return expression instanceof RexCall call ? call.getOperands() : List.of();
    }

    /** The column that the expression is, or -1. */
    public static int columnIndex(RexNode expression) {
        return expression instanceof RexInputRef column ? column.getIndex() : -1;
    }

    public static List<RexNode> conjuncts(RexNode condition) {
        if (condition.isA(SqlKind.AND)) {
            return operands(condition);
        }
        return condition.equals(Scalars.ALWAYS) ? List.of() : List.of(condition);
    }

    public static ImmutableBitSet columns(RexNode expression) {
        return RelOptUtil.InputFinder.bits(expression);
    }

    public static ImmutableBitSet columns(List<RexNode> expressions) {
        return RelOptUtil.InputFinder.bits(expressions, null);
    }

    /** Whether it reads no column outside the range. */
    public static boolean readsOnly(RexNode expression, int from, int to) {
        return ImmutableBitSet.range(from, to).contains(columns(expression));
    }

    public static boolean contains(RexNode expression, Predicate<RexNode> test) {
        if (test.test(expression)) {
            return true;
        }
        for (RexNode operand : operands(expression)) {
            if (contains(operand, test)) {
                return true;
            }
        }
        return false;
    }

    public static boolean contains(RexNode expression, Class<? extends Form> kind) {
        return contains(expression, part -> kind.isInstance(form(part)));
    }

    public static boolean isCorrelated(RexNode expression) {
        return contains(expression, Form.Argument.class);
    }

    public static Behavior behavior(RexNode expression) {
        Form form = form(expression);
        Behavior behavior = form == null ? Behavior.PURE : form.behavior();
        for (RexNode operand : operands(expression)) {
            behavior = behavior.and(behavior(operand));
        }
        return behavior;
    }

    public static boolean isVolatile(RexNode expression) {
        return !RexUtil.isDeterministic(expression);
    }

    /** Whether copies of these may take the place of the columns that they compute. */
    public static boolean canInline(List<RexNode> expressions) {
        return expressions.stream().allMatch(each -> each.nodeCount() <= MAX_INLINED_NODES && !isVolatile(each));
    }

    /** Replaces the outermost parts for which the function returns something. */
    public static RexNode replace(RexNode expression, Replacement replacement) {
        RexNode replaced = replacement.of(expression);
        if (replaced != null || operands(expression).isEmpty()) {
            return replaced == null ? expression : replaced;
        }
        List<RexNode> operands = new ArrayList<>();
        for (RexNode operand : operands(expression)) {
            operands.add(replace(operand, replacement));
        }
        return Scalars.withOperands(expression, operands);
    }

    /** Puts an expression in the place of each column. */
    public static RexNode substitute(RexNode expression, List<RexNode> columns) {
        return replace(expression, part -> part instanceof RexInputRef column ? columns.get(column.getIndex()) : null);
    }

    public static List<RexNode> substitute(List<RexNode> expressions, List<RexNode> columns) {
        return expressions.stream().map(each -> substitute(each, columns)).toList();
    }

    /** Replaces columns and arguments in one step, so that the replacements may hold either. */
    public static RexNode substitute(RexNode expression, List<RexNode> columns, List<RexNode> arguments) {
        return replace(expression, part -> {
            if (form(part) instanceof Form.Argument argument) {
                return arguments.get(argument.index());
            }
            return part instanceof RexInputRef column ? columns.get(column.getIndex()) : null;
        });
    }

    public static RexNode renumber(RexNode expression, IntUnaryOperator position) {
        return replace(
                expression,
                part -> part instanceof RexInputRef column
                        ? new RexInputRef(position.applyAsInt(column.getIndex()), column.getType())
                        : null);
    }

    public static RexNode shift(RexNode expression, int offset) {
        return renumber(expression, column -> column + offset);
    }

    public static List<RexNode> shift(List<RexNode> expressions, int offset) {
        return expressions.stream().map(each -> shift(each, offset)).toList();
    }

    /** The position of an expression in a list, to which it is added if it is new or volatile. */
    public static int intern(List<RexNode> list, RexNode expression) {
        int position = isVolatile(expression) ? -1 : list.indexOf(expression);
        if (position < 0) {
            list.add(expression);
        }
        return position < 0 ? list.size() - 1 : position;
    }

    /** Gives null to keep a part and look inside it. */
    @FunctionalInterface
    public interface Replacement {
        @Nullable
        RexNode of(RexNode part);
    }

    /** The distinct parts that pass the test, without looking inside them. */
    public static Set<RexNode> outermost(RexNode expression, Predicate<RexNode> test) {
        if (test.test(expression)) {
            return Set.of(expression);
        }
        Set<RexNode> parts = new LinkedHashSet<>();
        operands(expression).forEach(operand -> parts.addAll(outermost(operand, test)));
        return parts;
    }
}
