package io.pgbraid.executor.remote;

import io.pgbraid.executor.codec.ArrayWriter;
import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.memory.Reservation;
import io.pgbraid.executor.pipeline.Driver;
import io.pgbraid.executor.pipeline.Operator;
import java.util.List;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** Collects its inputs in outboxes, and then continues as the operator that sends them. */
public final class Ship extends Operator {
    private static final String PURPOSE = "rows to be sent to nodes";

    /** An array doubles when it is full, and is copied once more at the end. */
    private static final int COPIES = 3;

    private final Remote remote;
    private final List<Operator> inputs;
    private final List<OutgoingRows> outboxes;
    private final Function<List<OutgoingRows>, Operator> send;
    private final Reservation memory;
    private int reading;
    private @Nullable Operator answer;

    /** Each input has an outbox at the same position. */
    public Ship(
            Remote remote,
            List<Operator> inputs,
            List<OutgoingRows> outboxes,
            Function<List<OutgoingRows>, Operator> send) {
        this.remote = remote;
        this.inputs = inputs;
        this.outboxes = outboxes;
        this.send = send;
        inputs.forEach(this::own);
        memory = own(remote.workspace().reserve());
    }

    @Override
    protected Batch step(Driver driver) {
        if (answer != null) {
            return answer.next(driver);
        }
        if (reading == inputs.size()) {
            answer = own(send.apply(outboxes));
            memory.require(bytes(), PURPOSE);
            return Batch.EMPTY;
        }
        Batch batch = inputs.get(reading).next(driver);
        if (batch == Batch.END) {
            reading++;
        } else if (batch != Batch.WAIT) {
            memory.resize(COPIES * (bytes() + ArrayWriter.estimate(batch)), PURPOSE);
            outboxes.get(reading).add(batch);
            remote.checkSize(bytes());
        }
        return batch == Batch.WAIT ? batch : Batch.EMPTY;
    }

    private long bytes() {
        return outboxes.stream().mapToLong(OutgoingRows::bytes).sum();
    }
}
