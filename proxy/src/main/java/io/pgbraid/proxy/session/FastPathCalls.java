package io.pgbraid.proxy.session;

import io.pgbraid.cluster.environment.SessionEnvironment;
import io.pgbraid.cluster.oid.OidMap;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.driver.ClientStatement;
import io.pgbraid.coordinator.driver.Outcome;
import io.pgbraid.coordinator.driver.RelayGate;
import io.pgbraid.coordinator.driver.RelayTarget;
import io.pgbraid.coordinator.driver.RoutedStatement;
import io.pgbraid.coordinator.driver.StatementDriver;
import io.pgbraid.coordinator.run.SessionEffects;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.route.Handler;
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

    private final Transaction transaction;
    private final SessionEnvironment environment;
    private final Relay relay;
    private final StatementDriver driver;
    private final RelayGate gate;
    private final SessionEffects effects;

    FastPathCalls(
            Transaction transaction,
            SessionEnvironment environment,
            Relay relay,
            StatementDriver driver,
            RelayGate gate,
            SessionEffects effects) {
        this.transaction = transaction;
        this.environment = environment;
        this.relay = relay;
        this.driver = driver;
        this.gate = gate;
        this.effects = effects;
    }

    CompletableFuture<Void> call(byte[] body) {
        TransactionCommands.checkFor(transaction, null);
        int oid = body.length < Integer.BYTES ? 0 : ByteBuffer.wrap(body).getInt();
        if (OidMap.isUsers(oid)) {
            throw PgException.refusal("only built-in functions can be called through the fast-path interface", HINT);
        }
        Scope scope = environment.latest().scope();
        String name = scope.catalog().builtIns().functionNames().getOrDefault(oid, "unknown");
        List<Parameter> arguments = arguments(body);
        String select = IntStream.rangeClosed(1, arguments.size())
                .mapToObj(number -> "$" + number)
                .collect(Collectors.joining(", ", "SELECT " + Quoting.qualified("pg_catalog", name) + "(", ")"));
        Binding binding = new Binding(
                "",
                ClientStatement.derived(select, List.of(), scope),
                arguments,
                ResultFormats.TEXT,
                Binding.Origin.SOLE);
        return driver.submit(new BoundSubmission(binding) {
            @Override
            public boolean isClientsText() {
                return false;
            }

            @Override
            public Outcome relay(RoutedStatement routed, NodeId node) {
                return run(routed);
            }

            @Override
            public Outcome run(RoutedStatement routed) {
                if (routed.handler() == Handler.EVERY_NODE) {
                    throw PgException.refusal(
                            name + " would reach only one node through the fast-path interface", HINT);
                }
                return gate.send(transaction.catalog().home(), false, target -> send(target, body, binding, routed));
            }
        });
    }

    private void send(RelayTarget target, byte[] body, Binding select, RoutedStatement routed) {
        transaction.participants().countStatement();
        transaction.participants().markWriter(target.participant());
        effects.announce(
                target.participant(),
                routed.analysis().sessionEffects(),
                select.statement().text(),
                select.parameters());
        target.connection().functionCall(body, relay.ending(relay.forward(target.connection(), target.oids())));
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
