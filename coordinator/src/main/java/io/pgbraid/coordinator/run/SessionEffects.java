package io.pgbraid.coordinator.run;

import io.pgbraid.cluster.environment.SessionEnvironment;
import io.pgbraid.cluster.notify.Listening;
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
import io.pgbraid.rewriter.effect.ChangedSettings;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.route.Router;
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
    private final Listening listening;
    private final Router router;

    public SessionEffects(
            Transaction transaction,
            Leases leases,
            SessionEnvironment environment,
            Listening listening,
            Router router) {
        this.listening = listening;
        this.router = router;
        this.transaction = transaction;
        this.leases = leases;
        this.environment = environment;
    }

    public void announce(
            Participant participant, Set<Effect> sessionEffects, SqlText statement, List<Parameter> parameters) {
        if (SideEffects.areNone(sessionEffects)) {
            return;
        }
        if (participant.node().equals(transaction.catalog().home()) && sessionEffects.contains(Effect.UNPREPARABLE)) {
            participant.markUnpreparable();
        }
        reserve(participant.connection(), sessionEffects);
        settingChange(sessionEffects, statement, parameters)
                .ifPresent(change -> transaction.settings().watch(participant, change));
    }

    @Override
    public void announce(Participant participant, Invocation invocation) {
        announce(participant, invocation.sessionEffects(), invocation.statement(), invocation.parameters());
    }

    @Override
    public CompletableFuture<NodeResult> runApart(NodeConnection connection, Invocation invocation, String sql) {
        reserve(connection, invocation.sessionEffects());
        Optional<SettingChange> change =
                settingChange(invocation.sessionEffects(), invocation.statement(), invocation.parameters());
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
        Set<Effect> sessionEffects = invocation.sessionEffects();
        if (sessionEffects.contains(Effect.LEAVES_STATE)) {
            leases.keep(connection);
        }
        if (sessionEffects.contains(Effect.CHANGES_SETTINGS)) {
            connection.assumeSettings(null);
        }
    }

    private boolean isHome(NodeConnection connection) {
        return connection.node().id().equals(transaction.catalog().home());
    }

    /** Keeps the connection from other sessions for as long as the statement's state may live on it. */
    private void reserve(NodeConnection connection, Set<Effect> sessionEffects) {
        boolean replica = connection.node().isReplica();
        boolean unseen = sessionEffects.contains(Effect.UNSEEN_CODE);
        if (replica
                && (sessionEffects.contains(Effect.SESSION_LOCKS)
                        || sessionEffects.contains(Effect.RELEASES_LOCKS)
                        || sessionEffects.contains(Effect.UNPREPARABLE))) {
            throw PgException.refusal(
                    "a transaction that reads from replicas cannot lock, listen or notify", REPLICA_HINT);
        }
        if (replica
                && (sessionEffects.contains(Effect.RELOADS)
                        || (sessionEffects.contains(Effect.LEAVES_STATE) && !unseen))) {
            throw PgException.refusal(
                    "a transaction that reads from replicas cannot change the state of a server or an extension",
                    REPLICA_HINT);
        }
        if (sessionEffects.contains(Effect.LEAVES_STATE)) {
            leases.keep(connection);
        }
        if (!replica && isHome(connection)) {
            reserveHome(connection, sessionEffects, unseen);
        }
    }

    private void reserveHome(NodeConnection connection, Set<Effect> sessionEffects, boolean unseen) {
        if (sessionEffects.contains(Effect.SESSION_LOCKS)
                || sessionEffects.contains(Effect.CHANGES_TEMPORARY_OBJECTS)) {
            environment.willLeaveState();
        } else if (unseen || sessionEffects.contains(Effect.RELEASES_LOCKS)) {
            environment.willChangeState();
        }
        if (unseen || sessionEffects.contains(Effect.LISTENS)) {
            listening.mayChangeOn(connection);
        }
        if (unseen || sessionEffects.contains(Effect.UNPREPARABLE)) {
            listening.mayNotifyOn(connection);
        }
    }

    private Optional<SettingChange> settingChange(
            Set<Effect> sessionEffects, SqlText statement, List<Parameter> parameters) {
        TransactionSettings settings = transaction.settings();
        Optional<SettingChange> own = sessionEffects.contains(Effect.CHANGES_SETTINGS)
                ? Optional.of(ownChange(statement, parameters))
                : Optional.empty();
        if (sessionEffects.contains(Effect.CHANGES_TEMPORARY_OBJECTS)) {
            own.ifPresent(settings::expectOfTemporaryCode);
        }
        return sessionEffects.contains(Effect.UNPREPARABLE) ? settings.withTemporaryCode(own) : own;
    }

    /**
     * The text that is sent may differ from the one that was routed, as a DECLARE does from its query. Names are bound by
     * their tokens, so the router is asked about this very text, which its cache mostly knows.
     */
    private SettingChange ownChange(SqlText statement, List<Parameter> parameters) {
        ChangedSettings changed =
                router.analyze(statement, environment.latest().scope()).settings(statement, parameters);
        return new SettingChange(
                changed.customNames(),
                changed.builtIn(),
                SettingChange.Extent.valueOf(changed.lifetime().name()));
    }
}
