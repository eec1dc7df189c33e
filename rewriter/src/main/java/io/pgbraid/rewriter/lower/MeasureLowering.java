package io.pgbraid.rewriter.lower;

import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Form;
import io.pgbraid.rewriter.algebra.PgAggregate;
import io.pgbraid.rewriter.algebra.PgType;
import io.pgbraid.rewriter.algebra.PgWindow;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.deparse.NativeExpressions;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.Measure;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.Scalar;
import io.pgbraid.rewriter.physical.SortKey;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.calcite.rex.RexInputRef;
import org.apache.calcite.rex.RexNode;

/** Lowers one aggregate or window, whose keys and arguments a projection computes first. */
final class MeasureLowering {
    private static final Map<String, Measure.Name> BUILT_IN = Stream.of(Measure.Name.values())
            .collect(Collectors.toMap(
                    name -> name == Measure.Name.ANY_VALUE
                            ? Form.Measure.ANY_VALUE
                            : name.name().toLowerCase(Locale.ROOT),
                    name -> name));

    private final List<RexNode> inputs = new ArrayList<>();

    PlanNode aggregate(PgAggregate aggregate, PlanNode input) {
        List<RexNode> keys = aggregate.keys();
        Expressions.types(keys).forEach(NativeExpressions::requireShippable);
        inputs.addAll(keys);
        List<RexNode> computed =
                aggregate.measures().stream().filter(call -> !isGrouping(call)).toList();
        List<Measure> measures = computed.stream().map(this::measure).toList();
        PlanNode groups = new PlanNode.Aggregate(
                Lowering.project(input, inputs),
                IntStream.range(0, keys.size()).boxed().toList(),
                aggregate.sets(),
                measures);
        List<RexNode> outputs = new ArrayList<>(Relations.columns(aggregate, 0, keys.size()));
        int next = keys.size();
        for (RexNode call : aggregate.measures()) {
            outputs.add(
                    isGrouping(call)
                            ? grouping(call, aggregate, keys.size() + measures.size())
                            : Scalars.column(next++, Expressions.type(call)));
        }
        return Lowering.project(groups, outputs);
    }

    private static boolean isGrouping(RexNode call) {
        return Expressions.measureOf(call).name().equals("grouping");
    }

    /** GROUPING has a bit for each argument that the row's set leaves out. */
    private static RexNode grouping(RexNode call, PgAggregate aggregate, int setColumn) {
        List<RexNode> operands = new ArrayList<>();
        for (int set = 0; set < aggregate.sets().size(); set++) {
            int bits = 0;
            for (RexNode argument : Expressions.operands(call)) {
                bits = bits * 2
                        + (aggregate.sets().get(set).contains(aggregate.keys().indexOf(argument)) ? 0 : 1);
            }
            operands.add(Scalars.compare(Scalars.column(setColumn, ColumnType.INTEGER), "=", integer(set)));
            operands.add(integer(bits));
        }
        operands.add(integer(0));
        String pattern = "CASE" + " WHEN {} THEN {}".repeat(aggregate.sets().size()) + " ELSE {} END";
        return aggregate.sets().isEmpty()
                ? integer(0)
                : Scalars.call(Form.Template.of("case", pattern), ColumnType.INTEGER, operands);
    }

    private static RexNode integer(int value) {
        return Scalars.literal(Integer.toString(value), ColumnType.INTEGER);
    }

    PlanNode window(PgWindow window, PlanNode input) {
        inputs.addAll(Relations.columns(window.input()));
        PlanNode.concat(window.partition(), SortKey.columns(window.order()))
                .forEach(key -> NativeExpressions.requireShippable(Expressions.type(inputs.get(key))));
        int width = inputs.size();
        List<PlanNode.Window.Call> calls = window.calls().stream()
                .map(call -> new PlanNode.Window.Call(measure(call.function()), call.frame()))
                .toList();
        PlanNode windowed =
                new PlanNode.Window(Lowering.project(input, inputs), window.partition(), window.order(), calls);
        List<Scalar> outputs = new ArrayList<>(Lowering.columns(windowed));
        outputs.subList(width, inputs.size()).clear();
        return Lowering.select(windowed, outputs);
    }

    private Measure measure(RexNode call) {
        Form.Measure measure = Expressions.measureOf(call);
        List<RexNode> operands = Expressions.operands(call);
        Measure.Name name = BUILT_IN.get(measure.name());
        boolean plain = Expressions.types(operands).stream().allMatch(ColumnType::canShip)
                && (operands.isEmpty() || !Expressions.type(operands.get(0)).equals(PgType.UNKNOWN));
        if (name == null || !measure.order().isEmpty() || !plain) {
            NativeExpressions.requireShippable(Expressions.type(call));
            RexNode moved = Expressions.replace(
                    call,
                    part -> part instanceof RexInputRef
                            ? Scalars.column(Expressions.intern(inputs, part), Expressions.type(part))
                            : null);
            // All of PostgreSQL's window functions have a Name, so any other call of its own is an aggregate.
            boolean readsOnlyFrame = name == null ? !measure.name().isEmpty() : name.readsOnlyFrame();
            return new Measure.OnNode(NativeExpressions.sql(moved), readsOnlyFrame);
        }
        Optional<RexNode> filter =
                measure.filtered() ? Optional.of(operands.get(operands.size() - 1)) : Optional.empty();
        List<Integer> arguments = new ArrayList<>();
        for (int index = 0; index < measure.arguments(); index++) {
            RexNode argument = coerced(name, index, operands.get(index), Expressions.type(call));
            // An argument is evaluated only for the rows that pass the FILTER.
            boolean guarded = filter.isPresent()
                    && !Expressions.operands(argument).isEmpty()
                    && !Expressions.isVolatile(filter.get());
            arguments.add(Expressions.intern(inputs, guarded ? Scalars.onlyIf(filter.get(), argument) : argument));
        }
        OptionalInt filterColumn = filter.map(condition -> OptionalInt.of(Expressions.intern(inputs, condition)))
                .orElse(OptionalInt.empty());
        return new Measure.Builtin(name, arguments, measure.distinct(), filterColumn, Expressions.type(call));
    }

    /** Adds the cast that PostgreSQL adds when it resolves the call. */
    private static RexNode coerced(Measure.Name name, int position, RexNode argument, ColumnType result) {
        return switch (name) {
            case NTILE -> Scalars.cast(argument, ColumnType.INTEGER);
            case MIN, MAX, LAG, LEAD, NTH_VALUE -> Scalars.cast(argument, position == 1 ? ColumnType.INTEGER : result);
            default -> argument;
        };
    }
}
