package io.pgbraid.operations.admin;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.NodeId;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class BalancerTest {
    @Test
    void evensOutSizesAndThenRests() {
        Random random = new Random(5);
        for (int round = 0; round < 50; round++) {
            List<NodeId> nodes = IntStream.rangeClosed(1, 2 + random.nextInt(6))
                    .mapToObj(NodeId::new)
                    .toList();
            long[] bytes = random.longs(256, 0, 1_000_000).toArray();
            List<NodeId> owners = random.ints(256, 0, 3).mapToObj(NodeId::new).toList();
            List<NodeId> balanced =
                    new Balancer(owners, bytes, nodes).evacuate().even().owners();
            double fair = (double) Arrays.stream(bytes).sum() / nodes.size();
            assertThat(nodes)
                    .containsAll(balanced)
                    .allSatisfy(node -> assertThat((double) IntStream.range(0, 256)
                                    .filter(shard -> balanced.get(shard).equals(node))
                                    .mapToLong(shard -> bytes[shard])
                                    .sum())
                            .isBetween(0.9 * fair, 1.1 * fair));
            assertThat(new Balancer(balanced, bytes, nodes).evacuate().even().owners())
                    .isEqualTo(balanced);
        }
    }
}
