package io.pgbraid.proxy.session;

import static java.util.Objects.requireNonNull;

import io.pgbraid.cluster.oid.OidMap;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Reply;
import io.pgbraid.cluster.pool.StatementKey;
import io.pgbraid.cluster.transaction.Participant;
import io.pgbraid.coordinator.driver.ClientStatement;
import io.pgbraid.coordinator.driver.RelayTarget;
import io.pgbraid.coordinator.driver.Retry;
import io.pgbraid.coordinator.driver.StatementDriver;
import io.pgbraid.coordinator.driver.Submission;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.mode.Hints;
import io.pgbraid.wire.FrontendMessage.Target;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** A portal or cursor that lives on one node, under the client's own name. */
final class RelayedPortal implements Portal {
    private final Maker maker;
    private final String name;
    private final NodeId node;
    private final @Nullable Binding binding;
    private @Nullable Participant participant;
    private @Nullable BinaryColumns binaryColumns;

    /** Makes the relayed portals of one session. */
    static final class Maker {
        private final StatementDriver driver;
        private final Relay relay;
        private final Retry retry;
        private final Portals portals;

        Maker(StatementDriver driver, Relay relay, Retry retry, Portals portals) {
            this.driver = driver;
            this.relay = relay;
            this.retry = retry;
            this.portals = portals;
        }

        /** A cursor, which SQL has opened or may have. */
        RelayedPortal cursor(String name, NodeId node) {
            return new RelayedPortal(this, name, node, null);
        }

        /**
         * Makes the portal on the node, and adds it to the session's.
         *
         * @param again submits the statement once more; null if it must not run again
         */
        void bind(RelayTarget target, Binding binding, @Nullable Supplier<CompletableFuture<Void>> again) {
            Hints hints = binding.statement().hints();
            if (!hints.problems().isEmpty()) {
                hints.warnings().forEach(relay::notice);
            }
            retry.beginRelay(again);
            RelayedPortal portal = new RelayedPortal(
                    this, binding.portal(), target.participant().node(), binding);
            portal.bind(target, binding);
            portals.add(binding.portal(), portal, false);
        }
    }

    private RelayedPortal(Maker maker, String name, NodeId node, @Nullable Binding binding) {
        this.maker = maker;
        this.name = name;
        this.node = node;
        this.binding = binding;
    }

    /** Sends the Bind, after a Parse if the connection lacks the statement. */
    private void bind(RelayTarget target, Binding bound) {
        participant = target.participant();
        ClientStatement statement = bound.statement();
        NodeConnection connection = target.connection();
        OidMap oids = target.oids();
        StatementKey key = statement.reusableKey();
        String nodeName = "";
        if (key != null) {
            nodeName = connection.prepare(key, oids::typesForNode);
        } else {
            Reply parsed = forward(target).answering(bound.parse());
            connection.parse("", statement.sql(), oids.typesForNode(statement.parameterTypes()), parsed);
        }
        Reply reply = forward(target).hiding(bound.isSimple() ? "2" : "");
        connection.bind(name, nodeName, oids.parametersForNode(bound.parameters()), bound.formats(), reply);
        if (name.isEmpty()) {
            target.participant().setAbandonedPortal(false);
        }
        if (oids != OidMap.HOME && bound.formats().binary().contains(true)) {
            learnBinaryColumns(target, bound);
        }
    }

    private void learnBinaryColumns(RelayTarget target, Binding bound) {
        binaryColumns = new BinaryColumns(target.oids(), bound.formats());
        Description description = bound.statement().description();
        if (description != null) {
            binaryColumns.learn(description.columns());
        } else {
            target.connection().describe(Target.PORTAL, name, forward(target).hiding("Tn"));
        }
    }

    NodeId node() {
        return node;
    }

    private Relay.Forward forward(RelayTarget target) {
        Relay.Forward reply =
                maker.relay.forward(target.connection(), target.oids()).translating(binaryColumns);
        return binding == null ? reply : reply.locating(binding.statement());
    }

    private CompletableFuture<Void> send(Consumer<RelayTarget> request) {
        return maker.driver.submit(new Submission.Addressed(node, false, request));
    }

    @Override
    public CompletableFuture<Void> describe() {
        repeatOnRetry(Portal::describe);
        String hidden = binding != null && binding.isSimple() ? "n" : "";
        return send(target -> target.connection()
                .describe(Target.PORTAL, name, forward(target).hiding(hidden)));
    }

    @Override
    public CompletableFuture<Void> execute(int rowLimit) {
        repeatOnRetry(portal -> portal.execute(rowLimit));
        List<SqlText> counted =
                binding == null ? List.of() : List.of(binding.statement().text());
        return send(target ->
                target.connection().execute(name, rowLimit, forward(target).counting(counted)));
    }

    /** A retry binds the statement again, and then sends this message to the new portal of the same name. */
    private void repeatOnRetry(Function<Portal, CompletableFuture<Void>> message) {
        if (binding == null) {
            maker.retry.ruleOut();
        } else {
            maker.retry.then(() -> message.apply(requireNonNull(maker.portals.find(name))));
        }
    }

    /** For a Close message: the node answers it, so that it is skipped if the client's own would be. */
    CompletableFuture<Void> closeOnRequest() {
        maker.retry.ruleOut();
        return send(target -> target.connection().close(Target.PORTAL, name, forward(target)));
    }

    @Override
    public void close(boolean transactionEnds) {
        if (participant == null || transactionEnds) {
            return;
        }
        if (name.isEmpty()) {
            participant.setAbandonedPortal(true);
        } else {
            participant.connection().close(Target.PORTAL, name, Reply.IGNORED);
        }
    }
}
