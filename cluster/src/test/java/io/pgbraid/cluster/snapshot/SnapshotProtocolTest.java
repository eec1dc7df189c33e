package io.pgbraid.cluster.snapshot;

import static io.pgbraid.cluster.snapshot.SnapshotProtocol.ANCHOR_PORTAL;
import static io.pgbraid.cluster.snapshot.SnapshotProtocol.BARRIER_AROUND_BINDS;
import static io.pgbraid.cluster.snapshot.SnapshotProtocol.BARRIER_AROUND_STARTS;
import static io.pgbraid.cluster.snapshot.SnapshotProtocol.REPEATABLE_READ;
import static io.pgbraid.cluster.snapshot.SnapshotProtocol.choose;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.cluster.snapshot.SnapshotProtocol.Footing;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.value.SnapshotNeed;
import java.util.List;
import java.util.Set;
import org.junit.jupiter.api.Test;

class SnapshotProtocolTest {
    private static final Node ONE = new Node(new NodeId(1), "node1", "localhost", 1, "db");
    private static final Node TWO = new Node(new NodeId(2), "node2", "localhost", 2, "db");
    private static final Set<NodeId> NODES = Set.of(ONE.id(), TWO.id());
    private static final Set<Long> TABLES = Set.of(16_384L);
    private static final SnapshotNeed ONE_EACH = new SnapshotNeed.OneReadEach(NODES, TABLES, false);
    private static final SnapshotNeed SEVERAL = new SnapshotNeed.SeveralReads(NODES, TABLES);
    private static final SnapshotNeed LATE = new SnapshotNeed.LateReads(NODES, TABLES);

    @Test
    void readsThatStartTogetherNeedNoSnapshotThatLasts() {
        assertThat(choose(ONE_EACH, Footing.NONE)).isEqualTo(BARRIER_AROUND_BINDS);
        assertThat(choose(SEVERAL, Footing.NONE)).isEqualTo(BARRIER_AROUND_BINDS);
    }

    @Test
    void lateReadsInABlockAreAnchored() {
        assertThat(choose(LATE, Footing.NONE)).isEqualTo(ANCHOR_PORTAL);
    }

    @Test
    void aLoneReadIsMadeRepeatableOnlyIfOneBindOnEachNodeWillNotDo() {
        assertThat(choose(ONE_EACH, Footing.UNSTARTED_LONE_READ)).isEqualTo(BARRIER_AROUND_BINDS);
        assertThat(choose(SEVERAL, Footing.UNSTARTED_LONE_READ)).isEqualTo(REPEATABLE_READ);
        assertThat(choose(LATE, Footing.UNSTARTED_LONE_READ)).isEqualTo(REPEATABLE_READ);
        assertThat(choose(new SnapshotNeed.WholeTransaction(NODES, TABLES), Footing.UNSTARTED_LONE_READ))
                .isEqualTo(REPEATABLE_READ);
    }

    @Test
    void readsShareTheSnapshotThatTheirStatementAlreadyHas() {
        for (SnapshotNeed need : List.of(ONE_EACH, SEVERAL, LATE)) {
            assertThat(choose(need, Footing.KEPT)).as("%s", need).isEqualTo(REPEATABLE_READ);
            assertThat(choose(need, Footing.ANCHORED)).as("%s", need).isEqualTo(ANCHOR_PORTAL);
        }
    }

    @Test
    void aWriteNeverChangesItsIsolationLevel() {
        for (Footing footing : Footing.values()) {
            assertThat(choose(new SnapshotNeed.WriteSteps(NODES, TABLES), footing))
                    .isEqualTo(ANCHOR_PORTAL);
            assertThat(choose(new SnapshotNeed.Streams(NODES, Set.of()), footing))
                    .isEqualTo(BARRIER_AROUND_STARTS);
        }
    }

    @Test
    void onlyConsistentReadsOfSeveralPrimariesTakeTheBarrier() {
        assertThat(ConsistentCut.needsBarrier(List.of(ONE, TWO), true)).isTrue();
        assertThat(ConsistentCut.needsBarrier(List.of(ONE, TWO), false)).isFalse();
        assertThat(ConsistentCut.needsBarrier(List.of(ONE), true)).isFalse();
        assertThat(ConsistentCut.needsBarrier(List.of(ONE, TWO.replicaAt("localhost", 3)), true))
                .isFalse();
    }
}
