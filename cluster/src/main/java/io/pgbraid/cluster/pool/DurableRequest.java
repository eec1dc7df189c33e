package io.pgbraid.cluster.pool;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.connect.ControlConnection;
import io.pgbraid.metadata.value.NodeResult;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultFormats;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Predicate;
import java.util.function.UnaryOperator;

/**
 * The answer to a commit or PREPARE that must be durable. A node whose wait for its standby is cancelled reports success
 * all the same, with a warning.
 */
public record DurableRequest(NodeResult result, Optional<PgException> cutShort) {
    /** @param isKept whether the connection keeps it prepared */
    public record Command(StatementKey statement, List<Parameter> parameters, boolean isKept) {
        public static Command kept(StatementKey statement, List<Parameter> parameters) {
            return new Command(statement, parameters, true);
        }

        public static Command once(String sql) {
            return new Command(StatementKey.own(sql), List.of(), false);
        }
    }

    public static CompletableFuture<DurableRequest> send(NodeConnection connection, String sql) {
        List<PgException> warnings = new ArrayList<>(0);
        return of(Requests.simple(connection, sql, notingInto(warnings)), warnings);
    }

    /** Commands and a Sync. They end the unnamed portal, so no client may have a use for that. */
    public static CompletableFuture<DurableRequest> send(NodeConnection connection, List<Command> commands) {
        if (connection.isUnsynced()) {
            connection.sync(Reply.IGNORED);
        }
        List<PgException> warnings = new ArrayList<>(0);
        NodeResults results = new NodeResults(connection.charset(), notingInto(warnings));
        for (Command command : commands) {
            String name = "";
            if (command.isKept()) {
                name = connection.prepare(command.statement(), UnaryOperator.identity());
            } else {
                connection.parse(name, command.statement().sqlBytes(), List.of(), results.also());
            }
            connection.bind("", name, command.parameters(), ResultFormats.TEXT, results.also());
            connection.execute("", 0, results.also());
        }
        connection.sync(results);
        return of(results.result(), warnings);
    }

    private static Predicate<PgException> notingInto(List<PgException> warnings) {
        return notice -> ControlConnection.STANDBY_WAIT.equals(notice.fields().get('R')) && warnings.add(notice);
    }

    private static CompletableFuture<DurableRequest> of(
            CompletableFuture<NodeResult> answer, List<PgException> warnings) {
        return answer.thenApply(
                result -> new DurableRequest(result, warnings.stream().findFirst()));
    }

    /** Throws if the wait for the standby was cut short. */
    public void requireConfirmed() {
        cutShort.ifPresent(warning -> {
            throw new PgException(SqlState.QUERY_CANCELED, String.valueOf(warning.getMessage()));
        });
    }
}
