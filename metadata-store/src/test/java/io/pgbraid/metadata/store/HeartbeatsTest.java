package io.pgbraid.metadata.store;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.connect.NodeUrl;
import java.util.Optional;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

class HeartbeatsTest {
    private static final long SECOND = 1_000_000_000;
    private static final NodeUrl PRIMARY = NodeUrl.parse("postgresql://127.0.0.1:1");
    private static final NodeUrl REPLICA = NodeUrl.parse("postgresql://127.0.0.1:2");

    private final Heartbeats heartbeats = new Heartbeats();

    private void primary(long at, long timeline, long position, long beat) {
        heartbeats.readOnPrimary(
                PRIMARY, new Heartbeats.Reading(new ServerState(at, 7, timeline, position), beat, 1, 0));
    }

    private Optional<Long> replica(long timeline, long position, long beat) {
        heartbeats.readOnReplica(
                REPLICA, new Heartbeats.Reading(new ServerState(0, 7, 0, position), beat, 1, timeline));
        return heartbeats.proofOf(REPLICA, PRIMARY).map(Heartbeats.Proof::asOf);
    }

    @BeforeEach
    void beatOnce() {
        primary(10, 1, 100, 555);
        primary(20, 1, 200, 666);
    }

    @Test
    void onlyABeatThatThisPrimaryWroteCounts() {
        assertThat(replica(1, 150, 555)).isEmpty();
        assertThat(replica(1, 200, 666)).contains(20L);
    }

    @Test
    void aBeatFromBeforeAPromotionProvesNothing() {
        primary(30, 2, 210, 666);
        primary(40, 2, 220, 666);
        assertThat(replica(1, 900, 666)).isEmpty();
        assertThat(heartbeats.isDue()).isTrue();
    }

    @Test
    void aReplicaThatIsPolledBeforeThePrimaryKeepsItsProof() {
        replica(1, 200, 666);
        assertThat(replica(1, 300, 777)).contains(20L);
    }

    @Test
    void aReplicaThatPassesABeatWithoutShowingItFollowsAnotherLog() {
        primary(30, 1, 300, 777);
        primary(40, 1, 300, 777);
        assertThat(replica(1, 250, 666)).contains(20L);
        assertThat(replica(1, 300, 666)).isEmpty();
    }

    @Test
    void aReplicaOnALaterTimelineFollowsAnotherPrimary() {
        assertThat(replica(2, 200, 666)).isEmpty();
    }

    @Test
    void aBeatLastsASecond() {
        assertThat(heartbeats.isDue()).isFalse();
        primary(20 + SECOND, 1, 200, 666);
        assertThat(heartbeats.isDue()).isTrue();
    }
}
