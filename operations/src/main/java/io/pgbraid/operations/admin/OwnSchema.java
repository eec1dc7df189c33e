package io.pgbraid.operations.admin;

import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.clone.StrayObjects;
import io.pgbraid.rewriter.route.DumpQuery;
import io.pgbraid.rewriter.route.SearchPathQuery;
import java.util.List;
import java.util.Optional;

/** Answers the two statements in which schema pgbraid must not show. */
final class OwnSchema {
    private OwnSchema() {}

    /** Blocks. Returns the command tag, if the statement is one of them. */
    static Optional<String> answer(TaskContext context) {
        NodeCalls calls = new NodeCalls(context);
        if (SearchPathQuery.matches(context.statement(), context.scope())) {
            calls.relayFromHome(SearchPathQuery.REPLACEMENT);
            return Optional.of("SHOW");
        }
        if (!DumpQuery.matches(context.statement())) {
            return Optional.empty();
        }
        List<String[]> strays = calls.read(context.scope().catalog().home(), StrayObjects.SQL);
        if (!strays.isEmpty()) {
            throw PgException.refusal(
                            "a dump would omit the objects that clients have left in schema pgbraid",
                            "Move them out first. pgbraid.verify() lists them all.")
                    .withDetail(strays.get(0)[0]);
        }
        return Optional.of(calls.relayFromHome(DumpQuery.REPLACEMENT));
    }
}
