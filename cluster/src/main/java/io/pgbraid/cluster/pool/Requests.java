package io.pgbraid.cluster.pool;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.NodeResult;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.wire.BackendDecoder;
import io.pgbraid.wire.FrontendMessage.Target;
import java.nio.charset.Charset;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.Predicate;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;

/**
 * The proxy's own exchanges with a node. They use portals of their own, so that a client's unnamed portal survives them.
 */
public final class Requests {
    private static final StatementKey BEGIN = StatementKey.own("BEGIN");

    /** It runs once in a transaction and ends with it, so it needs no Close. */
    private static final String BEGIN_PORTAL = "pgbraid_begin";

    private Requests() {}

    /** A simple query, which may hold several statements. It ends the unnamed portal and any implicit transaction. */
    public static CompletableFuture<NodeResult> simple(NodeConnection connection, String sql) {
        return simple(connection, sql, notice -> false);
    }

    /** @param noticeTaker as {@link Reply#takeNotice} */
    public static CompletableFuture<NodeResult> simple(
            NodeConnection connection, String sql, Predicate<PgException> noticeTaker) {
        if (connection.isUnsynced()) {
            // A node that is skipping after an error would ignore the query.
            connection.sync(Reply.IGNORED);
        }
        NodeResults results = new NodeResults(connection.charset(), noticeTaker);
        connection.query(sql.getBytes(connection.charset()), results);
        return results.result();
    }

    /** One statement and a Sync. */
    public static CompletableFuture<NodeResult> run(NodeConnection connection, NodeQuery query) {
        boolean confidential = query.isConfidential();
        NodeResults results = new NodeResults(connection.charset(), notice -> confidential);
        send(connection, query, results::also);
        connection.sync(results);
        return confidential
                ? results.result()
                        .exceptionallyCompose(failure -> CompletableFuture.failedFuture(
                                PgException.from(failure).with('W', null).with('D', null)))
                : results.result();
    }

    public static CompletableFuture<NodeResult> run(NodeConnection connection, String sql) {
        return run(connection, NodeQuery.of(sql));
    }

    /**
     * A command that rides ahead of other requests. No Sync follows, so that a failure makes the node skip them; the
     * connection is then given up, since its state is no longer the one that its borrower assumes.
     */
    public static void preamble(NodeConnection connection, String sql) {
        Reply reply = new PreambleReply(connection);
        send(connection, NodeQuery.of(sql), () -> reply);
    }

    /** The same for a command that the connection keeps prepared. */
    static void preamble(NodeConnection connection, StatementKey command) {
        Reply reply = new PreambleReply(connection);
        send(connection, command, List.of(), () -> reply);
    }

    /** BEGIN as a preamble. Most transactions need it, so the connection keeps it prepared. */
    public static void begin(NodeConnection connection) {
        Reply reply = new PreambleReply(connection);
        connection.bind(
                BEGIN_PORTAL,
                connection.prepare(BEGIN, UnaryOperator.identity()),
                List.of(),
                ResultFormats.TEXT,
                reply);
        connection.execute(BEGIN_PORTAL, 0, reply);
    }

    /** A statement that the connection keeps prepared, with no Sync. Its failure is that of the requests that follow. */
    public static void ahead(
            NodeConnection connection, String portal, StatementKey statement, List<Parameter> parameters) {
        connection.bind(
                portal,
                connection.prepare(statement, UnaryOperator.identity()),
                parameters,
                ResultFormats.TEXT,
                Reply.IGNORED);
        connection.execute(portal, 0, Reply.IGNORED);
    }

    /** One statement with no Sync. Each of its requests goes to a reply from the supplier. */
    public static void send(NodeConnection connection, NodeQuery query, Supplier<Reply> replies) {
        String portal = connection.newName();
        parse(connection, "", query, replies.get());
        connection.bind(portal, "", query.parameters(), query.formats(), replies.get());
        connection.execute(portal, 0, replies.get());
        connection.close(Target.PORTAL, portal, replies.get());
    }

    /** The same for a statement that the connection keeps prepared. */
    public static void send(
            NodeConnection connection, StatementKey statement, List<Parameter> parameters, Supplier<Reply> replies) {
        String portal = connection.newName();
        String name = connection.prepare(statement, UnaryOperator.identity());
        connection.bind(portal, name, parameters, ResultFormats.TEXT, replies.get());
        connection.execute(portal, 0, replies.get());
        connection.close(Target.PORTAL, portal, replies.get());
    }

    public static void parse(NodeConnection connection, String name, NodeQuery query, Reply reply) {
        List<Integer> types = query.parameters().stream().map(Parameter::type).toList();
        connection.parse(name, query.sql().getBytes(connection.charset()), types, reply);
    }

    /** A Sync, which fails with the error of any request since the last one that was given the supplied reply. */
    public static CompletableFuture<NodeResult> sync(NodeConnection connection, Consumer<Supplier<Reply>> requests) {
        NodeResults results = new NodeResults(connection.charset());
        requests.accept(results::also);
        connection.sync(results);
        return results.result();
    }

    /** One statement and a Sync. Completes with the DataRow messages as they came. */
    public static CompletableFuture<byte[]> rawRows(NodeConnection connection, NodeQuery query) {
        ByteBuf rows = Unpooled.buffer();
        Reply collector = new Reply() {
            @Override
            public void rows(ByteBuf bytes, int index, int size, int count) {
                rows.writeBytes(bytes, index, size);
            }
        };
        return sync(connection, replies -> {
                    send(connection, query, () -> collector);
                    connection.mark(replies.get());
                })
                .thenApply(ignored -> ByteBufUtil.getBytes(rows));
    }

    /** Parse, Describe and Sync. */
    public static CompletableFuture<Description> describe(
            NodeConnection connection, byte[] sql, List<Integer> parameterTypes) {
        DescriptionReply description = new DescriptionReply(connection.charset());
        return sync(connection, replies -> {
                    connection.parse("", sql, parameterTypes, replies.get());
                    connection.describe(Target.STATEMENT, "", description);
                    connection.mark(replies.get());
                })
                .thenApply(ignored -> description.value);
    }

    private record PreambleReply(NodeConnection connection) implements Reply {
        @Override
        public void failed(PgException error) {
            connection.abandon(error);
        }

        @Override
        public boolean takeNotice(PgException notice) {
            return true;
        }
    }

    private static final class DescriptionReply implements Reply {
        private final Charset charset;
        private Description value = new Description(List.of(), List.of(), false);

        DescriptionReply(Charset charset) {
            this.charset = charset;
        }

        @Override
        public void message(byte type, ByteBuf bytes, int index, int size) {
            ByteBuf body = BackendDecoder.body(bytes, index, size);
            if (type == 't') {
                value = new Description(BackendDecoder.parameterTypes(body), List.of(), false);
            } else if (type == 'T') {
                value = new Description(value.parameterTypes(), BackendDecoder.columns(body, charset), true);
            }
        }
    }
}
