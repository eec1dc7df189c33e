package io.pgbraid.executor.join;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.LongVector;
import io.pgbraid.executor.data.Rows;
import io.pgbraid.executor.data.Vector;
import io.pgbraid.executor.pipeline.Driver;
import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.executor.pipeline.Sources;
import io.pgbraid.rewriter.physical.JoinKind;
import java.util.Arrays;
import java.util.function.IntFunction;
import org.jspecify.annotations.Nullable;

/** Streams left rows past a table of right rows. */
final class Probe extends Operator {
    private final JoinSpec spec;
    private final JoinTable table;
    private final Batch right;
    private final Operator input;
    private final Pass pass;

    private int batchNumber;
    private Batch left = Batch.EMPTY;
    private Outcomes outcomes = new Outcomes();
    private int[] candidates = new int[0];
    private int position;
    private @Nullable Pairs pending;
    private @Nullable Operator rightRows;

    /**
     * One trip of the left rows. There are several where the right side is taken a block at a time.
     *
     * @param outcomes by the number of a left batch, carried over from earlier passes
     */
    record Pass(IntFunction<Outcomes> outcomes, boolean isLast, Outcomes.RightSide wholeRight) {}

    /** Rows with equal keys, which have yet to pass the condition. */
    private record Pairs(int[] left, int[] right) {}

    Probe(JoinSpec spec, JoinTable table, Operator input, Pass pass) {
        this.spec = spec;
        this.table = table;
        this.input = own(input);
        this.pass = pass;
        table.link();
        right = table.rows();
    }

    @Override
    protected Batch step(Driver driver) {
        if (rightRows != null) {
            return rightRows.next(driver);
        }
        if (left.isEmpty()) {
            return read(driver);
        }
        if (pending == null && position == left.rows()) {
            Batch finished = left;
            left = Batch.EMPTY;
            return pass.isLast() ? outcomes.conclude(finished, spec, pass.wholeRight()) : Batch.EMPTY;
        }
        if (pending == null) {
            pending = nextPairs();
        }
        Pairs matches = test(driver, pending);
        if (matches == null) {
            return Batch.WAIT;
        }
        pending = null;
        return accept(matches);
    }

    private Batch read(Driver driver) {
        left = input.next(driver);
        if (left == Batch.WAIT) {
            return left;
        }
        if (left == Batch.END) {
            rightRows = rightRows();
        } else {
            outcomes = pass.outcomes().apply(batchNumber++);
            candidates = table.firstCandidates(left);
            position = 0;
        }
        return Batch.EMPTY;
    }

    private Pairs nextPairs() {
        int[] leftRows = new int[Batch.rowsOfWidth(left.bytesPerRow() + right.bytesPerRow())];
        int[] others = new int[leftRows.length];
        boolean oneIsEnough = spec.stopsAtFirstMatch();
        boolean marksWholeChains = !spec.returnsPairs() && spec.tracksRight() && spec.condition() == null;
        boolean measures = left.mayOutgrow(leftRows.length, Batch.TARGET_BYTES)
                || right.mayOutgrow(leftRows.length, Batch.TARGET_BYTES);
        long bytes = 0;
        int count = 0;
        while (position < left.rows() && count < leftRows.length && bytes < Batch.TARGET_BYTES) {
            int candidate = candidates[position];
            if (candidate == JoinTable.NONE
                    || (oneIsEnough && outcomes.isMatched(position))
                    || (marksWholeChains && table.matched().get(candidate))) {
                position++;
            } else {
                bytes += measures ? left.length(position) + right.length(candidate) : 0;
                leftRows[count] = position;
                others[count++] = candidate;
                candidates[position] = table.nextCandidate(candidate);
            }
        }
        return new Pairs(Arrays.copyOf(leftRows, count), Arrays.copyOf(others, count));
    }

    /** The pairs that pass the condition, or null if the driver must wait. */
    private @Nullable Pairs test(Driver driver, Pairs pairs) {
        JoinSpec.Condition condition = spec.condition();
        if (condition == null || pairs.left().length == 0) {
            return pairs;
        }
        Batch verdicts = condition.stage().apply(driver, operands(pairs, condition));
        if (verdicts == Batch.WAIT) {
            return null;
        }
        LongVector passed = verdicts.longs(0);
        for (int i = 0; i < verdicts.rows(); i++) {
            if (passed.isNull(i)) {
                outcomes.markUnknown(pairs.left()[i]);
            }
        }
        int[] kept = Rows.where(verdicts.rows(), passed::isTrue);
        return new Pairs(Rows.pick(pairs.left(), kept), Rows.pick(pairs.right(), kept));
    }

    /** Only the columns that the condition reads are filled. */
    private Batch operands(Pairs pairs, JoinSpec.Condition condition) {
        Vector[] columns = new Vector[condition.leftWidth() + condition.rightWidth()];
        Arrays.fill(columns, new LongVector(0));
        for (int column : condition.columns()) {
            columns[column] = column < condition.leftWidth()
                    ? left.column(column).take(pairs.left())
                    : right.column(column - condition.leftWidth()).take(pairs.right());
        }
        return new Batch(pairs.left().length, columns);
    }

    private Batch accept(Pairs matches) {
        boolean tracksRight = spec.tracksRight();
        for (int i = 0; i < matches.left().length; i++) {
            outcomes.match(matches.left()[i], spec.kind());
            if (tracksRight) {
                table.matched().set(matches.right()[i]);
            }
        }
        return spec.returnsPairs() ? left.take(matches.left()).beside(right.take(matches.right())) : Batch.EMPTY;
    }

    /** The right rows that the join returns by themselves, once all left rows have passed. */
    private Operator rightRows() {
        boolean wantsMatched = spec.kind() == JoinKind.RIGHT_SEMI;
        return Sources.ranges(spec.tracksRight() ? right.rows() : 0, right.bytesPerRow(), (from, to) -> {
            Batch rows = right.slice(from, to).filter(row -> table.matched().get(from + row) == wantsMatched);
            return spec.returnsPairs() ? spec.left().nulls(rows.rows()).beside(rows) : rows;
        });
    }
}
