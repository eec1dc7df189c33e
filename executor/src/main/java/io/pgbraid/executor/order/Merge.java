package io.pgbraid.executor.order;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.BatchBuilder;
import io.pgbraid.executor.pipeline.Driver;
import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.rewriter.physical.ColumnType;
import java.util.ArrayList;
import java.util.List;
import java.util.PriorityQueue;

/** Merges sorted inputs. Of equal rows, those of an earlier input come first. */
public final class Merge extends Operator {
    private final Ordering ordering;
    private final List<ColumnType> types;
    private final List<Head> heads = new ArrayList<>();

    private static final class Head {
        private final Operator input;
        private final int number;
        private Batch rows = Batch.EMPTY;
        private Batch keys = Batch.EMPTY;
        private int position;

        Head(Operator input, int number) {
            this.input = input;
            this.number = number;
        }

        boolean isSpent() {
            return position == rows.rows();
        }
    }

    public Merge(List<Operator> inputs, List<ColumnType> types, Ordering ordering) {
        this.ordering = ordering;
        this.types = types;
        inputs.forEach(input -> heads.add(new Head(own(input), heads.size())));
    }

    @Override
    protected Batch step(Driver driver) {
        if (!refill(driver)) {
            return Batch.WAIT;
        }
        if (heads.size() <= 1) {
            return heads.isEmpty() ? Batch.END : takeRest(heads.get(0));
        }
        if (heads.stream().anyMatch(head -> head.keys.isEmpty()) && !findKeys(driver)) {
            return Batch.WAIT;
        }
        return mergeUntilOneIsSpent();
    }

    /** Asks every input before it waits for any, so that nodes work at the same time. */
    private boolean refill(Driver driver) {
        for (Head head : heads) {
            if (head.isSpent()) {
                head.rows = head.input.next(driver);
                head.keys = Batch.EMPTY;
                head.position = 0;
            }
        }
        heads.removeIf(head -> head.rows == Batch.END);
        return heads.stream().noneMatch(Head::isSpent);
    }

    /** Ranks hold only among the rows ranked together, so a new batch means new keys for all. */
    private boolean findKeys(Driver driver) {
        if (!ordering.isNative()) {
            for (Head head : heads) {
                head.rows = takeRest(head);
                head.position = 0;
            }
        }
        List<Batch> keys =
                ordering.keysOf(driver, heads.stream().map(head -> head.rows).toList());
        for (int i = 0; keys != null && i < heads.size(); i++) {
            heads.get(i).keys = keys.get(i);
        }
        return keys != null;
    }

    private static Batch takeRest(Head head) {
        Batch rest = head.rows.slice(head.position, head.rows.rows());
        head.position = head.rows.rows();
        return rest;
    }

    private Batch mergeUntilOneIsSpent() {
        PriorityQueue<Head> queue = new PriorityQueue<>((left, right) -> {
            int order = ordering.compare(left.keys, left.position, right.keys, right.position);
            return order != 0 ? order : Integer.compare(left.number, right.number);
        });
        queue.addAll(heads);
        BatchBuilder merged = new BatchBuilder(types);
        int wanted = Batch.rowsOfWidth(heads.get(0).rows.bytesPerRow());
        boolean measures = heads.stream().anyMatch(head -> head.rows.mayOutgrow(wanted, Batch.TARGET_BYTES));
        for (long bytes = 0; merged.rows() < wanted && bytes < Batch.TARGET_BYTES; ) {
            Head head = queue.remove();
            bytes += measures ? head.rows.length(head.position) : 0;
            merged.add(head.rows, head.position++);
            if (head.isSpent()) {
                break;
            }
            queue.add(head);
        }
        return merged.build();
    }
}
