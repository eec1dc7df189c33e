package io.pgbraid.rewriter.bind;

import static java.util.Objects.requireNonNull;

import io.pgbraid.rewriter.algebra.Declined;
import io.pgbraid.rewriter.algebra.Direction;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Form;
import io.pgbraid.rewriter.algebra.PgType;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.deparse.Aliases;
import io.pgbraid.rewriter.deparse.NativeExpressions;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.Frame;
import io.pgbraid.rewriter.physical.NativeType;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.Syntax;
import io.pgbraid.rewriter.syntax.Window;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Pattern;
import org.apache.calcite.rex.RexNode;

/** Binds calls of functions, aggregates and window functions. */
final class CallBinder {
    /** These read a row's fields and their names, and nothing of its type. */
    private static final Pattern READS_FIELDS =
            Pattern.compile("(row_)?to_jsonb?|jsonb?_(agg|object_agg|build_).*|count");

    private final Source source;
    private final Level level;
    private final ScalarBinder scalars;
    private final Map<String, Window> windows;

    CallBinder(Source source, Level level, ScalarBinder scalars, Map<String, Window> windows) {
        this.level = level;
        this.source = source;
        this.scalars = scalars;
        this.windows = windows;
    }

    /** A call in column notation, such as {@code orders.to_jsonb}. */
    RexNode bindOnRow(List<String> parts) {
        List<String> table = parts.subList(0, parts.size() - 1);
        String function = parts.get(table.size());
        RexNode row = level.plainRow(table)
                .filter(plain -> readsFields(List.of(function)))
                .orElseGet(() -> level.wholeRow(table));
        Routines.Meaning meaning = source.routines.function(List.of(function), List.of(Expressions.type(row)));
        if (meaning.aggregate()) {
            throw new Declined("an aggregate called like a column");
        }
        List<String> fragments = List.of(Aliases.spell(function) + "(", ")");
        return source.types.typed(
                new Form.Template(fragments, meaning.builtIn() ? function : "", meaning.behavior()), List.of(row));
    }

    private boolean readsFields(List<String> function) {
        return READS_FIELDS.matcher(function.get(function.size() - 1)).matches()
                && NameResolver.routines(function, source.scope).isEmpty();
    }

    RexNode bind(Expression.FunctionCall call) {
        List<Expression> arguments = call.arguments().stream()
                .map(argument -> argument instanceof Expression.NamedArgument named ? named.value() : argument)
                .toList();
        boolean readsFields = !call.distinct() && readsFields(call.name());
        List<RexNode> operands = new ArrayList<>();
        for (Expression argument : arguments) {
            Optional<RexNode> row = readsFields ? level.plainRow(argument) : Optional.empty();
            operands.add(row.orElseGet(() -> scalars.bind(argument)));
        }
        Routines.Meaning meaning = source.routines.function(call.name(), Expressions.types(operands));
        String name = meaning.builtIn() ? call.simpleName() : "";
        if (call.over() == null && !meaning.aggregate() && !name.equals("grouping")) {
            List<String> fragments = source.fragments(
                    call.span(), arguments.stream().map(Syntax::span).toList());
            return source.types.typed(new Form.Template(fragments, name, meaning.behavior()), operands);
        }
        if (!arguments.equals(call.arguments())
                || arguments.stream()
                        .anyMatch(argument -> source.text.is(argument.span().from() - 1, "variadic"))) {
            throw new Declined("named or variadic arguments of an aggregate or window function");
        }
        if (call.withinGroup() && !Expressions.columns(operands).isEmpty()) {
            throw new Declined("a column among the direct arguments of an ordered-set aggregate");
        }
        call.order().forEach(key -> operands.add(source.types.resolved(scalars.bind(key.expression()))));
        if (call.filter() != null) {
            operands.add(scalars.condition(call.filter()));
        }
        int nameStart = call.span().from();
        Form.Measure measure = new Form.Measure(
                source.spelling(new Span(nameStart, nameStart + 2 * call.name().size() - 1)),
                name,
                arguments.size(),
                call.distinct(),
                call.order().stream().map(ScalarBinder::direction).toList(),
                call.withinGroup(),
                call.filter() != null,
                meaning.behavior());
        Window over = call.over();
        return over == null ? aggregate(measure, operands) : windowed(measure, operands, resolve(over));
    }

