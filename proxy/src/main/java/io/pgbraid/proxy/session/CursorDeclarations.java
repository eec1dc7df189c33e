package io.pgbraid.proxy.session;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.environment.SessionEnvironment;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.driver.ClientStatement;
import io.pgbraid.coordinator.driver.Outcome;
import io.pgbraid.coordinator.driver.RoutedStatement;
import io.pgbraid.coordinator.driver.StatementDescriber;
import io.pgbraid.coordinator.driver.StatementDriver;
import io.pgbraid.executor.memory.Reservation;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.route.Route;
import io.pgbraid.rewriter.session.SessionCommand;
import io.pgbraid.rewriter.syntax.Scrolling;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;

/**
 * DECLARE. A cursor over one node lives there. One over several streams from its task, unless it must scroll or outlive
 * its transaction: then its rows are handed to a real cursor on the home node, where functions and pg_cursors see it.
 * Rows that are too many for one request stay in the proxy's spill space.
 */
final class CursorDeclarations {
    private static final Set<Effect> HELD = Set.of(Effect.UNPREPARABLE, Effect.SESSION_LOCKS);

    private final Transaction transaction;
    private final SessionEnvironment environment;
    private final Relay relay;
    private final StatementDriver driver;
    private final StatementDescriber describer;
    private final PortalBinder binder;
    private final RelayBinder relayed;
    private final RelayedPortal.Maker maker;
    private final TaskRunner runner;
    private final Portals portals;
    private final Loop loop;

    CursorDeclarations(
            Transaction transaction,
            SessionEnvironment environment,
            Relay relay,
            StatementDriver driver,
            StatementDescriber describer,
            PortalBinder binder,
            RelayBinder relayed,
            RelayedPortal.Maker maker,
            TaskRunner runner,
            Portals portals,
            Loop loop) {
        this.loop = loop;
        this.transaction = transaction;
        this.environment = environment;
        this.relay = relay;
        this.driver = driver;
        this.describer = describer;
        this.binder = binder;
        this.relayed = relayed;
        this.maker = maker;
        this.runner = runner;
        this.portals = portals;
    }

    /** @param name that of the cursor's portal */
    CompletableFuture<Void> declare(String name, SessionCommand.Declare declare, Binding binding) {
        if (!declare.hold() && transaction.status() == Transaction.Status.IDLE && !relay.isInImplicitBlock(binding)) {
            if (!relay.isIdle()) {
                return relay.drain().thenCompose(ignored -> declare(name, declare, binding));
            }
            throw TransactionCommands.outsideBlock("DECLARE CURSOR");
        }
        portals.makeRoomFor(name);
        ClientStatement query = ClientStatement.derived(
                declare.sql(),
                binding.statement().parameterTypes(),
                environment.latest().scope());
        Binding inner = new Binding(
                name,
                query,
                binding.parameters(),
                ResultFormats.TEXT,
                isReadWhole(declare) ? Binding.Origin.EARLIER : Binding.Origin.CURSOR);
        return driver.submit(new BoundSubmission(inner) {
            @Override
            public Outcome relay(RoutedStatement routed, NodeId nearest) {
                NodeId home = transaction.catalog().home();
                NodeId node = declare.hold() && routed.route() instanceof Route.AnyNode ? home : nearest;
                boolean needsTask = (declare.hold() && !node.equals(home))
                        || (routed.has(Effect.PINNED_TIME)
                                && !transaction.clock().isKeptBy(node));
                return needsTask
                        ? run(routed)
                        : declareOn(node, name, declare, withQuery(binding, query, routed), routed);
            }

            @Override
            public Outcome run(RoutedStatement routed) {
                transaction.draws().expectLater();
                return new Outcome.Started(describer
                        .describe(binding.statement())
                        .thenCompose(
                                description -> binder.bindCommand(binding, description, () -> open(declare, inner))));
            }
        });
    }

