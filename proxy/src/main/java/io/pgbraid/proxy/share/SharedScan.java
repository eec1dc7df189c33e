package io.pgbraid.proxy.share;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.pgbraid.cluster.oid.OidMap;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Reply;
import io.pgbraid.cluster.pool.StatementKey;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.wire.BackendEncoder;
import io.pgbraid.wire.FrontendMessage;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/** One statement of a shared read on one node, and what the node has answered. */
final class SharedScan implements Reply {

    static final int MAX_ROWS = 1000;

    private static final int MAX_BYTES = 64 * 1024;
    private static final byte[] NOTHING = {};

    private final NodeId node;
    private final StatementKey statement;
    private final boolean kept;
    private final List<Parameter> parameters;
    private final ResultFormats formats;
    private final boolean described;
    private byte[] description = NOTHING;
    private byte[] rows = NOTHING;
    private int rowCount;
    private State state = State.OPEN;

    enum State {
        OPEN,
        COMPLETE,
        /** By its own error, or by that of an earlier statement. */
        FAILED,
        /** It has too many rows or bytes, or a notice for its client. */
        UNFIT
    }

    /** @param kept whether the node is to keep the statement prepared */
    SharedScan(
            NodeId node,
            StatementKey statement,
            boolean kept,
            List<Parameter> parameters,
            ResultFormats formats,
            boolean described) {
        this.node = node;
        this.statement = statement;
        this.kept = kept;
        this.parameters = parameters;
        this.formats = formats;
        this.described = described;
    }

    /** For SQL that the planner has written. */
    static SharedScan of(NodeId node, NodeQuery query, ReadRequest request) {
        List<Integer> types = new ArrayList<>(query.parameters().size());
        query.parameters().forEach(parameter -> types.add(parameter.type()));
        StatementKey key = StatementKey.of(
                query.sql().getBytes(request.charset()),
                types,
                request.environment().context());
        return new SharedScan(node, key, true, query.parameters(), query.formats(), false);
    }

    NodeId node() {
        return node;
    }

    State state() {
        return state;
    }

    /** The RowDescription with the node's own OIDs, or no bytes if none was asked for. */
    byte[] description() {
        return description;
    }

    RowChunk result() {
        return new RowChunk(rows, rowCount, "SELECT");
    }

    void send(NodeConnection connection, OidMap oids) {
        String name = kept ? connection.prepare(statement, oids::typesForNode) : "";
        if (!kept) {
            connection.parse(name, statement.sqlBytes(), oids.typesForNode(statement.parameterTypes()), this);
        }
        connection.bind("", name, oids.parametersForNode(parameters), formats, this);
        if (described) {
            connection.describe(FrontendMessage.Target.PORTAL, "", this);
        }
        connection.execute("", MAX_ROWS + 1, this);
    }

    private void end(State outcome) {
        state = state == State.OPEN ? outcome : state;
    }

    @Override
    public void rows(ByteBuf bytes, int index, int size, int count) {
        if (rows.length + size > MAX_BYTES) {
            end(State.UNFIT);
        } else {
            rows = Arrays.copyOf(rows, rows.length + size);
            bytes.getBytes(index, rows, rows.length - size, size);
            rowCount += count;
        }
    }

    @Override
    public boolean takesRowParts() {
        return true;
    }

    @Override
    public void rowPart(ByteBuf bytes, int index, int size, boolean last) {
        end(State.UNFIT);
    }

    @Override
    public void message(byte type, ByteBuf bytes, int index, int size) {
        if (type == 'T') {
            description = ByteBufUtil.getBytes(bytes, index, size);
        } else if (type == 'C') {
            end(State.COMPLETE);
        } else if (type == BackendEncoder.PORTAL_SUSPENDED) {
            end(State.UNFIT);
        }
    }

    @Override
    public boolean takeNotice(PgException notice) {
        end(State.UNFIT);
        return true;
    }

    @Override
    public void failed(PgException error) {
        end(State.FAILED);
    }
}
