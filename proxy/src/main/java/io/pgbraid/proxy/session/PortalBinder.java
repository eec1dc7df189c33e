package io.pgbraid.proxy.session;

import io.pgbraid.cluster.Futures;
import io.pgbraid.coordinator.driver.ClientStatement;
import io.pgbraid.coordinator.driver.Outcome;
import io.pgbraid.coordinator.driver.RoutedStatement;
import io.pgbraid.coordinator.driver.StatementDescriber;
import io.pgbraid.coordinator.driver.StatementDriver;
import io.pgbraid.coordinator.query.ExplainTask;
import io.pgbraid.coordinator.run.SideEffects;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.proxy.metrics.Metrics;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.route.Handler;
import io.pgbraid.wire.BackendEncoder;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/** Makes portals of statements: on a node if one node can run the statement, and otherwise in the proxy. */
final class PortalBinder {
    /** That of a simple query whose whole answer has come from a batch. */
    private static final Portal ANSWERED = new Portal() {
        @Override
        public CompletableFuture<Void> describe() {
            return Futures.done();
        }

        @Override
        public CompletableFuture<Void> execute(int rowLimit) {
            return Futures.done();
        }
    };

    private final StatementDriver driver;
    private final StatementDescriber describer;
    private final RelayBinder relayed;
    private final ReadSharing sharing;
    private final TaskRunner runner;
    private final Relay relay;
    private final Portals portals;
    private final Metrics metrics;

    PortalBinder(
            StatementDriver driver,
            StatementDescriber describer,
            RelayBinder relayed,
            ReadSharing sharing,
            TaskRunner runner,
            Relay relay,
            Portals portals,
            Metrics metrics) {
        this.driver = driver;
        this.describer = describer;
        this.relayed = relayed;
        this.sharing = sharing;
        this.runner = runner;
        this.relay = relay;
        this.portals = portals;
        this.metrics = metrics;
    }

    /** For a statement that is no session command. */
    CompletableFuture<Void> bindRouted(Binding binding) {
        return driver.submit(new BoundSubmission(binding) {
            @Override
            public boolean runsAtOnce() {
                return binding.origin() != Binding.Origin.CURSOR && !runner.mayExecuteLater(binding);
            }

            @Override
            public Outcome relay(RoutedStatement routed, NodeId node) {
                Binding overlaid = binding.overlaid(routed);
                Outcome outcome = relayed.bind(overlaid, routed, node, () -> driver.submit(this));
                if (outcome instanceof Outcome.Started) {
                    relay.warnOfRawCatalogs(routed);
                }
                return outcome;
            }

            @Override
            public Outcome run(RoutedStatement routed) {
                CompletableFuture<Description> described = describer.describe(toDescribe(binding, routed));
                // After a wait for the description, the route may be stale.
                CompletableFuture<Boolean> shared = described.isDone() && !described.isCompletedExceptionally()
                        ? sharing.plan(routed, binding, described.join())
                        : null;
                if (shared == null) {
                    return new Outcome.Started(
                            described.thenCompose(description -> bindTask(binding, routed, description)));
                }
                return new Outcome.Tentative(shared.thenApply(taken -> {
                    if (taken && binding.isSimple()) {
                        portals.add(binding.portal(), ANSWERED, false);
                    }
                    return taken;
                }));
            }
        });
    }

    /** A query has the snapshot of its Bind. If its Execute follows at once, nobody can tell, and that starts it. */
    private CompletableFuture<Void> bindTask(Binding binding, RoutedStatement routed, Description description) {
        TaskPortal portal = new TaskPortal(runner, relay, binding, routed.handler(), description);
        add(binding, description, portal);
        boolean opens = routed.handler() == Handler.QUERY
                && runner.mayExecuteLater(binding)
                && SideEffects.allowEarlyStart(
                        routed.analysis().sessionEffects(), binding.statement().text());
        return (opens ? portal.open() : Futures.done()).thenRun(() -> confirm(binding));
    }

    /** In a simple query, EXPLAIN (GENERIC_PLAN) takes no values for the parameters that Describe would report. */
    private static ClientStatement toDescribe(Binding binding, RoutedStatement routed) {
        ClientStatement statement = binding.statement();
        if (routed.handler() != Handler.EXPLAIN
                || !binding.isSimple()
                || !binding.parameters().isEmpty()) {
            return statement;
        }
        return ExplainTask.describedInSimpleQuery(statement.text())
                .map(sql -> ClientStatement.derived(
                        sql, List.of(), routed.environment().scope()))
                .orElse(statement);
    }

    /** For a statement whose node does not depend on the catalog. */
    CompletableFuture<Void> bindOn(NodeId node, Binding binding, Set<Effect> sessionEffects) {
        return driver.submit(relayed.addressed(node, binding, sessionEffects));
    }

    /** For a command. The action need not wait for what is outstanding, unless it drains the relay itself. */
    CompletableFuture<Void> bindCommand(
            Binding binding, Description description, Supplier<CompletableFuture<String>> action) {
        return bind(binding, description, new CommandPortal(relay, metrics, binding, description, action));
    }

    /** For a portal that lives in the proxy, and does nothing before its Execute. */
    CompletableFuture<Void> bind(Binding binding, Description description, Portal portal) {
        add(binding, description, portal);
        confirm(binding);
        return Futures.done();
    }

    private void add(Binding binding, Description description, Portal portal) {
        if (binding.parse().take()) {
            relay.inTurn(BackendEncoder.PARSE_COMPLETE);
        }
        binding.checkFits(description);
        portals.add(binding.portal(), portal, false);
    }

    private void confirm(Binding binding) {
        if (!binding.isSimple()) {
            relay.inTurn(BackendEncoder.BIND_COMPLETE);
        }
    }
}
