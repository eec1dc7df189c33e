package io.pgbraid.proxy.session;

import static java.util.Objects.requireNonNull;

import io.pgbraid.cluster.oid.OidMap;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Reply;
import io.pgbraid.cluster.pool.StatementKey;
import io.pgbraid.cluster.transaction.Participant;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.wire.FrontendMessage.Target;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** A portal or cursor that lives on one node, under the client's own name. */
final class RelayedPortal implements Portal {
    private final Passage passage;
    private final Relay relay;
    private final String name;
    private final NodeId node;
    private final @Nullable Binding binding;
    /** The portal of this name after the statement was bound again. */
    private @Nullable Supplier<Portal> successor;

    private @Nullable Participant participant;
    private @Nullable BinaryColumns binaryColumns;

    /** A cursor, which SQL has opened or may have. */
    RelayedPortal(Passage passage, Relay relay, String name, NodeId node) {
        this(passage, relay, name, node, null);
    }

    private RelayedPortal(Passage passage, Relay relay, String name, NodeId node, @Nullable Binding binding) {
        this.passage = passage;
        this.relay = relay;
        this.name = name;
        this.node = node;
        this.binding = binding;
    }

    /** Sends the Bind, after a Parse if the connection lacks the statement. */
    static RelayedPortal bind(Passage passage, Relay relay, Passage.Lane lane, Binding binding, Portals portals) {
        RelayedPortal portal = new RelayedPortal(
                passage, relay, binding.portal(), lane.participant().node(), binding);
        portal.participant = lane.participant();
        portal.successor = () -> requireNonNull(portals.find(binding.portal()));
        ClientStatement statement = binding.statement();
        NodeConnection connection = lane.connection();
        StatementKey key = statement.reusableKey();
        String nodeName = "";
        if (key != null) {
            nodeName = connection.prepare(key, lane.oids()::typesForNode);
        } else {
            Reply parsed = relay.forward(connection, lane.oids())
                    .locating(statement)
                    .hiding(statement.takeOwedParseComplete() ? "" : "1");
            connection.parse("", statement.sql(), lane.oids().typesForNode(statement.parameterTypes()), parsed);
        }
        Reply bound = relay.forward(connection, lane.oids()).locating(statement).hiding(binding.isSimple() ? "2" : "");
        connection.bind(
                binding.portal(),
                nodeName,
                lane.oids().parametersForNode(binding.parameters()),
                binding.formats(),
                bound);
        if (binding.portal().isEmpty()) {
            lane.participant().setAbandonedPortal(false);
        }
        if (lane.oids() != OidMap.HOME && binding.formats().binary().contains(true)) {
            portal.learnBinaryColumns(lane, binding);
        }
        return portal;
    }

    private void learnBinaryColumns(Passage.Lane lane, Binding bound) {
        binaryColumns = new BinaryColumns(lane.oids(), bound.formats());
        Description description = bound.statement().description();
        if (description != null) {
            binaryColumns.learn(description.columns());
        } else {
            lane.connection().describe(Target.PORTAL, name, forward(lane).hiding("Tn"));
        }
    }

    NodeId node() {
        return node;
    }

    private Relay.Forward forward(Passage.Lane lane) {
        Relay.Forward reply = relay.forward(lane.connection(), lane.oids()).translating(binaryColumns);
        return binding == null ? reply : reply.locating(binding.statement());
    }

    @Override
    public CompletableFuture<Void> describe() {
        repeatIfRedone(Portal::describe);
        return passage.send(
                node,
                lane -> lane.connection()
                        .describe(
                                Target.PORTAL,
                                name,
                                forward(lane).hiding(binding != null && binding.isSimple() ? "n" : "")));
    }

    @Override
    public CompletableFuture<Void> execute(int rowLimit) {
        repeatIfRedone(portal -> portal.execute(rowLimit));
        List<SqlText> counted =
                binding == null ? List.of() : List.of(binding.statement().text());
        return passage.send(
                node,
                lane -> lane.connection().execute(name, rowLimit, forward(lane).counting(counted)));
    }

    private void repeatIfRedone(Function<Portal, CompletableFuture<Void>> message) {
        Supplier<Portal> next = successor;
        if (next == null) {
            relay.redo().ruleOut();
        } else {
            relay.redo().then(() -> message.apply(next.get()));
        }
    }

    /** For a Close message: the node answers it, so that it is skipped if the client's own would be. */
    CompletableFuture<Void> closeOnRequest() {
        relay.redo().ruleOut();
        return passage.send(node, lane -> lane.connection().close(Target.PORTAL, name, forward(lane)));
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
