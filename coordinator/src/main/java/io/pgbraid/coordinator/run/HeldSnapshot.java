package io.pgbraid.coordinator.run;

import static java.util.Objects.requireNonNull;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Reply;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.transaction.Participant;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.wire.FrontendMessage.Target;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.StringJoiner;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/**
 * One snapshot of some nodes, at which reads can still be opened later although the transaction takes a new snapshot for
 * each statement. On each node an endless portal, the anchor, keeps it and opens a cursor for each row that is fetched.
 */
final class HeldSnapshot {
    private static final NodeQuery ANCHOR = NodeQuery.of(
            "WITH RECURSIVE turn AS (SELECT 1 UNION ALL SELECT 1 FROM turn) SELECT pgbraid.open_requested() FROM turn");
    private static final String REQUEST_PORTAL = "pgbraid_request";

    private final Map<NodeConnection, String> anchors = new HashMap<>();
    private final List<Runnable> closers = new ArrayList<>();

    /** Takes the snapshot on those of these nodes that have none. It waits for no lock. */
    CompletableFuture<Void> take(List<Participant> nodes) {
        return Futures.forAll(nodes, participant -> {
            NodeConnection connection = participant.connection();
            if (covers(connection)) {
                return Futures.done();
            }
            String anchor = newPortal(connection);
            anchors.put(connection, anchor);
            return Requests.sync(connection, replies -> {
                Requests.parse(connection, "", ANCHOR, replies.get());
                connection.bind(anchor, "", List.of(), ResultFormats.TEXT, replies.get());
            });
        });
    }

    boolean covers(NodeConnection connection) {
        return anchors.containsKey(connection);
    }

    /** Opens a cursor that the caller closes. No Sync follows. */
    void open(NodeConnection connection, String cursor, NodeQuery query, Reply reply) {
        request(connection, cursor, false, query, () -> reply);
    }

    /** Opens a cursor for {@code pgbraid.rows_of}, which lasts as long as the snapshot, and returns its name. */
    CompletableFuture<String> declare(NodeConnection connection, NodeQuery query) {
        String cursor = newPortal(connection);
        return Requests.sync(connection, replies -> request(connection, cursor, true, query, replies))
                .thenApply(ignored -> cursor);
    }

    private String newPortal(NodeConnection connection) {
        String name = connection.newName();
        closers.add(() -> connection.close(Target.PORTAL, name, Reply.IGNORED));
        return name;
    }

    private void request(
            NodeConnection connection, String cursor, boolean scrolls, NodeQuery query, Supplier<Reply> replies) {
        String sql = "SELECT " + Quoting.literal(cursor) + ", " + scrolls + ", " + withConstants(query);
        Requests.parse(connection, "", new NodeQuery(sql, query.parameters(), ResultFormats.TEXT), replies.get());
        connection.bind(REQUEST_PORTAL, "", query.parameters(), ResultFormats.TEXT, replies.get());
        connection.execute(requireNonNull(anchors.get(connection)), 1, replies.get());
        connection.close(Target.PORTAL, REQUEST_PORTAL, replies.get());
    }

    /** An expression for the query's text with its parameters written out, since a cursor takes only fixed ones. */
    private static String withConstants(NodeQuery query) {
        String template = Lexer.tokenize(query.sql().replace("%", "%%")).withParameters(number -> "%" + number + "$s");
        StringJoiner constants = new StringJoiner(", ");
        for (int number = 1; number <= query.parameters().size(); number++) {
            boolean typed = query.parameters().get(number - 1).type() != 0;
            constants.add(
                    typed ? "pgbraid.constant($" + number + ")" : "pg_catalog.quote_nullable($" + number + "::text)");
        }
        return "pg_catalog.format(" + Quoting.literal(template) + ", VARIADIC ARRAY[" + constants + "]::text[])";
    }

    /** An open portal would keep its tables from being altered, and old rows from being vacuumed. */
    void close() {
        closers.forEach(Runnable::run);
    }
}
