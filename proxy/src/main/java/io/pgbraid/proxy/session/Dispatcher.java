package io.pgbraid.proxy.session;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.Principal;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.run.SessionParts;
import io.pgbraid.metadata.PgException;
import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.wire.FrontendMessage;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Builds the parts that run a session's statements, and gives each message to the one that handles it. */
final class Dispatcher {
    private final Transaction transaction;
    private final Relay relay;
    private final Statements statements;
    private final Portals portals;
    private final TaskOutput taskOutput;
    private final PointReads pointReads;
    private final SimpleQueries simple;
    private final ExtendedProtocol extended;
    private final FastPathCalls fastPath;

    /** The last argument fails the running statement with a cause. */
    Dispatcher(
            SessionParts session,
            LoopServices shared,
            ClientChannel client,
            Relay relay,
            Principal role,
            Consumer<PgException> interrupt) {
        this.transaction = session.transaction();
        this.relay = relay;
        Passage passage = new Passage(session, relay);
        this.statements = new Statements(shared.config().get().maxPreparedStatements());
        this.portals = new Portals(transaction);
        SessionRouter routing = new SessionRouter(
                session, relay, portals, () -> shared.config().get().get(ConfigKeys.MAX_PARSE_TIME));
        this.taskOutput = new TaskOutput(client, relay, session);
        this.pointReads = new PointReads(session, shared.sharedReads(), client, relay, role);
        TaskRunner runner = new TaskRunner(session, client, relay, passage, taskOutput, interrupt);
        PortalBinder binder = new PortalBinder(session, client, relay, passage, routing, runner, portals, pointReads);
        CursorCommands cursors = new CursorCommands(session, relay, passage, routing, binder, runner, portals);
        CommandDispatcher commands = new CommandDispatcher(
                session,
                relay,
                routing,
                binder,
                portals,
                cursors,
                new PrepareCommands(session, relay, routing, statements),
                new BackendCommands(session, relay, routing, binder, shared.peers(), role));
        this.simple = new SimpleQueries(session, relay, passage, routing, commands, portals, pointReads);
        this.fastPath = new FastPathCalls(session, relay, passage, routing);
        this.extended = new ExtendedProtocol(session, relay, routing, commands, cursors, statements, portals);
    }

    Portals portals() {
        return portals;
    }

    TaskOutput taskOutput() {
        return taskOutput;
    }

    /** Whether the message needs no Sync after it. */
    static boolean isWholeRequest(FrontendMessage message) {
        return message instanceof FrontendMessage.Query
                || message instanceof FrontendMessage.FunctionCall
                || (message instanceof FrontendMessage.Malformed malformed && "QSF".indexOf(malformed.type()) >= 0);
    }

    /** Work that must be done before this message is looked at, or null if there is none. */
    @Nullable
    CompletableFuture<Void> before(FrontendMessage message) {
        return extended.owesAnswerBefore(message) ? extended.answerParse() : null;
    }

    CompletableFuture<Void> dispatch(FrontendMessage message) {
        if (message instanceof FrontendMessage.Query query) {
            statements.remove("");
            return simple.run(query.sql());
        } else if (message instanceof FrontendMessage.Bind bind) {
            return extended.bind(bind);
        } else if (message instanceof FrontendMessage.Execute execute) {
            return extended.execute(execute);
        } else if (message instanceof FrontendMessage.Describe describe) {
            return extended.describe(describe);
        } else if (message instanceof FrontendMessage.Parse parse) {
            return extended.parse(parse);
        } else if (message instanceof FrontendMessage.Close close) {
            return extended.close(close);
        } else if (message instanceof FrontendMessage.FunctionCall call) {
            return fastPath.call(call.body());
        } else if (message instanceof FrontendMessage.Malformed malformed) {
            throw malformed.error();
        }
        relay.flush();
        return Futures.done();
    }

    /** Stops what the proxy itself is running. What runs on a node is the caller's to cancel. */
    void interrupt(PgException cause) {
        relay.explainCancel(cause);
        transaction.interruptible().interrupt(cause);
        pointReads.withdraw();
        portals.interrupt(cause);
    }

    void endRequest() {
        transaction.tables().endRequest();
        pointReads.endRequest();
    }
}
