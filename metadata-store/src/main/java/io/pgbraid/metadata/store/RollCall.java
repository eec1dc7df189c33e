package io.pgbraid.metadata.store;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.connect.ControlConnection;
import io.pgbraid.metadata.connect.NodeUrl;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;

/** Asks servers who they are, side by side, so that one which hangs delays no other. It changes nothing on them. */
final class RollCall implements AutoCloseable {
    /** Every step of a question has a shorter limit of its own. */
    static final Duration IN_FULL = Duration.ofHours(1);

    private static final Duration ANSWER_LIMIT = Duration.ofSeconds(10);

    private final Failover failover;
    private final List<CompletableFuture<Reply>> asked = new ArrayList<>();

    sealed interface Reply {
        /** As it was asked, with all its servers. */
        NodeUrl url();
    }

    /** @param connection to the primary; it lasts as long as the roll call */
    record Present(NodeUrl url, ControlConnection connection, NodeFacts facts, Optional<Identity> identity)
            implements Reply {}

    record Missing(NodeUrl url, PgException cause) implements Reply {
        /** If not, a server has answered and turned the proxy away. */
        boolean isDown() {
            return cause.isOutage();
        }

        boolean lacksDatabase() {
            return cause.sqlState().equals(SqlState.INVALID_CATALOG_NAME);
        }

        String problem() {
            return cause.getMessage() + " " + cause.fields().getOrDefault('H', "");
        }
    }

    /** A question that is under way. */
    record Question(NodeUrl url, CompletableFuture<Reply> reply) {
        /** It may be awaited again, for longer. */
        Reply await(Duration patience) {
            PgException silence =
                    new PgException(SqlState.UNABLE_TO_CONNECT, "cannot connect to " + url + ": it does not answer.");
            return reply.copy()
                    .completeOnTimeout(new Missing(url, silence), patience.toNanos(), TimeUnit.NANOSECONDS)
                    .join();
        }
    }

    RollCall(Failover failover) {
        this.failover = failover;
    }

    Question ask(NodeUrl url) {
        CompletableFuture<Reply> reply = CompletableFuture.supplyAsync(() -> reach(url), RollCall::onOwnThread);
        asked.add(reply);
        return new Question(url, reply);
    }

    static void onOwnThread(Runnable question) {
        Thread thread = new Thread(question, "pgbraid-roll-call");
        thread.setDaemon(true);
        thread.start();
    }

    /** The patience is for all of them together. */
    static List<Reply> await(List<Question> questions, Duration patience) {
        long deadline = System.nanoTime() + patience.toNanos();
        return questions.stream()
                .map(question -> question.await(Duration.ofNanos(deadline - System.nanoTime())))
                .toList();
    }

    private Reply reach(NodeUrl url) {
        try {
            ControlConnection connection = new ControlConnection(failover.primaryOf(url));
            try {
                connection.setPatience(ANSWER_LIMIT);
                NodeFacts facts = NodeFacts.read(connection);
                // A role that may not use the schema is told so by the facts.
                Optional<Identity> identity = facts.mayInstall() ? Identity.read(connection) : Optional.empty();
                connection.setPatience(Duration.ZERO);
                return new Present(url, connection, facts, identity);
            } catch (PgException failure) {
                connection.close();
                throw failure;
            }
        } catch (PgException failure) {
            return new Missing(url, failure);
        }
    }

    /** A reply that comes later is closed too. */
    @Override
    public void close() {
        asked.forEach(question -> question.thenAccept(reply -> {
            if (reply instanceof Present present) {
                present.connection().close();
            }
        }));
    }
}
