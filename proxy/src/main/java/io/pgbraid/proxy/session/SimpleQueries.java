package io.pgbraid.proxy.session;

import static java.util.Objects.requireNonNull;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.environment.Environment;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.settings.Encodings;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.run.SessionParts;
import io.pgbraid.coordinator.run.SideEffects;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.mode.Hints;
import io.pgbraid.rewriter.route.Analysis;
import io.pgbraid.rewriter.route.Route;
import io.pgbraid.rewriter.route.Trait;
import io.pgbraid.rewriter.session.SessionCommand;
import io.pgbraid.rewriter.session.SessionCommands;
import io.pgbraid.wire.BackendEncoder;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** Runs Query messages. One that a single node can run is relayed whole; any other goes statement by statement. */
final class SimpleQueries {
    private final SessionParts session;
    private final Transaction transaction;
    private final Relay relay;
    private final Passage passage;
    private final SessionRouter routing;
    private final CommandDispatcher commands;
    private final Portals portals;
    private final PointReads pointReads;

    SimpleQueries(
            SessionParts session,
            Relay relay,
            Passage passage,
            SessionRouter routing,
            CommandDispatcher commands,
            Portals portals,
            PointReads pointReads) {
        this.pointReads = pointReads;
        this.session = session;
        this.transaction = session.transaction();
        this.relay = relay;
        this.passage = passage;
        this.routing = routing;
        this.commands = commands;
        this.portals = portals;
    }

    /** The session ends the request afterwards, as it does for a Sync. */
    CompletableFuture<Void> run(byte[] sql) {
        portals.close("");
        Scope scope = session.environment().latest().scope();
        return SessionRouter.isLong(sql)
                ? session.loop().offload(() -> Split.of(sql, scope)).thenCompose(split -> run(sql, split))
                : run(sql, Split.of(sql, scope));
    }

    private record Split(String message, List<SqlText> statements) {
        static Split of(byte[] sql, Scope scope) {
            String message = Encodings.decode(sql, scope.charset());
            return new Split(message, Lexer.split(message, scope.standardStrings()));
        }
    }

    private CompletableFuture<Void> run(byte[] sql, Split split) {
        String message = split.message();
        List<SqlText> statements = split.statements();
        if (statements.isEmpty()) {
            relay.inTurn(BackendEncoder.EMPTY_QUERY);
            return Futures.done();
        }
        return run(sql, message, statements);
    }

    private CompletableFuture<Void> run(byte[] sql, String message, List<SqlText> statements) {
        Environment environment = session.environment().current();
        Target target = environment == null || SessionRouter.isLong(sql) ? null : soleNode(statements, environment);
        if (environment == null || target == null) {
            return runInTurn(sql, message, statements);
        }
        CompletableFuture<Boolean> shared = statements.size() == 1 && !target.writes()
                ? pointReads.query(environment, target.node(), statements.get(0))
                : null;
        if (shared != null) {
            return shared.thenCompose(answered -> answered ? Futures.done() : run(sql, message, statements));
        }
        if (target.readsTables() && transaction.isUntouched()) {
            transaction.characteristics().markLoneRead();
        }
        Passage.Outcome outcome = passage.to(target.node());
        Passage.Lane lane = outcome.lane();
        if (lane == null) {
            return outcome.obstacle().thenCompose(ignored -> run(sql, message, statements));
        }
        relay.redo().begin(transaction.participants().countStatement(), () -> run(sql, message, statements));
        if (target.writes()) {
            transaction.participants().markWriter(lane.participant());
        }
        SideEffects.announce(
                session, lane.participant(), target.lastTraits(), statements.get(statements.size() - 1), List.of());
        lane.connection()
                .query(
                        sql,
                        relay.ending(relay.forward(lane.connection(), lane.oids()))
                                .counting(statements));
        return Futures.done();
    }

    private record Target(NodeId node, boolean writes, boolean readsTables, Set<Trait> lastTraits) {}

