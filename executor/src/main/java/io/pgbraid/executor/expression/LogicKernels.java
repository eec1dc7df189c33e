package io.pgbraid.executor.expression;

import io.pgbraid.executor.data.LongVector;
import io.pgbraid.executor.data.Rows;
import io.pgbraid.executor.data.Vector;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.Kernel;
import java.util.Arrays;
import java.util.List;

/** Comparisons, three-valued logic, and the forms that evaluate an operand only for the rows that need it. */
final class LogicKernels {
    private LogicKernels() {}

    static Vector compare(Kernel kernel, Vector left, Vector right) {
        boolean ifLess = kernel == Kernel.LESS || kernel == Kernel.LESS_OR_EQUAL || kernel == Kernel.NOT_EQUAL;
        boolean ifEqual = kernel == Kernel.EQUAL || kernel == Kernel.LESS_OR_EQUAL || kernel == Kernel.GREATER_OR_EQUAL;
        boolean ifGreater = kernel == Kernel.GREATER || kernel == Kernel.GREATER_OR_EQUAL || kernel == Kernel.NOT_EQUAL;
        LongVector result = new LongVector(left.size());
        for (int row = 0; row < left.size(); row++) {
            if (left.isNull(row) || right.isNull(row)) {
                result.appendNull();
            } else {
                int order = left.compare(row, right, row);
                result.appendBoolean(order < 0 ? ifLess : order == 0 ? ifEqual : ifGreater);
            }
        }
        return result;
    }

    static Vector not(LongVector values) {
        LongVector result = new LongVector(values.size());
        for (int row = 0; row < values.size(); row++) {
            if (values.isNull(row)) {
                result.appendNull();
            } else {
                result.appendBoolean(!values.isTrue(row));
            }
        }
        return result;
    }

    /** @param decisive the value that settles the result: false for AND, true for OR */
    static Evaluator junction(List<Evaluator> operands, boolean decisive) {
        LongVector outcomes = LongVector.sequence(2);
        return (batch, rows) -> {
            int[] outcome = new int[rows.length];
            Arrays.fill(outcome, decisive ? 0 : 1);
            int[] open = Rows.range(0, rows.length);
            for (Evaluator operand : operands) {
                LongVector values = (LongVector) operand.evaluate(batch, Rows.pick(rows, open));
                int kept = 0;
                for (int i = 0; i < open.length; i++) {
                    if (!values.isNull(i) && values.isTrue(i) == decisive) {
                        outcome[open[i]] = decisive ? 1 : 0;
                        continue;
                    }
                    if (values.isNull(i)) {
                        outcome[open[i]] = -1;
                    }
                    open[kept++] = open[i];
                }
                open = Arrays.copyOf(open, kept);
            }
            return outcomes.take(outcome);
        };
    }

    static Evaluator choice(List<Evaluator> operands, ColumnType type) {
        return (batch, rows) -> {
            Choices choices = new Choices(rows, type);
            for (int i = 0; i + 1 < operands.size(); i += 2) {
                LongVector condition = (LongVector) operands.get(i).evaluate(batch, choices.openRows());
                int[] chosen = Rows.where(condition.size(), condition::isTrue);
                choices.settle(chosen, operands.get(i + 1).evaluate(batch, Rows.pick(choices.openRows(), chosen)));
            }
            Vector otherwise = operands.get(operands.size() - 1).evaluate(batch, choices.openRows());
            choices.settle(Rows.range(0, otherwise.size()), otherwise);
            return choices.result();
        };
    }

    static Evaluator coalesce(List<Evaluator> operands, ColumnType type) {
        return (batch, rows) -> {
            Choices choices = new Choices(rows, type);
            for (Evaluator operand : operands) {
                Vector values = operand.evaluate(batch, choices.openRows());
                int[] chosen = Rows.where(values.size(), row -> !values.isNull(row));
                choices.settle(chosen, values.take(chosen));
            }
            return choices.result();
        };
    }

    /** The values that branches have given so far. A row that none settles is NULL. */
    private static final class Choices {
        private final int[] rows;
        private final int[] slots;
        private final Vector values;
        private int[] open;

        Choices(int[] rows, ColumnType type) {
            this.rows = rows;
            slots = new int[rows.length];
            Arrays.fill(slots, -1);
            values = Vector.of(type, rows.length);
            open = Rows.range(0, rows.length);
        }

        int[] openRows() {
            return Rows.pick(rows, open);
        }

        /** @param chosen positions among the open rows */
        void settle(int[] chosen, Vector results) {
            for (int i = 0; i < chosen.length; i++) {
                slots[open[chosen[i]]] = values.size() + i;
            }
            values.appendAll(results);
            open = Rows.where(slots.length, position -> slots[position] < 0);
        }

        Vector result() {
            return values.take(slots);
        }
    }
}
