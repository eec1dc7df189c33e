package io.pgbraid.cluster.snapshot;

import static java.util.Objects.requireNonNull;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Reply;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.pool.StatementKey;
import io.pgbraid.cluster.transaction.Participant;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.wire.FrontendMessage.Target;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.StringJoiner;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;

/**
 * One snapshot of some nodes, at which reads can still be opened later although the transaction takes a new snapshot for
 * each statement. On each node an endless portal, the anchor, keeps it and opens a cursor for each row that is fetched.
 */
final class AnchoredSnapshot implements Snapshot {
    private static final StatementKey ANCHOR = StatementKey.own(
            "WITH RECURSIVE turn AS (SELECT 1 UNION ALL SELECT 1 FROM turn) SELECT pgbraid.open_requested() FROM turn");
    private static final String REQUEST_PORTAL = "pgbraid_request";

    private final Map<NodeConnection, String> anchors = new HashMap<>();
    private final List<Portal> portals = new ArrayList<>();

    private record Portal(NodeConnection connection, String name) {}

    /** Takes the snapshot on those of these nodes that have none. It waits for no lock. */
    CompletableFuture<Void> take(List<Participant> nodes) {
        return Futures.forAll(nodes, participant -> {
            if (covers(participant)) {
                return Futures.done();
            }
            NodeConnection connection = participant.connection();
            return Requests.sync(connection, replies -> takeOn(connection, replies.get()));
        });
    }

    /** No Sync follows. */
    void takeOn(NodeConnection connection, Reply reply) {
        String anchor = newPortal(connection);
        anchors.put(connection, anchor);
        connection.bind(
                anchor, connection.prepare(ANCHOR, UnaryOperator.identity()), List.of(), ResultFormats.TEXT, reply);
    }

    String anchorOn(NodeConnection connection) {
        return requireNonNull(anchors.get(connection));
    }

    boolean covers(Participant node) {
        return anchors.containsKey(node.connection());
    }

    @Override
    public CompletableFuture<Void> open(Map<Participant, List<SnapshotRead>> reads) {
        reads.forEach((node, ofNode) -> ofNode.forEach(read -> openOn(node, read)));
        return Futures.done();
    }

    /** No Sync follows: the read's first fetch brings one. */
    private void openOn(Participant node, SnapshotRead read) {
        if (!covers(node) || read.template().locksRows()) {
            read.open();
            return;
        }
        Reply reply = Reply.onFailure(read::failOnNode);
        request(node.connection(), requestFor(read.portal(), false, read.nodeQuery(), read.template()), () -> reply);
        read.useDeclared();
    }

    /** Opens a cursor that scrolls and lasts as long as the snapshot, and completes with its name. */
    CompletableFuture<String> declare(NodeConnection connection, NodeQuery query, QueryTemplate template) {
        String cursor = newPortal(connection);
        return Requests.sync(
                        connection, replies -> request(connection, requestFor(cursor, true, query, template), replies))
                .thenApply(ignored -> cursor);
    }

    private String newPortal(NodeConnection connection) {
        String name = connection.newName();
        portals.add(new Portal(connection, name));
        return name;
    }

    private void request(NodeConnection connection, NodeQuery request, Supplier<Reply> replies) {
        Requests.parse(connection, "", request, replies.get());
        connection.bind(REQUEST_PORTAL, "", request.parameters(), ResultFormats.TEXT, replies.get());
        connection.execute(anchorOn(connection), 1, replies.get());
        connection.close(Target.PORTAL, REQUEST_PORTAL, replies.get());
    }

    /** The row that {@code pgbraid.open_requested} reads. Parameters are written out, since a cursor takes only fixed ones. */
    private static NodeQuery requestFor(String cursor, boolean scrolls, NodeQuery query, QueryTemplate template) {
        StringJoiner constants = new StringJoiner(", ");
        for (int number = 1; number <= query.parameters().size(); number++) {
            boolean typed = query.parameters().get(number - 1).type() != 0;
            constants.add(
                    typed ? "pgbraid.constant($" + number + ")" : "pg_catalog.quote_nullable($" + number + "::text)");
        }
        String text = "pg_catalog.format(" + Quoting.literal(template.asFormat()) + ", VARIADIC ARRAY[" + constants
                + "]::text[])";
        return new NodeQuery(
                "SELECT " + Quoting.literal(cursor) + ", " + scrolls + ", " + text,
                query.parameters(),
                ResultFormats.TEXT);
    }

    /** An open portal would keep its tables from being altered, and old rows from being vacuumed. */
    void close() {
        portals.forEach(portal -> portal.connection.close(Target.PORTAL, portal.name, Reply.IGNORED));
    }

    /** The same with the nodes' next requests. */
    void closeLater() {
        portals.forEach(portal -> portal.connection.closeLater(portal.name));
    }
}