    /** Null unless the statements need nothing of the proxy but a connection to one node. */
    private @Nullable Target soleNode(List<SqlText> statements, Environment environment) {
        Scope scope = environment.scope();
        boolean sound = transaction.status() != Transaction.Status.FAILED
                && transaction.failure().isAbsent();
        if (!sound || (!transaction.isUntouched() && transaction.keptSnapshot().isDue())) {
            return null;
        }
        NodeId node = null;
        boolean writes = false;
        boolean readsTime = false;
        boolean readsTables = true;
        Set<Trait> lastTraits = Set.of();
        for (SqlText statement : statements) {
            if (SessionCommands.parse(statement) != null || Hints.of(statement) != Hints.NONE) {
                return null;
            }
            Analysis analysis = session.services().router().analyze(statement, scope);
            if (analysis.takesSnapshot() && transaction.waits().mustWaitAside()) {
                return null;
            }
            Route route = routing.steer(environment, Hints.NONE, analysis, analysis.route(statement, List.of()));
            if (route instanceof Route.OneNode one && (node == null || node.equals(one.node()))) {
                node = one.node();
            } else if (!(route instanceof Route.AnyNode)) {
                return null;
            }
            // Only a Query message gets the rows of the rule on pg_settings. What follows might need the new settings.
            boolean fits = SideEffects.areNone(analysis.traits())
                    || (statement.is(0, "update") && SideEffects.onlyChangesSettings(analysis.traits()));
            if (!fits || !SideEffects.areNone(lastTraits) || !routing.mayRoute(analysis, scope)) {
                return null;
            }
            lastTraits = analysis.traits();
            writes |= analysis.traits().contains(Trait.WRITES);
            readsTime |= analysis.traits().contains(Trait.READS_TRANSACTION_TIME);
            readsTables &= SideEffects.onlyReads(analysis.traits())
                    && !analysis.relations().isEmpty();
            routing.admit(analysis, statement, List.of(), route);
        }
        NodeId chosen = node != null ? node : transaction.participants().anyNode();
        return readsTime && !transaction.clock().isKeptBy(chosen)
                ? null
                : new Target(chosen, writes, readsTables, lastTraits);
    }

    private CompletableFuture<Void> runInTurn(byte[] sql, String message, List<SqlText> texts) {
        Scope scope = session.environment().latest().scope();
        List<Binding> bindings = new ArrayList<>(texts.size());
        int counted = 0;
        int characters = 0;
        for (SqlText text : texts) {
            characters += message.codePointCount(counted, text.offset());
            counted = text.offset();
            Binding.Origin origin = texts.size() == 1
                    ? Binding.Origin.SOLE
                    : bindings.size() < texts.size() - 1 ? Binding.Origin.EARLIER : Binding.Origin.LAST;
            bindings.add(new Binding(
                    "", ClientStatement.part(text, characters, scope), List.of(), ResultFormats.TEXT, origin));
        }
        boolean commitsEarly = bindings.stream()
                .anyMatch(binding -> binding.origin() == Binding.Origin.EARLIER
                        && binding.statement().command() instanceof SessionCommand.Commit);
        return (commitsEarly ? checkSyntax(sql) : Futures.done())
                .thenCompose(ignored -> Futures.inTurn(bindings, this::runOne));
    }

    /** PostgreSQL runs none of a message that has a syntax error anywhere, and a commit could not be taken back. */
    private CompletableFuture<Void> checkSyntax(byte[] sql) {
        return relay.drain()
                .thenCompose(ignored -> transaction
                        .probes()
                        .borrow(
                                transaction.participants().anyNode(),
                                connection -> Requests.describe(connection, sql, List.of())))
                .handle((ignored, failure) -> Optional.ofNullable(failure).map(PgException::from))
                .thenAccept(failure -> {
                    // Sound syntax gets as far as the complaint that a Parse message holds one statement only.
                    if (failure.isPresent()
                            && !"exec_parse_message"
                                    .equals(failure.get().fields().get('R'))) {
                        throw failure.get();
                    }
                });
    }

    private CompletableFuture<Void> runOne(Binding binding) {
        if (relay.hasFailed()) {
            return relay.drain();
        }
        portals.close("");
        transaction.waits().nextTurn();
        return commands.bind(binding).thenCompose(ignored -> {
            Portal portal = requireNonNull(portals.find(""));
            return portal.describe().thenCompose(described -> portal.execute(0));
        });
    }
}
