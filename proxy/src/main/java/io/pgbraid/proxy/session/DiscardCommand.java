package io.pgbraid.proxy.session;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.environment.SessionEnvironment;
import io.pgbraid.cluster.notify.Listening;
import io.pgbraid.cluster.pool.Leases;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.run.SessionSequences;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/** DISCARD, which drops state that the proxy keeps for the session, and state on its pinned home node connection. */
final class DiscardCommand {
    private final Transaction transaction;
    private final Leases leases;
    private final SessionEnvironment environment;
    private final Listening listening;
    private final SessionSequences sequences;
    private final SettingCommands settings;
    private final Statements statements;
    private final Portals portals;

    DiscardCommand(
            Transaction transaction,
            Leases leases,
            SessionEnvironment environment,
            Listening listening,
            SessionSequences sequences,
            SettingCommands settings,
            Statements statements,
            Portals portals) {
        this.transaction = transaction;
        this.leases = leases;
        this.environment = environment;
        this.listening = listening;
        this.sequences = sequences;
        this.settings = settings;
        this.statements = statements;
        this.portals = portals;
    }

    /** @param what the word after DISCARD, in lower case */
    CompletableFuture<Void> run(String what, Binding binding) {
        if (what.equals("all") && (!transaction.isUntouched() || binding.hasSiblings())) {
            throw new PgException(SqlState.ACTIVE_SQL_TRANSACTION, "DISCARD ALL cannot run inside a transaction block");
        }
        if (what.equals("all") || what.equals("sequences")) {
            sequences.forget();
        }
        if (what.equals("all")) {
            portals.closeNamed();
            statements.removeNamed();
            if (!leases.isPinning()) {
                listening.forgetChannels();
            }
            // The node's own DISCARD ALL would also drop the statements that the pool has prepared there.
            return settings.restoreStartup()
                    .thenCompose(ignored -> onPinnedHome(
                            "CLOSE ALL", "UNLISTEN *", "SELECT pg_catalog.pg_advisory_unlock_all()", "DISCARD TEMP"));
        }
        return what.equals("temp") ? onPinnedHome("DISCARD TEMP") : Futures.done();
    }

    private CompletableFuture<Void> onPinnedHome(String... commands) {
        if (!leases.isPinning()) {
            return Futures.done();
        }
        environment.willChangeState();
        transaction.participants().wrap();
        return transaction.participants().join(transaction.catalog().home()).thenCompose(home -> {
            home.markUnpreparable();
            listening.mayChangeOn(home.connection());
            return Futures.forAll(List.of(commands), sql -> Requests.run(home.connection(), sql));
        });
    }
}
