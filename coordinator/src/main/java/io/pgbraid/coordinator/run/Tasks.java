package io.pgbraid.coordinator.run;

import static java.util.Objects.requireNonNull;

import io.pgbraid.coordinator.task.Task;
import io.pgbraid.executor.run.QueryEngine;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.route.Handler;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Function;

/** The task for each kind of statement that is not relayed, and the executor that they draw on. */
public record Tasks(
        QueryEngine engine, Map<Handler, Task> byHandler, List<Function<SqlText, Optional<String>>> standIns) {
    Task of(Handler handler) {
        return requireNonNull(byHandler.get(handler), handler.name());
    }

    /** The SQL that the home node describes in place of a statement that only pgbraid knows. */
    public Optional<String> describedAs(SqlText statement) {
        return standIns.stream()
                .flatMap(standIn -> standIn.apply(statement).stream())
                .findFirst();
    }
}
