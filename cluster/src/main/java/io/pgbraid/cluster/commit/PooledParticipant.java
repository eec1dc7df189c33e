package io.pgbraid.cluster.commit;

import static java.nio.charset.StandardCharsets.US_ASCII;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.DurableRequest;
import io.pgbraid.cluster.pool.DurableRequest.Command;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.pool.StatementKey;
import io.pgbraid.cluster.recovery.InDoubtCommits;
import io.pgbraid.cluster.recovery.PartMarks;
import io.pgbraid.cluster.recovery.TransactionId;
import io.pgbraid.cluster.settings.Setting;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.value.Parameter;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** A branch of a client's transaction in a two-phase commit. Its part is prepared and ended on the same connection. */
final class PooledParticipant implements CommitParticipant {
    private static final StatementKey MARK = StatementKey.own("SELECT pgbraid.mark_part($1, $2)");
    private static final StatementKey DECIDE = StatementKey.own("SELECT pgbraid.decide_commit($1)");
    private static final StatementKey WITNESS = StatementKey.own("SELECT pgbraid.witness_commit($1)");
    private static final Command ENTER_BARRIER =
            Command.kept(StatementKey.own("LOCK TABLE pgbraid.commit_barrier IN ROW EXCLUSIVE MODE"), List.of());
    private static final Command SHOW_ROLE = Command.kept(StatementKey.own("SHOW role"), List.of());
    private static final Command COMMIT = Command.once("COMMIT");

    /** A decider that has answered more recently is not worth a message. */
    private static final long FRESH_NANOS = TimeUnit.MILLISECONDS.toNanos(10);

    private final Branch branch;
    private final String proxy;
    private final NodeConnection connection;
    private final InDoubtCommits inDoubt;
    /** Present once the node has prepared. */
    private @Nullable Roles roles;

    private @Nullable Command witness;
    private boolean entered;
    private boolean finished;

    /** The setting "role" within the transaction, which owns the part, and after it. SET LOCAL makes them differ. */
    private record Roles(String owner, String lasting) {}

    PooledParticipant(Branch branch, InDoubtCommits inDoubt, String proxy) {
        this.proxy = proxy;
        this.branch = branch;
        this.connection = branch.connection();
        this.inDoubt = inDoubt;
    }

    @Override
    public NodeId node() {
        return connection.node().id();
    }

    @Override
    public boolean meetsReadsOnNode() {
        return !inDoubt.isShielded(node());
    }

    @Override
    public CompletableFuture<?> enterBarrier() {
        entered = true;
        return DurableRequest.send(connection, List.of(ENTER_BARRIER));
    }

    /** A part in doubt that changed the schema or a reference table would stop many statements on its node. */
    @Override
    public CompletableFuture<?> confirm(boolean asking) {
        connection.closeIfSilent();
        boolean unsure =
                connection.quietNanos() > FRESH_NANOS || branch.written().changesCopies();
        return !connection.isOpen() || (asking && unsure) ? Requests.sync(connection, replies -> {}) : Futures.done();
    }

    @Override
    public CompletableFuture<Optional<PgException>> decide(byte[] secret) {
        Command decide = Command.kept(DECIDE, List.of(new Parameter(0, true, secret)));
        return DurableRequest.send(connection, List.of(decide, COMMIT)).thenApply(DurableRequest::cutShort);
    }

    @Override
    public boolean isConnected() {
        return connection.isOpen();
    }

    @Override
    public void witness(byte[] secret) {
        witness = Command.kept(WITNESS, List.of(new Parameter(0, true, secret)));
    }

    @Override
    public CompletableFuture<Void> prepare(TransactionId id) {
        String name = id.preparedName(node());
        inDoubt.preparing(node(), name);
        String marks = PartMarks.borneBy(branch.written(), proxy);
        Command mark = Command.kept(MARK, List.of(Parameter.text(name, US_ASCII), Parameter.text(marks, US_ASCII)));
        Command prepare = Command.once("PREPARE TRANSACTION '" + name + "'");
        List<Command> commands = Stream.of(entered ? null : ENTER_BARRIER, mark, witness, prepare, SHOW_ROLE)
                .filter(Objects::nonNull)
                .toList();
        return DurableRequest.send(connection, commands).thenAccept(answer -> {
            List<String[]> rows = answer.result().rows();
            roles = new Roles(rows.get(0)[0], rows.get(rows.size() - 1)[0]);
            answer.requireConfirmed();
        });
    }

    @Override
    public void aboutToBeDecided(TransactionId id) {
        inDoubt.deciding(node(), id.preparedName(node()), branch.written());
    }

    @Override
    public CompletableFuture<Void> commitPrepared(TransactionId id) {
        return finish("COMMIT", id);
    }

    /** It waits for no standby: a part that comes back with a promotion has no decision, and is rolled back again. */
    @Override
    public CompletableFuture<Void> rollBackPrepared(TransactionId id) {
        if (roles == null) {
            return Futures.done();
        }
        connection.assumeSettings(null);
        Requests.simple(connection, "SET synchronous_commit = local");
        return finish("ROLLBACK", id);
    }

    /** Only its owner may finish a prepared transaction. */
    private CompletableFuture<Void> finish(String verb, TransactionId id) {
        Roles changed = roles == null || roles.owner().equals(roles.lasting()) ? null : roles;
        if (changed != null) {
            Requests.simple(connection, Setting.command("role", changed.owner(), false));
        }
        CompletableFuture<Void> ended = Requests.simple(
                        connection, verb + " PREPARED '" + id.preparedName(node()) + "'")
                .thenRun(() -> finished = true);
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

    @Override
    public void release(TransactionId id) {
        inDoubt.released(node(), id.preparedName(node()), finished);
    }
}
