package io.pgbraid.coordinator.run;

import io.pgbraid.cluster.environment.SessionEnvironment;
import io.pgbraid.cluster.pool.Leases;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.transaction.Participant;
import io.pgbraid.cluster.transaction.SettingChange;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.cluster.transaction.TransactionSettings;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.value.NodeResult;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.route.Trait;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;

/** Tells the session what a statement may leave behind on a node, before it runs there. */
public final class SessionEffects implements ConnectionEffects {
    private static final String REPLICA_HINT = "Run it with pgbraid.replica_reads off.";

    private final Transaction transaction;
    private final Leases leases;
    private final SessionEnvironment environment;

    public SessionEffects(Transaction transaction, Leases leases, SessionEnvironment environment) {
        this.transaction = transaction;
        this.leases = leases;
        this.environment = environment;
    }

    public void announce(Participant participant, Set<Trait> traits, SqlText statement, List<Parameter> parameters) {
        if (SideEffects.areNone(traits)) {
            return;
        }
        if (participant.node().equals(transaction.catalog().home()) && traits.contains(Trait.UNPREPARABLE)) {
            participant.markUnpreparable();
        }
        reserve(participant.connection(), traits);
        settingChange(participant.connection(), traits, statement, parameters)
                .ifPresent(change -> transaction.settings().watch(participant, change));
    }

    @Override
    public void announce(Participant participant, Invocation invocation) {
        announce(participant, invocation.traits(), invocation.statement(), invocation.parameters());
    }

    @Override
    public CompletableFuture<NodeResult> runApart(NodeConnection connection, Invocation invocation, String sql) {
        reserve(connection, invocation.traits());
        Optional<SettingChange> change =
                settingChange(connection, invocation.traits(), invocation.statement(), invocation.parameters());
        change.ifPresent(unused -> connection.assumeSettings(null));
        CompletableFuture<NodeResult> result = Requests.run(connection, sql);
        return change.isEmpty() || !isHome(connection)
                ? result
                : result.thenCompose(done -> transaction.settings().adoptFrom(connection, change.get()))
                        .thenCompose(adopted -> result);
    }

    /** A node that only plans a statement still calls its immutable and stable functions. */
    @Override
    public void beforePlanning(NodeConnection connection, Invocation invocation) {
        Set<Trait> traits = invocation.traits();
        if (traits.contains(Trait.LEAVES_STATE)) {
            leases.keep(connection);
        }
        if (traits.contains(Trait.CHANGES_SETTINGS)) {
            connection.assumeSettings(null);
        }
    }

    private boolean isHome(NodeConnection connection) {
        return connection.node().id().equals(transaction.catalog().home());
    }

    /** Keeps the connection from other sessions for as long as the statement's state may live on it. */
    private void reserve(NodeConnection connection, Set<Trait> traits) {
        boolean replica = connection.node().isReplica();
        boolean unseen = traits.contains(Trait.RUNS_UNSEEN_CODE);
        if (replica && (traits.contains(Trait.SESSION_LOCKS) || traits.contains(Trait.UNPREPARABLE))) {
            throw PgException.refusal(
                    "a transaction that reads from replicas cannot lock, listen or notify", REPLICA_HINT);
        }
        if (replica && (traits.contains(Trait.RELOADS) || (traits.contains(Trait.LEAVES_STATE) && !unseen))) {
            throw PgException.refusal(
                    "a transaction that reads from replicas cannot change the state of a server or an extension",
                    REPLICA_HINT);
        }
        if (traits.contains(Trait.LEAVES_STATE)) {
            leases.keep(connection);
        }
        if (!replica
                && isHome(connection)
                && (unseen
                        || traits.contains(Trait.SESSION_LOCKS)
                        || traits.contains(Trait.CHANGES_TEMPORARY_OBJECTS))) {
            environment.willChangeState();
        }
    }

    private Optional<SettingChange> settingChange(
            NodeConnection connection, Set<Trait> traits, SqlText statement, List<Parameter> parameters) {
        TransactionSettings settings = transaction.settings();
        Optional<SettingChange> own = traits.contains(Trait.CHANGES_SETTINGS)
                ? Optional.of(SideEffects.settingChange(
                        transaction.catalog(),
                        traits.contains(Trait.CHANGES_HIDDEN_SETTINGS),
                        statement,
                        parameters,
                        connection.charset()))
                : Optional.empty();
        if (traits.contains(Trait.CHANGES_TEMPORARY_OBJECTS)) {
            own.ifPresent(settings::expectOfTemporaryCode);
        }
        return traits.contains(Trait.UNPREPARABLE) ? settings.withTemporaryCode(own) : own;
    }
}
