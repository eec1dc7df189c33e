package io.pgbraid.proxy.session;

import io.pgbraid.cluster.environment.Environment;
import io.pgbraid.cluster.oid.OidMap;
import io.pgbraid.cluster.pool.Leases;
import io.pgbraid.cluster.pool.Principal;
import io.pgbraid.cluster.settings.ProxySetting;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.driver.ClientStatement;
import io.pgbraid.coordinator.driver.RoutedStatement;
import io.pgbraid.coordinator.query.PlanSummary;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.metadata.value.Isolation;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultColumn;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.proxy.metrics.Metrics;
import io.pgbraid.proxy.metrics.RouteKind;
import io.pgbraid.proxy.metrics.StatementRun;
import io.pgbraid.proxy.share.ReadRequest;
import io.pgbraid.proxy.share.SharedRead;
import io.pgbraid.proxy.share.SharedReads;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.mode.Hints;
import io.pgbraid.rewriter.route.Handler;
import io.pgbraid.rewriter.route.Route;
import io.pgbraid.rewriter.route.Router;
import io.pgbraid.wire.BackendEncoder;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * Sends a session's short autocommit queries through the batches of its event loop. Each way in returns null if the query
 * is not shared. Otherwise it completes with false if the caller must run the query after all.
 */
final class ReadSharing {

    /** A batch gives its reads up sooner than this, so they have time left to run in the ordinary way. */
    private static final long SHORTEST_TIMEOUT_NANOS = TimeUnit.SECONDS.toNanos(1);

    private final Transaction transaction;
    private final Leases leases;
    private final SharedReads shared;
    private final ClientChannel client;
    private final Relay relay;
    private final Router router;
    private final Principal role;
    private final Metrics metrics;
    private @Nullable Environment checked;
    private boolean allowed;
    private boolean plansAllowed;
    private @Nullable SharedRead pending;
    private boolean handedBack;

    ReadSharing(
            Transaction transaction,
            Leases leases,
            SharedReads shared,
            ClientChannel client,
            Relay relay,
            Router router,
            Principal role,
            Metrics metrics) {
        this.transaction = transaction;
        this.leases = leases;
        this.shared = shared;
        this.client = client;
        this.relay = relay;
        this.router = router;
        this.role = role;
        this.metrics = metrics;
    }

    /** For a Query message that one node can run. */
    @Nullable
    CompletableFuture<Boolean> query(Environment environment, NodeId node, SqlText statement) {
        if (!mayShare(environment)) {
            return null;
        }
        ReadRequest request = request(environment, statement, null, List.of(), ResultFormats.TEXT);
        return await(request, shared.relay(request, node, true), () -> {});
    }

    /** For a Bind to one node, if the rest of its request has arrived and only runs it. That rest is answered too. */
    @Nullable
    CompletableFuture<Boolean> bind(Environment environment, NodeId node, Binding binding) {
        ClientChannel.Ending ending = mayShare(environment) ? endingOf(binding) : null;
        ClientStatement statement = binding.statement();
        if (ending == null
                || statement.parameterTypes().size() > binding.parameters().size()) {
            return null;
        }
        List<Parameter> parameters = Parameter.typed(binding.parameters(), statement.parameterTypes());
        ReadRequest request = request(environment, statement.text(), null, parameters, binding.formats());
        return await(request, shared.relay(request, node, ending.describes()), () -> confirm(binding, ending));
    }

    /** The same for a query that needs a plan, which may also be the only statement of a Query message. */
    @Nullable
    CompletableFuture<Boolean> plan(RoutedStatement routed, Binding binding, Description description) {
        Environment environment = routed.environment();
        if (!(routed.route() instanceof Route.Handled)
                || routed.handler() != Handler.QUERY
                || !routed.onlyReadsTables()
                || binding.statement().hints() != Hints.NONE
                || !mayShare(environment)
                || !plansAllowed
                || !fits(binding, description)) {
            return null;
        }
        ClientChannel.Ending ending = endingOf(binding);
        if (ending == null && binding.origin() != Binding.Origin.SOLE) {
            return null;
        }
        ClientStatement statement = binding.statement();
        SqlText pinned = routed.has(Effect.PINNED_TIME)
                ? statement.withPinnedTime(router, environment).text()
                : null;
        ReadRequest request = request(
                environment, statement.text(), pinned, description.typing(binding.parameters()), binding.formats());
        return await(request, shared.run(request), () -> {
            if (ending != null) {
                confirm(binding, ending);
            }
            if (ending == null || ending.describes()) {
                BackendEncoder.rowDescription(client.outbox(), description, binding.formats(), relay.charset());
            }
        });
    }

