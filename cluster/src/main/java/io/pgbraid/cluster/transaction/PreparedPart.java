package io.pgbraid.cluster.transaction;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.DurableRequest;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.recovery.InDoubtCommits;
import io.pgbraid.cluster.recovery.PartMarks;
import io.pgbraid.cluster.recovery.TransactionId;
import io.pgbraid.cluster.settings.Setting;
import io.pgbraid.metadata.PgException;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** One node's share of a two-phase commit, from its PREPARE to its end on the same connection. */
final class PreparedPart {
    private final Participant writer;
    private final NodeConnection connection;
    private final String name;
    private final InDoubtCommits doubts;
    private @Nullable Roles roles;
    private boolean finished;

    /** The setting "role" within the transaction, which owns the part, and after it. SET LOCAL makes them differ. */
    private record Roles(String owner, String lasting) {}

    PreparedPart(Participant writer, TransactionId id, InDoubtCommits doubts) {
        this.writer = writer;
        this.connection = writer.connection();
        this.name = id.preparedName(writer.node());
        this.doubts = doubts;
    }

    /**
     * Fails unless the part is as durable as the node can make it.
     *
     * @param first statements to run before, each with its semicolon
     */
    CompletableFuture<Void> prepare(String first) {
        doubts.preparing(writer.node(), name);
        String sql = first + "SELECT pgbraid.mark_part('" + name + "', '" + PartMarks.borneBy(writer.written())
                + "'); PREPARE TRANSACTION '" + name + "'; SHOW role";
        return DurableRequest.send(connection, sql).thenAccept(answer -> {
            List<String[]> rows = answer.result().rows();
            roles = new Roles(rows.get(0)[0], rows.get(1)[0]);
            answer.requireConfirmed();
        });
    }

    void aboutToBeDecided() {
        doubts.deciding(writer.node(), name, writer.written());
    }

    CompletableFuture<Void> commit() {
        return finish("COMMIT");
    }

    /** It waits for no standby: a part that comes back with a promotion has no decision, and is rolled back again. */
    CompletableFuture<Void> rollBack() {
        if (roles == null) {
            return Futures.done();
        }
        connection.assumeSettings(null);
        Requests.simple(connection, "SET synchronous_commit = local");
        return finish("ROLLBACK");
    }

    /** Only its owner may finish a prepared transaction. */
    private CompletableFuture<Void> finish(String verb) {
        Roles changed = roles == null || roles.owner().equals(roles.lasting()) ? null : roles;
        if (changed != null) {
            Requests.simple(connection, Setting.command("role", changed.owner(), false));
        }
        CompletableFuture<Void> ended =
                Requests.simple(connection, verb + " PREPARED '" + name + "'").thenRun(() -> finished = true);
        if (changed == null) {
            return ended;
        }
        CompletableFuture<?> restored = Requests.simple(connection, Setting.command("role", changed.lasting(), false))
                .whenComplete((ignored, failure) -> {
                    if (failure != null) {
                        connection.abandon(PgException.from(failure));
                    }
                });
        return Futures.settled(restored).thenCompose(ignored -> ended);
    }

    /** The commit is over for its session. Recovery finishes the part if this connection has not. */
    void release() {
        doubts.released(writer.node(), name, finished);
    }
}
