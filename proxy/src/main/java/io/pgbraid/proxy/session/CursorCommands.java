package io.pgbraid.proxy.session;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.util.concurrent.CompletableFuture.completedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.environment.SessionEnvironment;
import io.pgbraid.cluster.oid.OidMap;
import io.pgbraid.cluster.oid.OidMaps;
import io.pgbraid.cluster.pool.Leases;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.driver.ClientStatement;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.session.SessionCommand;
import io.pgbraid.rewriter.write.CurrentOf;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;

/** FETCH, MOVE and CLOSE, for a cursor that lives on a node or streams from a task. */
final class CursorCommands {

    private final Transaction transaction;
    private final Leases leases;
    private final SessionEnvironment environment;
    private final OidMaps oidMaps;
    private final Relay relay;
    private final PortalBinder binder;
    private final RelayedPortal.Maker maker;
    private final CursorDeclarations declarations;
    private final Portals portals;

    CursorCommands(
            Transaction transaction,
            Leases leases,
            SessionEnvironment environment,
            OidMaps oidMaps,
            Relay relay,
            PortalBinder binder,
            RelayedPortal.Maker maker,
            CursorDeclarations declarations,
            Portals portals) {
        this.transaction = transaction;
        this.leases = leases;
        this.environment = environment;
        this.oidMaps = oidMaps;
        this.relay = relay;
        this.binder = binder;
        this.maker = maker;
        this.declarations = declarations;
        this.portals = portals;
    }

    /** Protocol messages carry names as bytes, one to a character, and the two kinds of name are one set. */
    private String portalName(String cursor) {
        return new String(cursor.getBytes(relay.charset()), ISO_8859_1);
    }

    CompletableFuture<Void> declare(SessionCommand.Declare declare, Binding binding) {
        return declarations.declare(portalName(declare.name()), declare, binding);
    }

    /** For a statement that is no command, and so may write the row that a cursor is on. */
    CompletableFuture<Void> bindStatement(Binding binding) {
        List<CurrentOf> clauses = portals.mayHaveTaskCursors()
                ? CurrentOf.in(binding.statement().text(), environment.latest().scope())
                : List.of();
        if (clauses.isEmpty()) {
            return binder.bindRouted(binding);
        }
        return relay.drain()
                .thenCompose(ignored -> Futures.inTurn(
                        clauses,
                        clause -> portals.find(portalName(clause.cursor())) instanceof TaskCursorPortal cursor
                                ? cursor.prepareFor(clause)
                                : Futures.done()))
                .thenCompose(ignored -> binder.bindRouted(binding));
    }

    /** A name that the proxy does not know may be a cursor that a function has opened. */
    Portal find(String portalName) {
        Portal known = portals.find(portalName);
        return known != null
                ? known
                : maker.cursor(portalName, transaction.participants().latestNode());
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
            return binder.bindOn(nodeOf(portal), binding, Set.of()).thenRun(transaction.settings()::watchAgain);
        }
        Binding bound = binding.isSimple()
                ? new Binding(
                        binding.portal(), binding.statement(), List.of(), cursor.declaredFormats(), binding.origin())
                : binding;
        return binder.bindCommand(
                bound,
                fetch.move() ? Description.NO_ROWS : cursor.description(),
                () -> relay.drain()
                        .thenCompose(ignored -> cursor.fetch(fetch, bound.formats()))
                        .thenApply(rows -> {
                            transaction.settings().watchAgain();
                            return (fetch.move() ? "MOVE " : "FETCH ") + rows;
                        }));
    }

    /** Never cached, since the next cursor of this name may have other columns. */
    CompletableFuture<Description> describe(SessionCommand.Fetch fetch, ClientStatement statement) {
        Portal portal = find(portalName(fetch.name()));
        if (portal instanceof TaskCursorPortal cursor) {
            return completedFuture(fetch.move() ? Description.NO_ROWS : cursor.description());
        }
        NodeId node = nodeOf(portal);
        return relay.drain()
                .thenCompose(ignored -> transaction
                        .probes()
                        .borrow(node, connection -> Requests.describe(connection, statement.sql(), List.of())))
                .thenApply(description -> {
                    OidMap oids = oidMaps.find(transaction.catalog(), node);
                    return oids == null ? description : oids.toHome(description);
                });
    }

    CompletableFuture<Void> close(SessionCommand.CloseCursor close, Binding binding) {
        if (close.name() == null) {
            return binder.bindCommand(
                    binding,
                    Description.NO_ROWS,
                    () -> relay.drain().thenCompose(ignored -> closeAll()).thenApply(ignored -> "CLOSE CURSOR ALL"));
        }
        String name = portalName(close.name());
        if (find(name) instanceof RelayedPortal relayed) {
            Set<Effect> sessionEffects = leases.isPinning() ? Set.of(Effect.RELEASES_LOCKS) : Set.of();
            return binder.bindOn(relayed.node(), binding, sessionEffects).thenRun(() -> portals.forget(name));
        }
        return binder.bindCommand(
                binding,
                Description.NO_ROWS,
                () -> relay.drain().thenApply(ignored -> {
                    portals.close(name);
                    return "CLOSE CURSOR";
                }));
    }

    private CompletableFuture<Void> closeAll() {
        portals.closeNamed();
        if (!leases.isPinning()) {
            return transaction.participants().runOnAll("CLOSE ALL");
        }
        environment.willChangeState();
        return transaction
                .participants()
                .join(transaction.catalog().home())
                .thenCompose(ignored -> transaction.participants().runOnAll("CLOSE ALL"));
    }
}