    /** The ordinary path reports a Bind that does not fit, and translates the OIDs in binary values of user types. */
    private static boolean fits(Binding binding, Description description) {
        List<Boolean> binary = binding.formats().binary();
        List<ResultColumn> columns = description.columns();
        return binding.parameters().size() == description.parameterTypes().size()
                && (binary.size() <= 1 || binary.size() == columns.size())
                && (!binary.contains(true)
                        || IntStream.range(0, columns.size())
                                .noneMatch(column -> binding.formats().isBinary(column)
                                        && OidMap.matters(columns.get(column).type())));
    }

    private ClientChannel.@Nullable Ending endingOf(Binding binding) {
        return binding.isSimple() || !binding.portal().isEmpty() ? null : client.ending();
    }

    private void confirm(Binding binding, ClientChannel.Ending ending) {
        client.skipToSync(ending);
        if (binding.parse().take()) {
            client.outbox().empty(BackendEncoder.PARSE_COMPLETE);
        }
        client.outbox().empty(BackendEncoder.BIND_COMPLETE);
    }

    private boolean mayShare(Environment environment) {
        if (environment != checked) {
            checked = environment;
            // Under a stricter isolation level a batch's reads would share their first snapshot.
            allowed = environment.isOn(ProxySetting.SHARE_READS)
                    && !environment.isOn(ProxySetting.REPLICA_READS)
                    && Isolation.of(String.valueOf(environment.defaultModes().isolation())) == Isolation.READ_COMMITTED
                    && (environment.timeouts().statement() == 0
                            || environment.timeouts().statement() >= SHORTEST_TIMEOUT_NANOS);
            plansAllowed =
                    ProxySetting.QUERY_MODE.valueIn(environment.settings()).equals("auto");
        }
        return allowed && !handedBack && transaction.isUntouched() && !leases.needsOwnPrimary() && relay.isIdle();
    }

    private ReadRequest request(
            Environment environment,
            SqlText statement,
            @Nullable SqlText pinned,
            List<Parameter> parameters,
            ResultFormats formats) {
        return new ReadRequest(role, environment, statement, pinned, parameters, formats, transaction.waits()::region);
    }

    private @Nullable CompletableFuture<Boolean> await(
            ReadRequest request, @Nullable SharedRead read, Runnable beforeAnswer) {
        if (read == null) {
            return null;
        }
        pending = read;
        return read.answer().thenApply(answer -> {
            pending = null;
            handedBack = answer.isEmpty();
            if (answer.isPresent()) {
                beforeAnswer.run();
                send(answer.get());
                count(request.statement(), answer.get(), System.nanoTime() - read.startedAt());
            }
            return answer.isPresent();
        });
    }

    private void send(SharedRead.Answer answer) {
        client.outbox()
                .buffer()
                .writeBytes(answer.description())
                .writeBytes(answer.rows().data());
        BackendEncoder.commandComplete(
                client.outbox(), "SELECT " + answer.rows().rows());
    }

    private void count(SqlText statement, SharedRead.Answer answer, long nanos) {
        PlanSummary plan = answer.plan();
        if (plan != null) {
            metrics.planLookup(true);
            metrics.query(statement, plan, nanos);
        }
        RouteKind route = plan == null ? RouteKind.ONE_NODE : RouteKind.QUERY;
        metrics.statement(
                new StatementRun(statement, route, nanos, answer.rows().rows(), answer.nodes(), false));
    }

    /** Takes the read out of its batch, so that it goes the ordinary way, where it can be cancelled and routed anew. */
    void withdraw() {
        handedBack = true;
        if (pending != null) {
            pending.handBack();
        }
    }

    /** Whether a read waits for its batch. */
    boolean isWaiting() {
        return pending != null;
    }

    void endRequest() {
        handedBack = false;
    }
}
