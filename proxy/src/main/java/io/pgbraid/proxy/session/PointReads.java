package io.pgbraid.proxy.session;

import io.pgbraid.cluster.environment.Environment;
import io.pgbraid.cluster.oid.OidMap;
import io.pgbraid.cluster.oid.OidMaps;
import io.pgbraid.cluster.pool.Leases;
import io.pgbraid.cluster.pool.Principal;
import io.pgbraid.cluster.settings.ProxySetting;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.driver.ClientStatement;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.value.Isolation;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.proxy.metrics.Metrics;
import io.pgbraid.proxy.metrics.RouteKind;
import io.pgbraid.proxy.metrics.StatementRun;
import io.pgbraid.proxy.share.SharedRead;
import io.pgbraid.proxy.share.SharedReads;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.wire.BackendEncoder;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** Sends a session's autocommit point reads through the batches of its event loop. */
final class PointReads {
    private final Transaction transaction;
    private final Leases leases;
    private final OidMaps oidMaps;
    private final SharedReads shared;
    private final ClientChannel client;
    private final Relay relay;
    private final Principal role;
    private final Metrics metrics;
    private @Nullable Environment checked;
    private boolean allowed;
    private @Nullable SharedRead pending;
    private boolean handedBack;

    PointReads(
            Transaction transaction,
            Leases leases,
            OidMaps oidMaps,
            SharedReads shared,
            ClientChannel client,
            Relay relay,
            Principal role,
            Metrics metrics) {
        this.transaction = transaction;
        this.leases = leases;
        this.oidMaps = oidMaps;
        this.shared = shared;
        this.client = client;
        this.relay = relay;
        this.role = role;
        this.metrics = metrics;
    }

    /** Null if the query is not shared. Otherwise it completes with false if the caller must run it after all. */
    @Nullable
    CompletableFuture<Boolean> query(Environment environment, NodeId node, SqlText statement) {
        return mayShare(environment)
                ? run(
                        environment,
                        node,
                        statement,
                        shared.prepare(environment, statement, List.of(), ResultFormats.TEXT, true),
                        () -> {})
                : null;
    }

    /** The same for a Bind, if the rest of its request has arrived and only runs it. That rest is then answered too. */
    @Nullable
    CompletableFuture<Boolean> bind(Environment environment, NodeId node, Binding binding) {
        if (binding.isSimple() || !binding.portal().isEmpty() || !mayShare(environment)) {
            return null;
        }
        ClientChannel.Ending ending = client.ending();
        if (ending == null) {
            return null;
        }
        ClientStatement statement = binding.statement();
        SharedRead read = shared.prepare(
                environment,
                statement.text(),
                Parameter.typed(binding.parameters(), statement.parameterTypes()),
                binding.formats(),
                ending.describes());
        return run(environment, node, statement.text(), read, () -> {
            client.skipToSync(ending);
            if (binding.parse().take()) {
                client.outbox().empty(BackendEncoder.PARSE_COMPLETE);
            }
            client.outbox().empty(BackendEncoder.BIND_COMPLETE);
        });
    }

    private boolean mayShare(Environment environment) {
        if (environment != checked) {
            checked = environment;
            // Under a stricter isolation level a batch's reads would share their first snapshot.
            allowed = environment.isOn(ProxySetting.SHARE_READS)
                    && !environment.isOn(ProxySetting.REPLICA_READS)
                    && Isolation.of(String.valueOf(environment.defaultModes().isolation())) == Isolation.READ_COMMITTED;
        }
        return allowed && !handedBack && transaction.isUntouched() && !leases.isPinning() && relay.isIdle();
    }

    private @Nullable CompletableFuture<Boolean> run(
            Environment environment, NodeId node, SqlText statement, @Nullable SharedRead read, Runnable beforeAnswer) {
        Catalog catalog = environment.scope().catalog();
        OidMap oids = read == null ? null : oidMaps.find(catalog, node);
        if (read == null || oids == null) {
            return null;
        }
        long start = System.nanoTime();
        pending = read;
        read.reads(transaction.waits()::region);
        shared.submit(read, new SharedReads.Destination(catalog.node(node), oids, role), environment.settings());
        return read.answer().thenApply(answer -> {
            pending = null;
            handedBack = answer.isEmpty();
            if (answer.isPresent()) {
                byte[] messages = answer.get();
                beforeAnswer.run();
                client.outbox().buffer().writeBytes(messages);
                // The answer ends in the tag SELECT 0 or SELECT 1, and a zero byte.
                int rows = messages[messages.length - 2] - '0';
                metrics.statement(
                        new StatementRun(statement, RouteKind.ONE_NODE, System.nanoTime() - start, rows, 1, false));
            }
            return answer.isPresent();
        });
    }

    /** Takes the read out of its batch, so that it goes the ordinary way, where it can be cancelled and routed anew. */
    void withdraw() {
        handedBack = true;
        if (pending != null) {
            pending.handBack();
        }
    }

    void endRequest() {
        handedBack = false;
    }
}
