package io.pgbraid.proxy.session;

import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.driver.Outcome;
import io.pgbraid.coordinator.driver.QueryRoute;
import io.pgbraid.coordinator.driver.RelayGate;
import io.pgbraid.coordinator.driver.Retry;
import io.pgbraid.coordinator.run.SessionEffects;
import io.pgbraid.rewriter.lex.SqlText;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/** The driver's first branch for a Query message: it passes the message to its one node as it is. */
final class QueryRelay {
    private final Transaction transaction;
    private final Relay relay;
    private final RelayGate gate;
    private final Retry retry;
    private final ReadSharing sharing;
    private final SessionEffects effects;

    QueryRelay(
            Transaction transaction,
            Relay relay,
            RelayGate gate,
            Retry retry,
            ReadSharing sharing,
            SessionEffects effects) {
        this.transaction = transaction;
        this.relay = relay;
        this.gate = gate;
        this.retry = retry;
        this.sharing = sharing;
        this.effects = effects;
    }

    /** @param again submits the message once more, after its table has moved */
    Outcome relay(byte[] sql, List<SqlText> statements, QueryRoute route, Supplier<CompletableFuture<Void>> again) {
        CompletableFuture<Boolean> shared = statements.size() == 1 && route.onlyReadsTables()
                ? sharing.query(route.environment(), route.node(), statements.get(0))
                : null;
        if (shared != null) {
            return new Outcome.Tentative(shared);
        }
        if (route.onlyReadsTables() && transaction.isUntouched()) {
            transaction.characteristics().markLoneRead();
        }
        return gate.send(route.node(), false, target -> {
            retry.beginRelay(transaction.participants().countStatement() ? again : null);
            if (route.writes()) {
                transaction.participants().markWriter(target.participant());
            }
            if (route.readsTime()) {
                transaction.clock().noteRead(target.participant());
            }
            effects.announce(
                    target.participant(), route.lastEffects(), statements.get(statements.size() - 1), List.of());
            NodeConnection connection = target.connection();
            connection.query(
                    sql, relay.ending(relay.forward(connection, target.oids())).counting(statements));
        });
    }
}
