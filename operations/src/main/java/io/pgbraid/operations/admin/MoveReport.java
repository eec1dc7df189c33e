package io.pgbraid.operations.admin;

import io.pgbraid.coordinator.schema.RowPipe;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.store.MetadataStore;
import java.time.OffsetDateTime;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.Executor;
import java.util.stream.Stream;

/** SHOW MOVES. */
final class MoveReport {
    private static final String SQL = """
            SELECT m.id, state, shard_map, tables, array_to_string(shards, ','), s.name, t.name, rows_copied, changes_applied,
                   to_json(started_at) #>> '{}', extract(epoch FROM coalesce(ended_at, clock_timestamp()) - started_at)
            FROM pgbraid.move m,
            LATERAL (SELECT name FROM pgbraid.node WHERE id = source) s, LATERAL (SELECT name FROM pgbraid.node WHERE id = target) t
            ORDER BY m.id DESC""";

    /** Rows that a client's own transaction moves leave no record, but the node that takes them knows. */
    private static final String BLOCKING = """
            SELECT relid::regclass, split_part(substr(query, length(?) + 1), ' ', 1), tuples_processed,
                   to_json(query_start) #>> '{}', extract(epoch FROM clock_timestamp() - query_start)
            FROM pg_stat_progress_copy p JOIN pg_stat_activity USING (pid)
            WHERE p.datname = current_database() AND starts_with(query, ?)""";

    private MoveReport() {}

    static Report of(MetadataStore store, Executor workers) {
        NodeSurvey<List<List<Object>>> survey = new NodeSurvey<>(store, workers, node -> knownTo(store, node));
        return new Report(
                "moves",
                "the latest moves of shards through any proxy, and how far they are",
                true,
                List.of(
                        Report.Type.BIGINT.named("id"),
                        Report.Type.TEXT.named("state"),
                        Report.Type.INTEGER.named("colocation_group"),
                        Report.Type.TEXT.named("tables"),
                        Report.Type.TEXT.named("shards"),
                        Report.Type.TEXT.named("source"),
                        Report.Type.TEXT.named("target"),
                        Report.Type.BIGINT.named("rows_copied"),
                        Report.Type.BIGINT.named("changes_applied"),
                        Report.Type.TIMESTAMP.named("started_at"),
                        Report.Type.DOUBLE.named("seconds")),
                request -> rows(survey.ask(store.current().nodes()), request));
    }

    /** Moves that have no record, and so no id, come first. */
    private static List<List<Object>> rows(Map<Node, Optional<List<List<Object>>>> answers, Report.Request request) {
        answers.forEach((node, answer) -> {
            if (answer.isEmpty()) {
                String message = "node " + node.name() + " does not answer, so the moves that it knows of are missing";
                request.warnings().accept(new PgException(SqlState.WARNING, message).withSeverity("WARNING"));
            }
        });
        return answers.values().stream()
                .flatMap(Optional::stream)
                .flatMap(List::stream)
                .sorted(Comparator.comparing(row -> row.get(0) instanceof Long))
                .toList();
    }

    private static List<List<Object>> knownTo(MetadataStore store, Node node) {
        List<String[]> recorded = node.id().equals(store.current().home()) ? store.query(node.id(), SQL) : List.of();
        return Stream.concat(blocking(store, node), recorded.stream().map(MoveReport::row))
                .toList();
    }

    private static Stream<List<Object>> blocking(MetadataStore store, Node target) {
        return store.query(target.id(), BLOCKING, RowPipe.MARK, RowPipe.MARK).stream()
                .map(cells -> List.<Object>of(
                        Optional.empty(),
                        "copying, with writes blocked",
                        Optional.empty(),
                        cells[0],
                        Optional.empty(),
                        cells[1],
                        target.name(),
                        Long.valueOf(cells[2]),
                        0,
                        OffsetDateTime.parse(cells[3]).toInstant(),
                        Double.valueOf(cells[4])));
    }

    private static List<Object> row(String[] cells) {
        return List.of(
                Long.valueOf(cells[0]),
                cells[1],
                Integer.valueOf(cells[2]),
                cells[3],
                cells[4],
                cells[5],
                cells[6],
                Long.valueOf(cells[7]),
                Long.valueOf(cells[8]),
                OffsetDateTime.parse(cells[9]).toInstant(),
                Double.valueOf(cells[10]));
    }
}
