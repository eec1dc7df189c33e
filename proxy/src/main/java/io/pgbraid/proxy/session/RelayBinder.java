package io.pgbraid.proxy.session;

import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.driver.ClientStatement;
import io.pgbraid.coordinator.driver.Outcome;
import io.pgbraid.coordinator.driver.RelayGate;
import io.pgbraid.coordinator.driver.RelayTarget;
import io.pgbraid.coordinator.driver.RoutedStatement;
import io.pgbraid.coordinator.driver.Submission;
import io.pgbraid.coordinator.driver.Wait;
import io.pgbraid.coordinator.run.SessionEffects;
import io.pgbraid.coordinator.run.SessionMemory;
import io.pgbraid.coordinator.run.SideEffects;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.route.Router;
import io.pgbraid.rewriter.route.StatementKind;
import io.pgbraid.rewriter.session.SessionCommand;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** The driver's first branch for a Bind: it makes the portal on the one node that runs the statement. */
final class RelayBinder {
    private final Transaction transaction;
    private final ClientChannel client;
    private final RelayGate gate;
    private final RelayedPortal.Maker maker;
    private final ReadSharing sharing;
    private final SessionEffects effects;
    private final Router router;
    private final SessionMemory memory;

    RelayBinder(
            Transaction transaction,
            ClientChannel client,
            RelayGate gate,
            RelayedPortal.Maker maker,
            ReadSharing sharing,
            SessionEffects effects,
            Router router,
            SessionMemory memory) {
        this.memory = memory;
        this.transaction = transaction;
        this.client = client;
        this.gate = gate;
        this.maker = maker;
        this.sharing = sharing;
        this.effects = effects;
        this.router = router;
    }

    /** @param retry submits the statement again, after its table has moved */
    Outcome bind(Binding binding, RoutedStatement routed, NodeId node, Supplier<CompletableFuture<Void>> retry) {
        Set<Effect> sessionEffects = routed.analysis().sessionEffects();
        CompletableFuture<Boolean> shared = routed.onlyReadsTables()
                        && binding.statement().hints().problems().isEmpty()
                ? sharing.bind(routed.environment(), node, binding)
                : null;
        if (shared != null) {
            return new Outcome.Tentative(shared);
        }
        if (routed.onlyReadsTables() && transaction.isUntouched() && isAlone(binding)) {
            transaction.characteristics().markLoneRead();
        }
        if (!routed.has(Effect.PINNED_TIME)
                || transaction.clock().isKeptBy(node)
                || (routed.has(Effect.NODE_TIME) && transaction.clock().isUnread())) {
            return bindOn(node, binding, sessionEffects, retry);
        }
        if (!transaction.clock().isPinned()) {
            return new Outcome.Blocked(Wait.CLOCK, transaction.clock()::pin);
        }
        memory.expectTree(binding.statement().text(), List.of());
        ClientStatement pinned = binding.statement().withPinnedTime(router, routed.environment());
        return bindOn(node, binding.with(pinned, binding.parameters()), sessionEffects, retry);
    }

    /** @param retry null if the statement must not run again */
    Outcome bindOn(
            NodeId node,
            Binding binding,
            Set<Effect> sessionEffects,
            @Nullable Supplier<CompletableFuture<Void>> retry) {
        return gate.send(node, needsSnapshot(binding), target -> send(target, binding, sessionEffects, retry));
    }

    Submission addressed(NodeId node, Binding binding, Set<Effect> sessionEffects) {
        return new Submission.Addressed(
                node, needsSnapshot(binding), target -> send(target, binding, sessionEffects, null));
    }

    private void send(
            RelayTarget target,
            Binding binding,
            Set<Effect> sessionEffects,
            @Nullable Supplier<CompletableFuture<Void>> retry) {
        ClientStatement statement = binding.statement();
        List<Parameter> parameters = Parameter.typed(binding.parameters(), statement.parameterTypes());
        if (binding.hasSiblings() && statement.command() instanceof SessionCommand.Declare) {
            transaction.participants().wrap();
        }
        if (sessionEffects.contains(Effect.WRITES)) {
            transaction.participants().markWriter(target.participant());
        }
        if (SideEffects.readsTime(sessionEffects)) {
            transaction.clock().noteRead(target.participant());
        }
        if (sessionEffects.contains(Effect.PINNED_TIME)) {
            transaction.clock().share(target.participant());
        }
        boolean repeatable = transaction.participants().countStatement() && statement.command() == null;
        effects.announce(target.participant(), sessionEffects, statement.text(), parameters);
        maker.bind(target, binding.with(statement, parameters), repeatable ? retry : null);
    }

    /** A statement that is its whole transaction shares its snapshot with no other. */
    private boolean needsSnapshot(Binding binding) {
        return transaction.keptSnapshot().isDue()
                && StatementKind.takesSnapshot(binding.statement().text())
                && !(isAlone(binding) && transaction.keptSnapshot().isNeedlessAlone());
    }

    private boolean isAlone(Binding binding) {
        return transaction.status() == Transaction.Status.IDLE
                && !binding.hasSiblings()
                && (binding.isSimple() || client.reachesSync(1));
    }
}
