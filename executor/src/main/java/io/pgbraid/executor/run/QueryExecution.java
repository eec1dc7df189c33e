package io.pgbraid.executor.run;

import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.executor.compile.CompiledQuery;
import io.pgbraid.executor.memory.Budget;
import io.pgbraid.executor.memory.Meter;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.executor.pipeline.Scheduler;
import io.pgbraid.executor.pipeline.Sources;
import io.pgbraid.executor.remote.Remote;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.physical.PlanNode;
import java.time.Instant;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.Consumer;
import java.util.function.ToLongFunction;
import org.jspecify.annotations.Nullable;

/** One run of a plan. Any thread may call. */
public final class QueryExecution {
    private final CompletableFuture<Long> rows = new CompletableFuture<>();
    private final Instant started = Instant.now();
    private final AtomicLong sentRows = new AtomicLong();
    private final int parallelism;
    private final Budget memory;
    private final QueryMinimum minimum;
    private final CompiledQuery query;
    private final QueryThreads threads;
    private final Scheduler scheduler;
    private final AtomicReference<@Nullable Allowance> placeHeldIn = new AtomicReference<>();
    private volatile Admission.@Nullable Ticket ticket;
    private volatile Label label = new Label(0, "", "", "");

    /**
     * How SHOW QUERIES presents a run.
     *
     * @param client the process id that the client was given, which pg_cancel_backend takes
     */
    public record Label(int client, String role, String mode, String statement) {}

    QueryExecution(QueryContext context, Remote remote, Executor workers, Consumer<QueryExecution> onMove) {
        minimum = new QueryMinimum(remote.workspace(), context.parallelism());
        parallelism = minimum.threads();
        memory = remote.workspace().query();
        query = new CompiledQuery(remote, context.charset(), parallelism);
        threads = new QueryThreads(
                context.eventLoop(),
                turn -> submit(turn, workers),
                context.parallelism() == 0,
                memory,
                () -> move(onMove));
        scheduler = new Scheduler(threads, remote.room());
    }

    private void move(Consumer<QueryExecution> onMove) {
        onMove.accept(this);
        try {
            minimum.reserve();
        } catch (PgException exhausted) {
            scheduler.fail(exhausted);
        }
    }

    private Operator reserveMinimum() {
        minimum.reserve();
        return Sources.empty();
    }

    /** @param release runs when the query has given everything back, before {@link #rows} completes */
    void start(PlanNode root, ResultFormats formats, RowSink sink, Allowance allowance, Runnable release) {
        allowance.room().enter();
        CompletableFuture<?> done;
        try {
            boolean onWorkers = !threads.isOnLoop();
            // Queries that wait for a table's lock must not use up the memory that its holder needs.
            Operator opened = onWorkers ? Sources.lazy(this::reserveMinimum) : Sources.empty();
            Operator pipeline = query.pipeline(root, formats, opened, sink::beyond, chunk -> send(chunk, sink));
            if (onWorkers) {
                Admission.Ticket place = allowance.takePlace();
                ticket = place;
                placeHeldIn.set(allowance);
                pipeline = Sources.concat(List.of(Sources.await(place.admitted()), pipeline));
            }
            done = scheduler.run(pipeline);
        } catch (RuntimeException | StackOverflowError failure) {
            done = failedFuture(failure);
        }
        done.whenComplete((result, failure) -> {
            query.close();
            minimum.close();
            allowance.room().leave();
            leaveAdmission();
            release.run();
            if (failure == null) {
                rows.complete(sentRows.get());
            } else {
                rows.completeExceptionally(PgException.from(failure));
            }
        });
    }

    private void submit(Runnable turn, Executor workers) {
        Admission.Ticket place = ticket;
        if (place == null || placeHeldIn.get() == null) {
            workers.execute(turn);
        } else {
            place.submit(turn, workers);
        }
    }

    /** A query that waits for its client gives up its place, or idle cursors could hold them all. */
    private CompletableFuture<?> send(RowChunk chunk, RowSink sink) {
        sentRows.addAndGet(chunk.rows());
        CompletableFuture<?> ready = sink.send(chunk);
        if (!ready.isDone()) {
            leaveAdmission();
        }
        return ready;
    }

    private void leaveAdmission() {
        Allowance allowance = placeHeldIn.getAndSet(null);
        if (allowance != null) {
            allowance.leavePlace();
        }
    }

    /** The number of rows sent, or a PgException. By then every cursor is closed and all memory and disk are free. */
    public CompletableFuture<Long> rows() {
        return rows;
    }

    public void cancel() {
        scheduler.fail(new PgException(SqlState.QUERY_CANCELED, "canceling statement due to user request"));
        Admission.Ticket place = ticket;
        if (place != null) {
            place.hurry();
        }
    }

    /** What a primitive of the plan, known by its identity, has done so far. */
    public Meter.Statistics statistics(PlanNode node) {
        return query.statistics(node);
    }

    /** The sum of one figure over the whole plan. */
    public long total(ToLongFunction<Meter.Statistics> figure) {
        return query.allStatistics().stream().mapToLong(figure).sum();
    }

    /** False once a local query has outgrown its budget and moved to the workers. */
    public boolean isOnEventLoop() {
        return threads.isOnLoop();
    }

    public boolean isQueued() {
        Admission.Ticket place = ticket;
        return place != null && place.queuedNanos() > 0 && !rows.isDone();
    }

    public void setLabel(Label label) {
        this.label = label;
    }

    public Label label() {
        return label;
    }

    public Instant started() {
        return started;
    }

    public int parallelism() {
        return parallelism;
    }

    public long memoryBytes() {
        return memory.used();
    }
}
