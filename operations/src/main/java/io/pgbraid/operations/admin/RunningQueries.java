package io.pgbraid.operations.admin;

import static io.pgbraid.operations.admin.Report.Type.BIGINT;
import static io.pgbraid.operations.admin.Report.Type.INTEGER;
import static io.pgbraid.operations.admin.Report.Type.TEXT;
import static io.pgbraid.operations.admin.Report.Type.TIMESTAMP;

import io.pgbraid.executor.memory.Meter;
import io.pgbraid.executor.run.QueryEngine;
import io.pgbraid.executor.run.QueryExecution;
import java.util.List;

/** SHOW QUERIES. It shows statements with their values, so it is for administrators. */
public final class RunningQueries {
    private static final int LONGEST_TEXT = 1024;

    private RunningQueries() {}

    public static Report report(QueryEngine engine) {
        return new Report(
                "queries",
                "The queries that run on this proxy's workers, or wait to. pg_cancel_backend takes their pid.",
                true,
                List.of(
                        INTEGER.named("pid"),
                        TEXT.named("role"),
                        TEXT.named("state"),
                        TEXT.named("mode"),
                        INTEGER.named("parallelism"),
                        TIMESTAMP.named("started_at"),
                        BIGINT.named("memory_bytes"),
                        BIGINT.named("spilled_bytes"),
                        BIGINT.named("received_bytes"),
                        TEXT.named("query")),
                request -> engine.queries().stream().map(RunningQueries::row).toList());
    }

    private static List<Object> row(QueryExecution query) {
        QueryExecution.Label label = query.label();
        String text = label.statement();
        return List.of(
                label.client(),
                label.role(),
                query.isQueued() ? "queued" : "running",
                label.mode(),
                query.parallelism(),
                query.started(),
                query.memoryBytes(),
                query.total(Meter.Statistics::spilledBytes),
                query.total(Meter.Statistics::receivedBytes),
                text.substring(0, Math.min(text.length(), LONGEST_TEXT)));
    }
}
