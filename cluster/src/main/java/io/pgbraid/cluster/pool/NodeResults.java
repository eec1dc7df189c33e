package io.pgbraid.cluster.pool;

import io.netty.buffer.ByteBuf;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.value.NodeResult;
import io.pgbraid.wire.BackendDecoder;
import java.nio.charset.Charset;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** Collects the small result of one or more requests, up to the ReadyForQuery that ends them. */
final class NodeResults implements Reply {
    private final Charset charset;
    private final Predicate<PgException> noticeTaker;
    private final CompletableFuture<NodeResult> result = new CompletableFuture<>();
    private final List<String[]> rows = new ArrayList<>();
    private String tag = "";
    private @Nullable PgException error;
    private int unfinished = 1;

    NodeResults(Charset charset) {
        this(charset, notice -> false);
    }

    NodeResults(Charset charset, Predicate<PgException> noticeTaker) {
        this.charset = charset;
        this.noticeTaker = noticeTaker;
    }

    /** Counts one more request, besides the last, that this reply is given to. */
    Reply also() {
        unfinished++;
        return this;
    }

    CompletableFuture<NodeResult> result() {
        return result;
    }

    @Override
    public void rows(ByteBuf bytes, int index, int size, int count) {
        for (int at = index; at < index + size; ) {
            int rowSize = 1 + bytes.getInt(at + 1);
            rows.add(BackendDecoder.textRow(BackendDecoder.body(bytes, at, rowSize), charset));
            at += rowSize;
        }
    }

    @Override
    public void message(byte type, ByteBuf bytes, int index, int size) {
        if (type == 'C') {
            tag = BackendDecoder.tag(BackendDecoder.body(bytes, index, size));
        }
    }

    @Override
    public boolean takeNotice(PgException notice) {
        return noticeTaker.test(notice);
    }

    @Override
    public void failed(PgException failure) {
        if (error == null) {
            error = failure;
        }
    }

    @Override
    public void finished() {
        if (--unfinished > 0) {
            return;
        }
        if (error == null) {
            result.complete(new NodeResult(rows, tag));
        } else {
            result.completeExceptionally(error);
        }
    }
}
