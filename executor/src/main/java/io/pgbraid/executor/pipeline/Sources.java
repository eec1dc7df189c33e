package io.pgbraid.executor.pipeline;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.memory.Resource;
import io.pgbraid.executor.memory.Spool;
import java.util.ArrayDeque;
import java.util.Arrays;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.IntFunction;
import java.util.function.IntUnaryOperator;
import java.util.function.Supplier;

/** Small operators that replay rows or chain others. */
public final class Sources {
    private Sources() {}

    public static Operator empty() {
        return of(Batch.EMPTY);
    }

    /** The rows of a batch of any size. */
    public static Operator of(Batch batch) {
        return pieces(batch, row -> row, batch.rows(), Batch.TARGET_BYTES, batch::slice);
    }

    /** The first rows of a batch in some order, in batches of about so many bytes. */
    public static Operator inOrder(Batch batch, int[] order, int count, long bytes) {
        return pieces(
                batch,
                place -> order[place],
                count,
                bytes,
                (from, to) -> batch.take(Arrays.copyOfRange(order, from, to)));
    }

    private static Operator pieces(Batch batch, IntUnaryOperator rowAt, int count, long bytes, Range range) {
        return new Operator() {
            private int position;

            @Override
            protected Batch step(Driver driver) {
                int from = position;
                position += batch.fitting(place -> rowAt.applyAsInt(from + place), count - from, bytes);
                return from == count ? Batch.END : range.rows(from, position);
            }
        };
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

    /** Each row as often as its number of copies says. It counts those numbers down. */
    public static Operator repeat(Batch batch, long[] copies) {
        return new Operator() {
            private int row;

            @Override
            protected Batch step(Driver driver) {
                int[] rows = new int[Batch.rowsOfWidth(Math.max(batch.bytesPerRow(), batch.longestRow()))];
                int count = 0;
                while (row < copies.length && count < rows.length) {
                    if (copies[row]-- > 0) {
                        rows[count++] = row;
                    } else {
                        row++;
                    }
                }
                return count == 0 ? Batch.END : batch.take(Arrays.copyOf(rows, count));
            }
        };
    }

    /** Returns no rows, and ends when the future is done. */
    public static Operator await(CompletableFuture<?> future) {
        return new Operator() {
            @Override
            protected Batch step(Driver driver) {
                return driver.isDone(future) ? Batch.END : Batch.WAIT;
            }
        };
    }

    /** An operator that is made only when its rows are first asked for. */
    public static Operator lazy(Supplier<Operator> maker) {
        return chain(1, first -> maker.get());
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
        Queue<Operator> remaining = new ArrayDeque<>(inputs);
        return holding(chain(remaining.size(), index -> remaining.remove()), () -> remaining.forEach(Operator::close));
    }

    /** One operator after another, each made when its turn comes and forgotten after it. */
    public static Operator chain(int count, IntFunction<Operator> maker) {
        AtomicInteger index = new AtomicInteger();
        Operator ticks = ranges(count, Long.MAX_VALUE, (from, to) -> new Batch(1));
        return new Expand(ticks, tick -> maker.apply(index.getAndIncrement()));
    }
}
