package io.pgbraid.executor.remote;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.KeyTable;
import io.pgbraid.executor.data.LongVector;
import io.pgbraid.executor.data.Vector;
import io.pgbraid.executor.pipeline.Driver;
import io.pgbraid.rewriter.physical.ColumnType;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Stands in for the order and equality that only PostgreSQL knows. It collects distinct values, has the home node rank
 * them, and then replaces each value by its rank. Ranks compare only with others from the same ranking.
 */
public final class Ranking {
    private final Remote remote;
    private final ColumnType type;
    private final KeyTable values;
    private @Nullable HomeResult reply;
    private Batch ranks = Batch.WAIT;

    public Ranking(Remote remote, ColumnType type) {
        this.remote = remote;
        this.type = type;
        values = new KeyTable(List.of(type));
    }

    public void add(Batch batch, int column) {
        values.add(batch.select(List.of(column)));
    }

    /** The most that it holds while these values are added. */
    long peakBytesWith(Batch batch, int column) {
        return values.peakBytesWith(batch.select(List.of(column)));
    }

    /** Asks the node, after the last value was added. False means that the driver must wait. */
    public boolean isReady(Driver driver) {
        if (ranks == Batch.WAIT && values.size() <= 1) {
            ranks = new Batch(values.size(), LongVector.sequence(values.size()));
        } else if (ranks == Batch.WAIT) {
            if (reply == null) {
                reply = query().ask(values.keys().with(LongVector.sequence(values.size())));
            }
            ranks = reply.poll(driver, values.size());
        }
        return ranks != Batch.WAIT;
    }

    /** The rank of each value in a column that was added. NULL stays NULL. */
    public Vector ranks(Batch batch, int column) {
        int[] numbers = values.find(batch.select(List.of(column)));
        for (int row = 0; row < numbers.length; row++) {
            if (batch.column(column).isNull(row)) {
                numbers[row] = -1;
            }
        }
        return ranks.column(0).take(numbers);
    }

    private HomeQuery query() {
        return new HomeQuery(
                remote,
                List.of(type, ColumnType.BIGINT),
                List.of(0, 1),
                "pg_catalog.dense_rank() OVER (ORDER BY " + HomeQuery.column(0) + ")",
                "ORDER BY " + HomeQuery.column(1),
                List.of(ColumnType.BIGINT));
    }
}
