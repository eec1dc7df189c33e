package io.pgbraid.executor.window;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.order.GroupStarts;
import io.pgbraid.executor.order.WholeGroups;
import io.pgbraid.rewriter.physical.PlanNode;
import java.util.Arrays;
import java.util.List;

/** Where the partition and the peers of each row begin and end, in a batch of whole partitions. Ends are exclusive. */
final class Layout {
    private final Groups partitions;
    private final Groups peers;

    private record Groups(int[] numbers, int[] starts) {
        static Groups of(Batch batch, List<Integer> keys) {
            int[] found = new GroupStarts(keys).find(batch);
            int[] starts = Arrays.copyOf(found, found.length + 1);
            starts[found.length] = batch.rows();
            return new Groups(WholeGroups.number(batch, keys), starts);
        }
    }

    Layout(Batch batch, List<Integer> partitionKeys, List<Integer> orderKeys) {
        partitions = Groups.of(batch, partitionKeys);
        peers = Groups.of(batch, PlanNode.concat(partitionKeys, orderKeys));
    }

    int start(int row) {
        return partitions.starts()[partitions.numbers()[row]];
    }

    int end(int row) {
        return partitions.starts()[partitions.numbers()[row] + 1];
    }

    int size(int row) {
        return end(row) - start(row);
    }

    int peerStart(int row) {
        return peers.starts()[peers.numbers()[row]];
    }

    int peerEnd(int row) {
        return peers.starts()[peers.numbers()[row] + 1];
    }

    int denseRank(int row) {
        return peers.numbers()[row] - peers.numbers()[start(row)] + 1;
    }
}
