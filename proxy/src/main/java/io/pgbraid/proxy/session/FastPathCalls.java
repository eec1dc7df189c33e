package io.pgbraid.proxy.session;

import io.pgbraid.cluster.oid.OidMap;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.run.SessionParts;
import io.pgbraid.coordinator.run.SideEffects;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.route.Analysis;
import io.pgbraid.rewriter.route.Handler;
import io.pgbraid.rewriter.route.Route;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/**
 * Relays FunctionCall messages to the home node. Clients use them for large objects, which live there, but can call any
 * built-in function. So each is judged as the SELECT that makes the same call.
 */
final class FastPathCalls {
    private static final String HINT = "Call the function in a SELECT.";
    private static final int MAX_ARGUMENTS = 100;

    private final SessionParts session;
    private final Transaction transaction;
    private final Relay relay;
    private final Passage passage;
    private final SessionRouter routing;

    FastPathCalls(SessionParts session, Relay relay, Passage passage, SessionRouter routing) {
        this.session = session;
        this.transaction = session.transaction();
        this.relay = relay;
        this.passage = passage;
        this.routing = routing;
    }

    CompletableFuture<Void> call(byte[] body) {
        routing.checkTransactionFor(null);
        int oid = body.length < Integer.BYTES ? 0 : ByteBuffer.wrap(body).getInt();
        if (OidMap.isUsers(oid)) {
            throw PgException.refusal("only built-in functions can be called through the fast-path interface", HINT);
        }
        return routing.inEnvironment(environment -> call(oid, body, environment.scope()));
    }

    private CompletableFuture<Void> call(int oid, byte[] body, Scope scope) {
        String name = scope.catalog().builtIns().functionNames().getOrDefault(oid, "unknown");
        List<Parameter> arguments = arguments(body);
        SqlText select = Lexer.tokenize(IntStream.rangeClosed(1, arguments.size())
                .mapToObj(number -> "$" + number)
                .collect(Collectors.joining(", ", "SELECT " + Quoting.qualified("pg_catalog", name) + "(", ")")));
        Analysis analysis = session.services().router().analyze(select, scope);
        Route route = analysis.route(select, arguments);
        if (route instanceof Route.Refused refused) {
            throw refused.error();
        }
        if (route.equals(new Route.Handled(Handler.EVERY_NODE))) {
            throw PgException.refusal(name + " would reach only one node through the fast-path interface", HINT);
        }
        routing.admit(analysis, select, arguments, route);
        return passage.send(transaction.catalog().home(), lane -> {
            transaction.participants().countStatement();
            transaction.participants().markWriter(lane.participant());

            SideEffects.announce(session, lane.participant(), analysis.traits(), select, arguments);
            lane.connection().functionCall(body, relay.ending(relay.forward(lane.connection(), lane.oids())));
        });
    }

    /**
     * {@code int32 oid | int16 count | count * int16 format | int16 count | count * (int32 length | bytes) | int16 format}
     *
     * <p>Only names are read from them, whose two formats are the same. The node rejects a message that breaks off.
     */
    private static List<Parameter> arguments(byte[] body) {
        ByteBuffer message = ByteBuffer.wrap(body);
        List<Parameter> arguments = new ArrayList<>();
        skip(message, Integer.BYTES);
        skip(message, Short.BYTES * count(message));
        int count = Math.min(count(message), MAX_ARGUMENTS);
        while (arguments.size() < count && message.remaining() >= Integer.BYTES) {
            int length = message.getInt();
            byte[] value = new byte[Math.max(0, Math.min(length, message.remaining()))];
            message.get(value);
            arguments.add(new Parameter(0, false, length < 0 ? null : value));
        }
        return arguments;
    }

    private static int count(ByteBuffer message) {
        return message.remaining() < Short.BYTES ? 0 : Short.toUnsignedInt(message.getShort());
    }

    private static void skip(ByteBuffer message, int bytes) {
        message.position(message.position() + Math.min(bytes, message.remaining()));
    }
}
