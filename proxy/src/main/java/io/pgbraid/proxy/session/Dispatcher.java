package io.pgbraid.proxy.session;

import io.pgbraid.cluster.Futures;
import io.pgbraid.coordinator.run.SessionMemory;
import io.pgbraid.wire.FrontendMessage;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** Gives each of a client's messages to the part that handles it. */
final class Dispatcher {
    private final Relay relay;
    private final SessionMemory memory;
    private final Statements statements;
    private final SimpleQueries simple;
    private final ExtendedProtocol extended;
    private final FastPathCalls fastPath;

    Dispatcher(
            Relay relay,
            SessionMemory memory,
            Statements statements,
            SimpleQueries simple,
            ExtendedProtocol extended,
            FastPathCalls fastPath) {
        this.relay = relay;
        this.memory = memory;
        this.statements = statements;
        this.simple = simple;
        this.extended = extended;
        this.fastPath = fastPath;
    }

    /** Whether the message needs no Sync after it. */
    static boolean isWholeRequest(FrontendMessage message) {
        return message instanceof FrontendMessage.Query
                || message instanceof FrontendMessage.FunctionCall
                || (message instanceof FrontendMessage.Malformed malformed && "QSF".indexOf(malformed.type()) >= 0);
    }

    /** Whether statement_timeout goes on counting after it. */
    static boolean precedesExecution(FrontendMessage message) {
        return message instanceof FrontendMessage.Parse
                || message instanceof FrontendMessage.Bind
                || message instanceof FrontendMessage.Describe;
    }

    /** Work that must be done before this message is looked at, or null if there is none. */
    @Nullable
    CompletableFuture<Void> before(FrontendMessage message) {
        if (memory.isAhead()
                && !relay.isIdle()
                && (message instanceof FrontendMessage.Parse || message instanceof FrontendMessage.Bind)) {
            return Futures.settled(relay.drain());
        }
        return extended.owesAnswerBefore(message) ? extended.answerParse() : null;
    }

    CompletableFuture<Void> dispatch(FrontendMessage message) {
        if (message instanceof FrontendMessage.Query query) {
            statements.remove("");
            memory.nextStatement(null);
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
            if (malformed.type() == 'P' || malformed.type() == 'Q') {
                // A later Bind must not run the statement that this one was to replace.
                statements.remove("");
            }
            throw malformed.error();
        }
        relay.flush();
        return Futures.done();
    }
}
