package io.pgbraid.cluster.pool;

import io.pgbraid.metadata.PgException;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The requests that a node has yet to answer. It mirrors the node's rule that an error in the extended protocol discards
 * every message up to the next Sync.
 */
final class ReplyQueue {
    private final ArrayDeque<Request> requests = new ArrayDeque<>();
    private final ArrayDeque<Reply> replies = new ArrayDeque<>();
    private @Nullable PgException skipping;
    private @Nullable PgException lost;

    /** Returns false if the node would ignore the request, which has then failed already. */
    boolean add(Request request, Reply reply) {
        PgException cause = lost != null || request == Request.SYNC ? lost : skipping;
        if (cause != null) {
            reply.failed(cause);
            reply.finished();
            return false;
        }
        skipping = null;
        if (request == Request.MARK && requests.isEmpty()) {
            reply.finished();
        } else {
            requests.add(request);
            replies.add(reply);
        }
        return true;
    }

    int size() {
        return requests.size();
    }

    boolean isSkipping() {
        return skipping != null;
    }

    boolean isLost() {
        return lost != null;
    }

    Reply current() {
        Reply reply = replies.peek();
        return reply == null ? Reply.IGNORED : reply;
    }

    void answered(byte type) {
        Request request = requests.peek();
        if (request != null && request.endsWith(type)) {
            do {
                take().finished();
            } while (requests.peek() == Request.MARK);
        }
    }

    void failed(PgException error) {
        Request request = requests.peek();
        if (request == Request.SYNC || request == Request.QUERY) {
            current().failed(error);
            return;
        }
        List<Reply> skipped = new ArrayList<>();
        while (!requests.isEmpty() && requests.peek() != Request.SYNC) {
            skipped.add(take());
        }
        // Set before any callback runs, since a callback may send more.
        skipping = requests.isEmpty() ? error : null;
        for (Reply reply : skipped) {
            reply.failed(error);
            reply.finished();
        }
    }

    void lost(PgException error) {
        lost = error;
        while (!requests.isEmpty()) {
            Reply reply = take();
            reply.failed(error);
            reply.finished();
        }
    }

    private Reply take() {
        requests.remove();
        return replies.remove();
    }
}
