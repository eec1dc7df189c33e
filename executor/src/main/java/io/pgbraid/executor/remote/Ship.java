package io.pgbraid.executor.remote;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.memory.Reservation;
import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.executor.pipeline.Phased;
import io.pgbraid.executor.pipeline.Sources;
import io.pgbraid.executor.pipeline.Transform;
import java.util.List;
import java.util.function.Function;
import java.util.stream.IntStream;

/** Collects its inputs in outboxes, and then continues as the operator that sends them. */
public final class Ship extends Phased {
    private final Remote remote;
    private final List<OutgoingRows> outboxes;
    private final Function<List<OutgoingRows>, Operator> send;
    private final Reservation memory;

    /** Each input has an outbox at the same position. */
    public Ship(
            Remote remote,
            List<Operator> inputs,
            List<OutgoingRows> outboxes,
            Function<List<OutgoingRows>, Operator> send) {
        super(fill(inputs, outboxes));
        this.remote = remote;
        this.outboxes = outboxes;
        this.send = send;
        memory = own(remote.workspace().reserve());
    }

    private static Operator fill(List<Operator> inputs, List<OutgoingRows> outboxes) {
        return Sources.concat(IntStream.range(0, inputs.size())
                .mapToObj(i -> Transform.map(inputs.get(i), batch -> {
                    outboxes.get(i).add(batch);
                    return batch;
                }))
                .toList());
    }

    @Override
    protected Batch accept(Batch alreadyAdded) {
        long bytes = outboxes.stream().mapToLong(OutgoingRows::bytes).sum();
        remote.checkSize(bytes);
        memory.resize(3 * bytes, "rows to be sent to nodes");
        return Batch.EMPTY;
    }

    @Override
    protected Operator finish() {
        return send.apply(outboxes);
    }
}
