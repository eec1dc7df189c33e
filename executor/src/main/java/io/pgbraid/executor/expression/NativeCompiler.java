package io.pgbraid.executor.expression;

import static java.util.Objects.requireNonNull;

import io.pgbraid.executor.data.BytesVector;
import io.pgbraid.executor.data.DecimalVector;
import io.pgbraid.executor.data.FloatVector;
import io.pgbraid.executor.data.LongVector;
import io.pgbraid.executor.data.Vector;
import io.pgbraid.rewriter.physical.Kernel;
import io.pgbraid.rewriter.physical.NativeType;
import io.pgbraid.rewriter.physical.Scalar;
import java.util.List;
import java.util.function.Supplier;

/** Turns a native expression into a tree of evaluators. */
final class NativeCompiler {
    private final Constants constants;

    NativeCompiler(Constants constants) {
        this.constants = constants;
    }

    Evaluator compile(Scalar expression) {
        if (expression instanceof Scalar.Column column) {
            return (batch, rows) -> rows.length == batch.rows()
                    ? batch.column(column.index())
                    : batch.column(column.index()).take(rows);
        }
        if (expression instanceof Scalar.Constant || expression instanceof Scalar.Bound) {
            Supplier<Vector> value = constants.valueOf(expression);
            return (batch, rows) -> value.get().take(new int[rows.length]);
        }
        List<Evaluator> operands =
                expression.operands().stream().map(this::compile).toList();
        if (expression instanceof Scalar.Call call) {
            return call(call, operands);
        }
        if (expression instanceof Scalar.Cast cast) {
            return (batch, rows) -> CastKernels.apply(
                    operands.get(0).evaluate(batch, rows), cast.operand().type(), cast.type());
        }
        if (expression instanceof Scalar.Case) {
            return LogicKernels.choice(operands, expression.type());
        }
        if (expression instanceof Scalar.Coalesce) {
            return LogicKernels.coalesce(operands, expression.type());
        }
        return LogicKernels.junction(operands, expression instanceof Scalar.Or);
    }

    /** A kernel of one operand gets it as both left and right. */
    private Evaluator call(Scalar.Call call, List<Evaluator> operands) {
        NativeType type = requireNonNull(call.type().nativeType());
        return (batch, rows) -> {
            Vector left = operands.get(0).evaluate(batch, rows);
            return apply(
                    call.kernel(),
                    type,
                    left,
                    operands.size() == 1 ? left : operands.get(1).evaluate(batch, rows));
        };
    }

    private Vector apply(Kernel kernel, NativeType type, Vector left, Vector right) {
        return switch (kernel) {
            case ADD, SUBTRACT, MULTIPLY, DIVIDE, MODULO, NEGATE, ABS -> arithmetic(kernel, type, left, right);
            case EQUAL, NOT_EQUAL, LESS, LESS_OR_EQUAL, GREATER, GREATER_OR_EQUAL ->
                LogicKernels.compare(kernel, left, right);
            case IS_DISTINCT -> LongVector.booleans(left.size(), row -> !left.isSame(row, right, row));
            case IS_NULL -> LongVector.booleans(left.size(), left::isNull);
            case IS_TRUE -> LongVector.booleans(left.size(), ((LongVector) left)::isTrue);
            case NOT -> LogicKernels.not((LongVector) left);
            case ROUND -> DecimalKernels.round((DecimalVector) left, (LongVector) right);
            case YEAR -> DecimalKernels.year((LongVector) left);
            case CONCATENATE -> TextKernels.concatenate((BytesVector) left, (BytesVector) right);
            case LIKE -> TextKernels.like((BytesVector) left, (BytesVector) right, constants.charset());
        };
    }

    private static Vector arithmetic(Kernel kernel, NativeType type, Vector left, Vector right) {
        if (type.isInteger()) {
            return IntegerKernels.apply(kernel, type, (LongVector) left, (LongVector) right);
        }
        return type.isFloat()
                ? FloatKernels.apply(kernel, type, (FloatVector) left, (FloatVector) right)
                : DecimalKernels.apply(kernel, (DecimalVector) left, (DecimalVector) right);
    }
}
