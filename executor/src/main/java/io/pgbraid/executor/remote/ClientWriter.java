package io.pgbraid.executor.remote;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.pgbraid.executor.codec.ClientFormat;
import io.pgbraid.executor.codec.RowCodec;
import io.pgbraid.executor.codec.ValueWriter;
import io.pgbraid.executor.codec.WireForm;
import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.memory.BatchRoom;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.executor.pipeline.Driver;
import io.pgbraid.executor.pipeline.Expand;
import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.physical.ColumnType;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.stream.Collectors;

/** Sends rows to the client in its formats, no faster than it reads. The home node writes what the executor cannot. */
public final class ClientWriter extends Operator {
    private final Operator rows;
    private final BatchRoom room;
    private final List<ValueWriter> writers = new ArrayList<>();
    private final Function<RowChunk, CompletableFuture<?>> sink;
    private CompletableFuture<?> ready = completedFuture(true);

    public ClientWriter(
            Operator input,
            List<ColumnType> types,
            ResultFormats formats,
            Remote remote,
            boolean readsAhead,
            Function<RowChunk, CompletableFuture<?>> sink) {
        this.sink = sink;
        room = remote.room();
        List<Integer> foreign = new ArrayList<>();
        List<Integer> layout = new ArrayList<>();
        for (int i = 0; i < types.size(); i++) {
            Optional<ValueWriter> writer = remote.format().writer(types.get(i), formats.isBinary(i));
            writers.add(writer.orElse(WireForm.BYTES));
            layout.add(writer.isPresent() ? i : types.size() + foreign.size());
            if (writer.isEmpty()) {
                foreign.add(i);
            }
        }
        if (foreign.isEmpty()) {
            rows = own(input);
            return;
        }
        HomeQuery query = new HomeQuery(
                remote,
                types,
                foreign,
                foreign.stream().map(HomeQuery::column).collect(Collectors.joining(", ")),
                "",
                foreign.stream()
                        .map(column -> ClientFormat.rendered(formats.isBinary(column)))
                        .toList());
        rows = own(new Expand(
                readsAhead ? new Coalesce(input, types, remote, Batch.MAX_ROWS) : input,
                batch -> query.ask(batch)
                        .then(batch.rows(), rendered -> batch.beside(rendered).select(layout))));
    }

    @Override
    protected Batch step(Driver driver) {
        Batch batch = driver.isDone(ready) ? rows.next(driver) : Batch.WAIT;
        if (batch.isEmpty()) {
            return batch;
        }
        room.fit(batch.bytes());
        ready = sink.apply(RowCodec.encode(batch, writers));
        return Batch.EMPTY;
    }
}