    private RexNode aggregate(Form.Measure measure, List<RexNode> operands) {
        if (Expressions.columns(operands).isEmpty() && operands.stream().anyMatch(Expressions::isCorrelated)) {
            throw new Declined("an aggregate that belongs to an outer query");
        }
        return switch (measure.name()) {
            case "grouping" -> Scalars.call(measure, ColumnType.INTEGER, operands);
            case "count" -> Scalars.call(measure, ColumnType.BIGINT, operands);
            default -> source.types.typed(measure, operands);
        };
    }

    private Window resolve(Window window) {
        if (window.base() == null) {
            return window;
        }
        Window base = resolve(requireNonNull(windows.get(window.base())));
        return new Window(
                window.span(),
                null,
                base.partition(),
                window.order().isEmpty() ? base.order() : window.order(),
                window.frame() == null ? base.frame() : window.frame());
    }

    private RexNode windowed(Form.Measure function, List<RexNode> arguments, Window window) {
        ColumnType type = Expressions.type(source.types.typed(function, arguments, " OVER ()"));
        List<RexNode> operands = new ArrayList<>(arguments);
        window.partition().forEach(key -> operands.add(source.types.resolved(scalars.bind(key))));
        window.order().forEach(key -> operands.add(source.types.resolved(scalars.bind(key.expression()))));
        List<Direction> order =
                window.order().stream().map(ScalarBinder::direction).toList();
        Window.Frame frame = window.frame();
        if (frame == null) {
            return Scalars.call(
                    new Form.Over(function, window.partition().size(), order, Frame.DEFAULT), type, operands);
        }
        Frame physical = new Frame(
                Frame.Unit.valueOf(frame.unit().name()),
                edge(frame.start(), frame.unit(), operands),
                edge(frame.end(), frame.unit(), operands),
                Frame.Exclusion.valueOf(frame.exclusion().name()));
        return Scalars.call(new Form.Over(function, window.partition().size(), order, physical), type, operands);
    }

    private Frame.Edge edge(Window.Bound bound, Window.Unit unit, List<RexNode> operands) {
        Frame.Direction direction = switch (bound.kind()) {
            case UNBOUNDED_PRECEDING, PRECEDING -> Frame.Direction.PRECEDING;
            case CURRENT_ROW -> Frame.Direction.CURRENT_ROW;
            case FOLLOWING, UNBOUNDED_FOLLOWING -> Frame.Direction.FOLLOWING;
        };
        return new Frame.Edge(direction, Optional.ofNullable(bound.offset()).map(expression -> {
            RexNode offset = scalars.bind(expression);
            if (Expressions.contains(offset, Form.Subquery.class) || Expressions.isCorrelated(offset)) {
                throw new Declined("a window frame that is no constant");
            }
            return NativeExpressions.of(Scalars.cast(offset, offsetType(offset, unit, operands)));
        }));
    }

    /** @param operands the sort key is the last, if the unit is RANGE */
    private ColumnType offsetType(RexNode offset, Window.Unit unit, List<RexNode> operands) {
        if (unit != Window.Unit.RANGE) {
            return ColumnType.BIGINT;
        }
        if (!Expressions.type(offset).equals(PgType.UNKNOWN)) {
            return Expressions.type(offset);
        }
        ColumnType key = Expressions.type(operands.get(operands.size() - 1));
        NativeType known = key.nativeType();
        return known != null && known.isNumber()
                ? (known.isFloat() ? ColumnType.DOUBLE : key)
                : source.types.of(PgType.INTERVAL_OID);
    }
}