    /** The DECLARE, with its query as the overlay has edited it. */
    private static Binding withQuery(Binding binding, ClientStatement query, RoutedStatement routed) {
        ClientStatement overlaid = query.overlaid(routed);
        if (overlaid == query) {
            return binding;
        }
        SqlText text = binding.statement().text();
        String sql =
                text.text().substring(0, text.start(text.size() - query.text().size()))
                        + overlaid.text().text();
        return binding.with(
                ClientStatement.derived(
                        sql, query.parameterTypes(), routed.environment().scope()),
                binding.parameters());
    }

    private Outcome declareOn(
            NodeId node, String name, SessionCommand.Declare declare, Binding binding, RoutedStatement routed) {
        transaction.draws().expectLater();
        Set<Effect> sessionEffects = new HashSet<>(routed.analysis().sessionEffects());
        sessionEffects.addAll(declare.hold() ? HELD : Set.of());
        Outcome outcome = relayed.bindOn(node, binding, sessionEffects, null);
        if (outcome instanceof Outcome.Started && portals.find(name) == null) {
            relay.warnOfRawCatalogs(routed);
            portals.add(name, maker.cursor(name, node), declare.hold());
        }
        return outcome;
    }

    private static boolean isReadWhole(SessionCommand.Declare declare) {
        return declare.hold() || declare.scroll() == Scrolling.SCROLL;
    }

    private CompletableFuture<String> open(SessionCommand.Declare declare, Binding inner) {
        return describer
                .describe(inner.statement())
                .thenCompose(description -> runner.start(inner, description, true))
                .thenCompose(running -> {
                    boolean whole = isReadWhole(declare);
                    CursorRows.Retention retention = declare.scroll() == Scrolling.NO_SCROLL
                                    || running.invocation().mayWrite()
                            ? CursorRows.Retention.NONE
                            : CursorRows.Retention.WHILE_SMALL;
                    CursorRows rows = new CursorRows(
                            loop,
                            running.rows(),
                            running.run().allowance().workspace(),
                            whole ? CursorRows.Retention.ALL : retention);
                    TaskCursorPortal cursor = new TaskCursorPortal(
                            transaction, relay, runner, running, rows, inner.portal(), declare.binary());
                    portals.add(inner.portal(), cursor, false);
                    return whole ? materialize(inner.portal(), declare, cursor) : cursor.open();
                })
                .thenApply(ignored -> "DECLARE CURSOR");
    }

    private CompletableFuture<Void> materialize(String name, SessionCommand.Declare declare, TaskCursorPortal cursor) {
        return cursor.materialize().thenCompose(ignored -> {
            Optional<Reservation> memory = cursor.reserveForHome();
            if (memory.isPresent()) {
                return Futures.attempt(cursor::allRows)
                        .thenCompose(rows -> handToHome(name, declare, cursor.description(), rows))
                        .whenComplete((done, failure) -> memory.orElseThrow().close());
            }
            portals.add(name, cursor, declare.hold());
            return Futures.done();
        });
    }

    private CompletableFuture<Void> handToHome(
            String name, SessionCommand.Declare declare, Description description, List<byte[][]> rows) {
        NodeId home = transaction.catalog().home();
        String prefix = "DECLARE " + Quoting.name(declare.name()) + (declare.binary() ? " BINARY" : "")
                + " SCROLL CURSOR" + (declare.hold() ? " WITH HOLD" : "") + " FOR ";
        portals.close(name);
        transaction.participants().wrap();
        return RowValues.of(transaction, description.columns())
                .thenCompose(values -> transaction.participants().join(home).thenCompose(participant -> {
                    if (declare.hold()) {
                        participant.markUnpreparable();
                        environment.willLeaveState();
                    }
                    portals.add(name, maker.cursor(name, home), declare.hold());
                    return Futures.discarding(
                            Requests.run(participant.connection(), values.query(prefix, rows, ResultFormats.TEXT)));
                }));
    }
}
