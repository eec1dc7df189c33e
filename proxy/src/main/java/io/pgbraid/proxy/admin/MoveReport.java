package io.pgbraid.proxy.admin;

import io.pgbraid.metadata.store.MetadataStore;
import java.time.OffsetDateTime;
import java.util.List;

/** SHOW MOVES. */
final class MoveReport {
    private static final String SQL = """
            SELECT m.id, state, shard_map, tables, array_to_string(shards, ','), s.name, t.name, rows_copied, changes_applied,
                   to_json(started_at) #>> '{}', extract(epoch FROM coalesce(ended_at, clock_timestamp()) - started_at)
            FROM pgbraid.move m,
            LATERAL (SELECT name FROM pgbraid.node WHERE id = source) s, LATERAL (SELECT name FROM pgbraid.node WHERE id = target) t
            ORDER BY m.id DESC""";

    private MoveReport() {}

    static Report of(MetadataStore store) {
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
                context -> store.query(store.current().home(), SQL).stream()
                        .map(MoveReport::row)
                        .toList());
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
