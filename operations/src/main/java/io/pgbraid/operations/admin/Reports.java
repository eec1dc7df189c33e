package io.pgbraid.operations.admin;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.rewriter.lex.SqlText;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.Executor;
import java.util.stream.Stream;

/** pgbraid's own SHOW commands, by name. */
public final class Reports {
    private final Map<String, Report> byName = new TreeMap<>();

    /** @param more those of other parts of the proxy */
    public Reports(MetadataStore store, Executor workers, List<Report> more) {
        Report help = new Report(
                "help",
                "this list",
                false,
                List.of(Report.Type.TEXT.named("command"), Report.Type.TEXT.named("shows")),
                request -> byName.values().stream()
                        .map(report ->
                                List.<Object>of("SHOW " + report.name().toUpperCase(Locale.ROOT), report.summary()))
                        .toList());
        Stream.of(LayoutReports.all(store, workers), more, List.of(MoveReport.of(store, workers), help))
                .flatMap(List::stream)
                .forEach(report -> byName.put(report.name(), report));
    }

    /** Throws unless the statement is SHOW and a report's name. */
    public Report of(SqlText statement) {
        Report report = statement.size() == 2 ? byName.get(statement.name(1)) : null;
        if (report == null) {
            throw PgException.refusal("this SHOW command is not supported", "SHOW HELP lists those that are.");
        }
        return report;
    }
}
