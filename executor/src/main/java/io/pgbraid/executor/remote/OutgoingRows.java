package io.pgbraid.executor.remote;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.pgbraid.executor.codec.ArrayWriter;
import io.pgbraid.executor.codec.RowCodec;
import io.pgbraid.executor.codec.WireForm;
import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.ByteSink;
import io.pgbraid.executor.data.Vector;
import io.pgbraid.executor.node.Delivery;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.NodeSource;
import io.pgbraid.rewriter.physical.Partitioning;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/** Rows on their way to nodes: all to each, or each to the owner of its key. */
public final class OutgoingRows {
    private final Remote remote;
    private final List<ColumnType> types;
    private final @Nullable Partitioning partitioning;
    private final ArrayWriter everyone;
    private final Map<NodeId, ArrayWriter> byOwner = new HashMap<>();

    public OutgoingRows(Remote remote, List<ColumnType> types, @Nullable Partitioning partitioning) {
        this.remote = remote;
        this.types = types;
        this.partitioning = partitioning;
        everyone = remote.writer(types);
    }

    public void add(Batch batch) {
        if (partitioning == null) {
            everyone.add(batch);
        } else {
            NodeId[] owners = owners(batch, partitioning);
            for (NodeId node : new HashSet<>(Arrays.asList(owners))) {
                rowsFor(node).add(batch.filter(row -> owners[row].equals(node)));
            }
        }
    }

    public boolean hasRowsFor(NodeId node) {
        return rowsFor(node).rows() > 0;
    }

    /** Starts a statement with the rows that its node is to get from each outbox. */
    public static CompletableFuture<NodeCursor> send(
            Remote remote, NodeSource.Target target, List<OutgoingRows> outboxes, RowCodec codec, Delivery delivery) {
        return send(remote, target, outboxes, codec, delivery, UnaryOperator.identity());
    }

    /** The same, with a last change to the statement. */
    public static CompletableFuture<NodeCursor> send(
            Remote remote,
            NodeSource.Target target,
            List<OutgoingRows> outboxes,
            RowCodec codec,
            Delivery delivery,
            UnaryOperator<NodeQuery> edit) {
        List<ArrayWriter> shipped =
                outboxes.stream().map(outbox -> outbox.rowsFor(target.node())).toList();
        return completedFuture(remote.open(target, shipped, codec, delivery, edit));
    }

    long bytes() {
        return everyone.bytes()
                + byOwner.values().stream().mapToLong(ArrayWriter::bytes).sum();
    }

    private ArrayWriter rowsFor(NodeId node) {
        return partitioning == null ? everyone : byOwner.computeIfAbsent(node, absent -> remote.writer(types));
    }

    private NodeId[] owners(Batch batch, Partitioning rule) {
        ColumnType type = types.get(rule.column());
        WireForm form = WireForm.of(type);
        Vector keys = batch.column(rule.column());
        NodeId[] owners = new NodeId[batch.rows()];
        for (int row = 0; row < owners.length; row++) {
            ByteSink key = new ByteSink(Long.BYTES);
            if (!keys.isNull(row)) {
                form.write(keys, row, key);
            }
            owners[row] = rule.owner().of(new Parameter(type.oid(), true, keys.isNull(row) ? null : key.toArray()));
        }
        return owners;
    }
}
