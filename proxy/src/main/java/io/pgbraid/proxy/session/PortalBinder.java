package io.pgbraid.proxy.session;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.run.SessionParts;
import io.pgbraid.coordinator.run.SideEffects;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.route.Handler;
import io.pgbraid.rewriter.route.Route;
import io.pgbraid.rewriter.route.Trait;
import io.pgbraid.rewriter.session.SessionCommand;
import io.pgbraid.wire.BackendEncoder;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/** Makes portals of statements: on a node if one node can run the statement, and otherwise in the proxy. */
final class PortalBinder {
    private final SessionParts session;
    private final Transaction transaction;
    private final ClientChannel client;
    private final Relay relay;
    private final Passage passage;
    private final SessionRouter routing;
    private final TaskRunner runner;
    private final Portals portals;
    private final PointReads pointReads;

    PortalBinder(
            SessionParts session,
            ClientChannel client,
            Relay relay,
            Passage passage,
            SessionRouter routing,
            TaskRunner runner,
            Portals portals,
            PointReads pointReads) {
        this.pointReads = pointReads;
        this.session = session;
        this.transaction = session.transaction();
        this.client = client;
        this.relay = relay;
        this.passage = passage;
        this.routing = routing;
        this.runner = runner;
        this.portals = portals;
    }

    /** For a statement that is no session command. */
    CompletableFuture<Void> bindRouted(Binding binding) {
        return routing.decide(binding, (environment, analysis, route) -> {
            if (route instanceof Route.Handled handled) {
                return bindTask(binding, handled.handler());
            }
            NodeId node = routing.nodeOf(route);
            if (analysis.traits().contains(Trait.MAY_CHANGE_SCHEMA)) {
                return bindTask(binding, Handler.QUERY);
            }
            if (analysis.traits().contains(Trait.READS_TIME_IN_VIEW)
                    && !transaction.clock().isKeptBy(node)) {
                return bindTask(binding, Handler.QUERY);
            }
            CompletableFuture<Boolean> shared = analysis.traits().isEmpty()
                            && binding.statement().hints().problems().isEmpty()
                    ? pointReads.bind(environment, node, binding)
                    : null;
            if (shared != null) {
                return shared.thenCompose(answered -> answered ? Futures.done() : bindRouted(binding));
            }
            if (SideEffects.onlyReads(analysis.traits())
                    && !analysis.relations().isEmpty()
                    && transaction.isUntouched()
                    && isAlone(binding)) {
                transaction.characteristics().markLoneRead();
            }
            if (!analysis.traits().contains(Trait.READS_TRANSACTION_TIME)
                    || transaction.clock().isKeptBy(node)) {
                return bindOn(node, binding, analysis.traits(), () -> bindRouted(binding));
            }
            if (!transaction.clock().isPinned()) {
                return relay.drain()
                        .thenCompose(ignored -> transaction.clock().pin())
                        .thenCompose(ignored -> bindRouted(binding));
            }
            ClientStatement pinned =
                    binding.statement().withPinnedTime(session.services().router(), environment);
            return bindOn(
                    node, binding.with(pinned, binding.parameters()), analysis.traits(), () -> bindRouted(binding));
        });
    }

    private CompletableFuture<Void> bindTask(Binding binding, Handler handler) {
        return routing.describe(binding.statement())
                .thenAccept(description -> bindLocally(
                        binding, description, new TaskPortal(runner, routing, relay, binding, handler, description)));
    }

    /** For a statement whose node does not depend on the catalog. */
    CompletableFuture<Void> bindOn(NodeId node, Binding binding, Set<Trait> traits) {
        return bindOn(node, binding, traits, () -> bindOn(node, binding, traits));
    }

    /** The last argument starts over, and is called if there was anything to wait for. */
    CompletableFuture<Void> bindOn(
            NodeId node, Binding binding, Set<Trait> traits, Supplier<CompletableFuture<Void>> again) {
        ClientStatement statement = binding.statement();
        Passage.Outcome outcome = passage.needsSnapshots(statement.text()) && !isAlone(binding)
                ? passage.after(passage::takeSnapshots)
                : passage.to(node);
        Passage.Lane lane = outcome.lane();
        if (lane == null) {
            return outcome.obstacle().thenCompose(ignored -> again.get());
        }
        List<Parameter> parameters = Parameter.typed(binding.parameters(), statement.parameterTypes());
        if (binding.hasSiblings() && statement.command() instanceof SessionCommand.Declare) {
            transaction.participants().wrap();
        }
        if (traits.contains(Trait.WRITES)) {
            transaction.participants().markWriter(lane.participant());
        }
        if (traits.contains(Trait.READS_TRANSACTION_TIME)) {
            transaction.clock().share(lane.participant());
        }
        if (!statement.hints().problems().isEmpty()) {
            statement.hints().warnings().forEach(relay::notice);
        }
        boolean owedParseComplete = statement.owesParseComplete();
        relay.redo().begin(transaction.participants().countStatement() && statement.command() == null, () -> {
            if (owedParseComplete && !relay.redo().isParseAnswered()) {
                binding.statement().oweParseComplete();
            }
            return again.get();
        });
        SideEffects.announce(session, lane.participant(), traits, statement.text(), parameters);
        portals.add(
                binding.portal(),
                RelayedPortal.bind(passage, relay, lane, binding.with(statement, parameters), portals),
                false);
        return Futures.done();
    }

    private boolean isAlone(Binding binding) {
        return transaction.status() == Transaction.Status.IDLE
                && !binding.hasSiblings()
                && (binding.isSimple() || client.reachesSync(1));
    }

    /** For a command. The action need not wait for what is outstanding, unless it drains the relay itself. */
    CompletableFuture<Void> bindCommand(
            Binding binding, Description description, Supplier<CompletableFuture<String>> action) {
        bindLocally(binding, description, new CommandPortal(relay, relay.metrics(), binding, description, action));
        return Futures.done();
    }

    private void bindLocally(Binding binding, Description description, Portal portal) {
        if (binding.statement().takeOwedParseComplete()) {
            relay.inTurn(BackendEncoder.PARSE_COMPLETE);
        }
        binding.checkFits(description);
        portals.add(binding.portal(), portal, false);
        if (!binding.isSimple()) {
            relay.inTurn(BackendEncoder.BIND_COMPLETE);
        }
    }
}
