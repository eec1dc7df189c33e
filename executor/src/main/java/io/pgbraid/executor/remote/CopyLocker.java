package io.pgbraid.executor.remote;

import io.pgbraid.executor.codec.ArrayWriter;
import io.pgbraid.executor.codec.RowCodec;
import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.node.Delivery;
import io.pgbraid.executor.pipeline.Expand;
import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.executor.pipeline.Sources;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.CopyLocks;
import io.pgbraid.rewriter.physical.NodeSource;
import java.util.List;

/**
 * Runs {@link CopyLocks} for one candidate at a time. Each method returns the candidate, unless it is skipped.
 *
 * @param identityTypes those of the values that find the row on the home node
 */
record CopyLocker(CopyLocks plan, List<ColumnType> identityTypes, Remote remote) {
    Operator await(Batch candidate, Batch identity) {
        return onCopies(plan.await(), candidate, identity);
    }

    /** @param identity of the version that the home node has locked */
    Operator lock(Batch candidate, Batch identity) {
        return onCopies(plan.lock(), candidate, identity);
    }

    private Operator onCopies(CopyLocks.Round round, Batch candidate, Batch identity) {
        Operator keys = ask(remote.home(), round.keys(), identityTypes, identity, ColumnType.TEXT)
                .then(1, found -> found);
        for (NodeId node : plan.nodes()) {
            keys = new Expand(
                    keys,
                    found -> found.hasNull(0)
                            ? Sources.of(found)
                            : ask(node, round.onCopy(), List.of(ColumnType.TEXT), found, ColumnType.BIGINT)
                                    .then(1, answer -> found.filter(row -> !answer.hasNull(row))));
        }
        return new Expand(keys, found -> Sources.of(candidate));
    }

    private HomeResult ask(NodeId node, String sql, List<ColumnType> types, Batch row, ColumnType answer) {
        ArrayWriter shipped = remote.writer(types);
        shipped.add(row);
        RowCodec codec = new RowCodec(List.of(answer));
        return new HomeResult(
                remote.open(new NodeSource.Target(node, sql, List.of()), List.of(shipped), codec, Delivery.STREAM),
                codec,
                remote);
    }
}
