package io.pgbraid.proxy.session;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.concurrent.CompletableFuture.completedFuture;

import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.environment.Environment;
import io.pgbraid.cluster.environment.SessionEnvironment;
import io.pgbraid.coordinator.driver.StatementDescriber;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.session.SessionCommand;
import java.nio.ByteBuffer;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/** The functions that name a session by its process id. A client's id is the proxy's own, which no node knows. */
final class BackendCommands {

    private final Session.Identity identity;
    private final SessionEnvironment environment;
    private final Loop loop;
    private final Relay relay;
    private final StatementDescriber describer;
    private final PortalBinder binder;
    private final Peers peers;

    BackendCommands(
            Session.Identity identity,
            SessionEnvironment environment,
            Loop loop,
            Relay relay,
            StatementDescriber describer,
            PortalBinder binder,
            Peers peers) {
        this.identity = identity;
        this.environment = environment;
        this.loop = loop;
        this.relay = relay;
        this.describer = describer;
        this.binder = binder;
        this.peers = peers;
    }

    CompletableFuture<Void> bind(SessionCommand.BackendCall call, Binding binding) {
        boolean binary = binding.formats().binary().contains(true);
        if (call.function() == SessionCommand.BackendFunction.PID) {
            byte[] id = binary
                    ? ByteBuffer.allocate(Integer.BYTES).putInt(identity.id()).array()
                    : Integer.toString(identity.id()).getBytes(UTF_8);
            return answer(binding, () -> completedFuture(id));
        }
        int id = target(call, binding);
        if (id < Peers.FIRST_ID) {
            return binder.bindRouted(binding);
        }
        return answer(
                binding,
                () -> signal(call.function(), id)
                        .thenApply(found -> new byte[] {(byte) (binary ? (found ? 1 : 0) : found ? 't' : 'f')}));
    }

    private CompletableFuture<Void> answer(Binding binding, Supplier<CompletableFuture<byte[]>> value) {
        return describer
                .describe(binding.statement())
                .thenCompose(description -> binder.bindCommand(
                        binding,
                        description,
                        () -> relay.drain().thenCompose(ignored -> value.get()).thenApply(cell -> {
                            relay.sendRow(cell);
                            return "SELECT 1";
                        })));
    }

    /** Zero if it is no id of ours, whatever else it may be. */
    private static int target(SessionCommand.BackendCall call, Binding binding) {
        SqlText text = binding.statement().text();
        int number = text.parameterNumber(call.argumentToken());
        Parameter given = number > 0 && number <= binding.parameters().size()
                ? binding.parameters().get(number - 1)
                : Parameter.text(text.string(call.argumentToken()).orElse(text.text(call.argumentToken())), UTF_8);
        byte[] value = given.value();
        if (value == null || given.binary()) {
            return value != null && value.length == Integer.BYTES
                    ? ByteBuffer.wrap(value).getInt()
                    : 0;
        }
        String digits = new String(value, UTF_8);
        return digits.matches("\\d{1,10}") && Long.parseLong(digits) <= Integer.MAX_VALUE
                ? Integer.parseInt(digits)
                : 0;
    }

    private CompletableFuture<Boolean> signal(SessionCommand.BackendFunction function, int id) {
        Optional<String> owner = peers.roleOf(id);
        if (owner.isEmpty()) {
            relay.warn(SqlState.WARNING, "PID " + id + " is not a session of this proxy");
            return completedFuture(false);
        }
        Environment current = environment.latest();
        String role = identity.login().role();
        boolean own = owner.get().equals(role) && current.scope().role().equals(role);
        if (!own && !current.superuser()) {
            throw new PgException(
                    SqlState.INSUFFICIENT_PRIVILEGE, "permission denied to signal a session of another role");
        }
        if (function == SessionCommand.BackendFunction.CANCEL) {
            return loop.back(peers.cancel(id)).thenApply(ignored -> true);
        }
        // Its end is not awaited, since the session may be this one.
        peers.terminate(id);
        return completedFuture(true);
    }
}
