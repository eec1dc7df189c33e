package io.pgbraid.proxy.session;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.util.concurrent.CompletableFuture.completedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.oid.OidMap;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.run.SessionParts;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.route.Route;
import io.pgbraid.rewriter.route.Trait;
import io.pgbraid.rewriter.session.SessionCommand;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;

/**
 * DECLARE, FETCH, MOVE and CLOSE. A cursor over one node lives there. One over several streams from its task, unless it
 * must scroll or outlive its transaction: then its rows are handed to a real cursor on the home node.
 */
final class CursorCommands {
    private static final Set<Trait> HELD = Set.of(Trait.UNPREPARABLE, Trait.SESSION_LOCKS);

    private final SessionParts session;
    private final Transaction transaction;
    private final Relay relay;
    private final Passage passage;
    private final SessionRouter routing;
    private final PortalBinder binder;
    private final TaskRunner runner;
    private final Portals portals;

    CursorCommands(
            SessionParts session,
            Relay relay,
            Passage passage,
            SessionRouter routing,
            PortalBinder binder,
            TaskRunner runner,
            Portals portals) {
        this.session = session;
        this.transaction = session.transaction();
        this.relay = relay;
        this.passage = passage;
        this.routing = routing;
        this.binder = binder;
        this.runner = runner;
        this.portals = portals;
    }

    /** Protocol messages carry names as bytes, one to a character, and the two kinds of name are one set. */
    private String portalName(String cursor) {
        return new String(cursor.getBytes(relay.charset()), ISO_8859_1);
    }

    CompletableFuture<Void> declare(SessionCommand.Declare declare, Binding binding) {
        if (!declare.hold() && transaction.status() == Transaction.Status.IDLE && !relay.isInImplicitBlock(binding)) {
            if (!relay.isIdle()) {
                return relay.drain().thenCompose(ignored -> declare(declare, binding));
            }
            throw TransactionCommands.outsideBlock("DECLARE CURSOR");
        }
        String name = portalName(declare.name());
        portals.makeRoomFor(name);
        ClientStatement query = ClientStatement.derived(
                declare.sql(),
                binding.statement().parameterTypes(),
                session.environment().latest().scope());
        Binding inner = new Binding(name, query, binding.parameters(), ResultFormats.TEXT, Binding.Origin.EARLIER);
        return routing.decide(inner, (environment, analysis, route) -> {
            transaction.draws().expectLater();
            NodeId node = declare.hold() && route instanceof Route.AnyNode
                    ? transaction.catalog().home()
                    : routing.nodeOf(route);
            boolean relayed = !(route instanceof Route.Handled)
                    && !analysis.traits().contains(Trait.MAY_CHANGE_SCHEMA)
                    && (!declare.hold() || node.equals(transaction.catalog().home()))
                    && (!analysis.traits().contains(Trait.READS_TRANSACTION_TIME)
                            || transaction.clock().isKeptBy(node));
            if (!relayed) {
                return routing.describe(binding.statement())
                        .thenCompose(
                                description -> binder.bindCommand(binding, description, () -> open(declare, inner)));
            }
            Set<Trait> traits = new HashSet<>(analysis.traits());
            traits.addAll(declare.hold() ? HELD : Set.of());
            return binder.bindOn(node, binding, traits, () -> declare(declare, binding))
                    .thenRun(() -> {
                        if (portals.find(name) == null && portals.find(binding.portal()) instanceof RelayedPortal) {
                            portals.add(name, new RelayedPortal(passage, relay, name, node), declare.hold());
                        }
                    });
        });
    }

    private CompletableFuture<String> open(SessionCommand.Declare declare, Binding inner) {
        return routing.describe(inner.statement())
                .thenCompose(description -> runner.start(inner, description, true, routing))
                .thenCompose(running -> {
                    TaskCursorPortal cursor =
                            new TaskCursorPortal(transaction, relay, runner, running, declare.binary());
                    portals.add(inner.portal(), cursor, false);
                    return declare.hold() || declare.scroll()
                            ? cursor.readAll().thenCompose(rows -> handToHome(declare, cursor.description(), rows))
                            : cursor.open();
                })
                .thenApply(ignored -> "DECLARE CURSOR");
    }

