package io.pgbraid.coordinator.run;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.concurrent.CompletableFuture.failedFuture;

import io.netty.buffer.ByteBuf;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Reply;
import io.pgbraid.coordinator.task.CopySink;
import io.pgbraid.metadata.PgException;
import io.pgbraid.wire.BackendDecoder;
import java.util.concurrent.CompletableFuture;
import java.util.function.UnaryOperator;

/** A COPY FROM STDIN on one node. */
final class NodeCopy implements CopySink, Reply {
    private final Loop loop;
    private final NodeConnection connection;
    private final UnaryOperator<PgException> onFailure;
    private final CompletableFuture<CopySink> ready = new CompletableFuture<>();
    private final CompletableFuture<String> outcome = new CompletableFuture<>();
    private String tag = "";
    private boolean ended;

    NodeCopy(Loop loop, NodeConnection connection, UnaryOperator<PgException> onFailure) {
        this.loop = loop;
        this.connection = connection;
        this.onFailure = onFailure;
    }

    /** A simple query, because a node that copies ignores Sync, and one that refuses to would wait for it. */
    CompletableFuture<CopySink> start(String sql) {
        if (connection.isUnsynced()) {
            connection.sync(Reply.IGNORED);
        }
        connection.query(sql.getBytes(connection.charset()), this);
        return ready;
    }

    @Override
    public CompletableFuture<Void> send(byte[] data) {
        return loop.call(() -> {
            if (outcome.isDone() || ended) {
                return outcome.thenCompose(ignored -> failedFuture(PortalCursor.CLOSED));
            }
            connection.copyMessage('d', data);
            return connection.writable();
        });
    }

    @Override
    public CompletableFuture<String> finish() {
        return loop.call(() -> {
            end('c', new byte[0]);
            return outcome;
        });
    }

    @Override
    public CompletableFuture<?> outcome() {
        return outcome;
    }

    boolean isDone() {
        return outcome.isDone();
    }

    void abort() {
        end('f', "the statement has failed\0".getBytes(UTF_8));
    }

    private void end(char type, byte[] body) {
        if (!ended && !outcome.isDone()) {
            ended = true;
            connection.copyMessage(type, body);
        }
    }

    @Override
    public void message(byte type, ByteBuf bytes, int index, int size) {
        if (type == 'G') {
            ready.complete(this);
        } else if (type == 'C') {
            tag = BackendDecoder.tag(BackendDecoder.body(bytes, index, size));
        }
    }

    @Override
    public void failed(PgException error) {
        PgException reported = onFailure.apply(error);
        outcome.completeExceptionally(reported);
        ready.completeExceptionally(reported);
    }

    @Override
    public void finished() {
        connection.idleTimer().started();
        outcome.complete(tag);
    }
}
