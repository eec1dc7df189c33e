package io.pgbraid.executor.pipeline;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.memory.Resource;
import io.pgbraid.executor.memory.Spool;
import java.util.Iterator;
import java.util.List;
import java.util.function.Supplier;

/** Small operators that replay rows or chain others. */
public final class Sources {
    private Sources() {}

    public static Operator empty() {
        return of(Batch.EMPTY);
    }

    /** The rows of a batch of any size. */
    public static Operator of(Batch batch) {
        return ranges(batch.rows(), batch.bytesPerRow(), batch::slice);
    }

    /** Makes the rows of one range. */
    @FunctionalInterface
    public interface Range {
        Batch rows(int from, int to);
    }

    /** Makes a number of rows of about the given width, a batch at a time. */
    public static Operator ranges(int rows, long bytesPerRow, Range range) {
        int size = Batch.rowsOfWidth(bytesPerRow);
        return new Operator() {
            private int position;

            @Override
            protected Batch step(Driver driver) {
                int from = position;
                position = (int) Math.min(rows, (long) from + size);
                return from == rows ? Batch.END : range.rows(from, position);
            }
        };
    }

    /** Reads a spool and leaves it open. */
    public static Operator replay(Spool spool) {
        return new Operator() {
            private int position;

            @Override
            protected Batch step(Driver driver) {
                return position < spool.batches() ? spool.get(position++) : Batch.END;
            }
        };
    }

    /** Reads a spool and closes it. */
    public static Operator drain(Spool spool) {
        return holding(replay(spool), spool);
    }

    /** An operator whose end also frees a resource. */
    public static Operator holding(Operator input, Resource resource) {
        return new Operator() {
            {
                own(input);
                own(resource);
            }

            @Override
            protected Batch step(Driver driver) {
                return input.next(driver);
            }
        };
    }

    /** One operator after another. */
    public static Operator concat(List<Operator> inputs) {
        return holding(chain(inputs.stream().<Supplier<Operator>>map(input -> () -> input).toList()), () -> inputs.forEach(Operator::close));
    }

    /** One operator after another, each made when its turn comes and forgotten after it. */
    public static Operator chain(List<Supplier<Operator>> makers) {
        Iterator<Supplier<Operator>> remaining = makers.iterator();
        Batch tick = new Batch(1);
        return new Expand(ranges(makers.size(), Long.MAX_VALUE, (from, to) -> tick), batch -> remaining.next().get());
    }
}