    private CompletableFuture<Void> handToHome(
            SessionCommand.Declare declare, Description description, List<byte[][]> rows) {
        String name = portalName(declare.name());
        NodeId home = transaction.catalog().home();
        String prefix = "DECLARE " + Quoting.name(declare.name()) + (declare.binary() ? " BINARY" : "")
                + " SCROLL CURSOR" + (declare.hold() ? " WITH HOLD" : "") + " FOR ";
        portals.close(name);
        transaction.participants().wrap();
        return RowValues.of(transaction, description.columns())
                .thenCompose(values -> transaction.participants().join(home).thenCompose(participant -> {
                    if (declare.hold()) {
                        participant.markUnpreparable();
                        session.environment().willChangeState();
                    }
                    portals.add(name, new RelayedPortal(passage, relay, name, home), declare.hold());
                    return Futures.discarding(
                            Requests.run(participant.connection(), values.query(prefix, rows, ResultFormats.TEXT)));
                }));
    }

    /** A name that the proxy does not know may be a cursor that a function has opened. */
    Portal find(String portalName) {
        Portal known = portals.find(portalName);
        return known != null
                ? known
                : new RelayedPortal(
                        passage, relay, portalName, transaction.participants().latestNode());
    }

    private NodeId nodeOf(Portal portal) {
        if (portal instanceof RelayedPortal relayed) {
            return relayed.node();
        }
        throw PgException.refusal(
                "this portal cannot be used as a cursor",
                "Open it with DECLARE, or fetch from it with Execute messages.");
    }

    CompletableFuture<Void> fetch(SessionCommand.Fetch fetch, Binding binding) {
        Portal portal = find(portalName(fetch.name()));
        if (!(portal instanceof TaskCursorPortal cursor)) {
            return binder.bindOn(nodeOf(portal), binding, Set.of());
        }
        Binding bound = binding.isSimple()
                ? new Binding(
                        binding.portal(), binding.statement(), List.of(), cursor.declaredFormats(), binding.origin())
                : binding;
        return binder.bindCommand(
                bound,
                fetch.move() ? SessionRouter.NO_ROWS : cursor.description(),
                () -> relay.drain()
                        .thenCompose(ignored -> cursor.fetch(fetch, bound.formats()))
                        .thenApply(rows -> (fetch.move() ? "MOVE " : "FETCH ") + rows));
    }

    /** Never cached, since the next cursor of this name may have other columns. */
    CompletableFuture<Description> describe(SessionCommand.Fetch fetch, ClientStatement statement) {
        Portal portal = find(portalName(fetch.name()));
        if (portal instanceof TaskCursorPortal cursor) {
            return completedFuture(fetch.move() ? SessionRouter.NO_ROWS : cursor.description());
        }
        NodeId node = nodeOf(portal);
        return relay.drain()
                .thenCompose(ignored -> transaction
                        .probes()
                        .borrow(node, connection -> Requests.describe(connection, statement.sql(), List.of())))
                .thenApply(description -> {
                    OidMap oids = session.services().oidMaps().find(transaction.catalog(), node);
                    return oids == null ? description : oids.toHome(description);
                });
    }

    CompletableFuture<Void> close(SessionCommand.CloseCursor close, Binding binding) {
        if (close.name() == null) {
            return binder.bindCommand(
                    binding,
                    SessionRouter.NO_ROWS,
                    () -> relay.drain().thenCompose(ignored -> closeAll()).thenApply(ignored -> "CLOSE CURSOR ALL"));
        }
        String name = portalName(close.name());
        if (find(name) instanceof RelayedPortal relayed) {
            Set<Trait> traits = session.leases().isPinning() ? Set.of(Trait.SESSION_LOCKS) : Set.of();
            return binder.bindOn(relayed.node(), binding, traits).thenRun(() -> portals.forget(name));
        }
        return binder.bindCommand(
                binding,
                SessionRouter.NO_ROWS,
                () -> relay.drain().thenApply(ignored -> {
                    portals.close(name);
                    return "CLOSE CURSOR";
                }));
    }

    private CompletableFuture<Void> closeAll() {
        portals.closeNamed();
        if (!session.leases().isPinning()) {
            return transaction.participants().runOnAll("CLOSE ALL");
        }
        session.environment().willChangeState();
        return transaction
                .participants()
                .join(transaction.catalog().home())
                .thenCompose(ignored -> transaction.participants().runOnAll("CLOSE ALL"));
    }
}
