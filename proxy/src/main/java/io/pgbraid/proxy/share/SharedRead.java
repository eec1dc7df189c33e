package io.pgbraid.proxy.share;

import io.pgbraid.cluster.oid.OidMap;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Reply;
import io.pgbraid.cluster.pool.StatementKey;
import io.pgbraid.metadata.catalog.Region;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.wire.FrontendMessage;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/**
 * One client's point read on its way through a batch. It has no effect, so whenever anything is amiss it is simply handed
 * back, and its session runs it in the ordinary way: errors, waits and large rows all happen there.
 */
public final class SharedRead {
    private final ReadShape shape;
    private final StatementKey key;
    private final List<Parameter> parameters;
    private final ResultFormats formats;
    private final boolean described;
    private final CompletableFuture<Optional<byte[]>> answer = new CompletableFuture<>();
    private Supplier<Region> region = () -> Region.EVERYTHING;

    SharedRead(
            ReadShape shape, StatementKey key, List<Parameter> parameters, ResultFormats formats, boolean described) {
        this.shape = shape;
        this.key = key;
        this.parameters = parameters;
        this.formats = formats;
        this.described = described;
    }

    /** The RowDescription if it was asked for, the row and the CommandComplete; or empty if it was handed back. */
    public CompletableFuture<Optional<byte[]>> answer() {
        return answer;
    }

    /** Narrows the commits in doubt that its batch waits for. The supplier is asked only if there may be any. */
    public void reads(Supplier<Region> narrower) {
        region = narrower;
    }

    Region region() {
        return answer.isDone() ? Region.NOTHING : region.get();
    }

    /** Whatever the node says of it later is dropped. */
    public void handBack() {
        answer.complete(Optional.empty());
    }

    /** Also keeps reads of its shape out of batches for a while, since they would hold up others. */
    void handBackAsSlow() {
        if (!answer.isDone()) {
            shape.suspend();
            handBack();
        }
    }

    void send(NodeConnection connection, OidMap oids, Reply reply) {
        connection.bind(
                "",
                connection.prepare(key, oids::typesForNode),
                oids.parametersForNode(parameters),
                formats,
                Reply.IGNORED);
        if (described) {
            connection.describe(FrontendMessage.Target.PORTAL, "", reply);
        }
        connection.execute("", 0, reply);
    }
}
