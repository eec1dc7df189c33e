package io.pgbraid.cluster.recovery;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.NodeId;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class LocalBarrierTest {
    private final LocalBarrier barrier = new LocalBarrier();

    private static List<NodeId> nodes(int... numbers) {
        return IntStream.of(numbers).mapToObj(NodeId::new).toList();
    }

    @Test
    void oneSharedNodeIsNoConflict() {
        barrier.enterToCommit(nodes(1, 2));
        assertThat(barrier.enterToRead(nodes(2, 3)).admitted()).isDone();
        assertThat(barrier.enterToRead(nodes(1, 2, 3)).admitted()).isNotDone();
    }

    @Test
    void readsAndCommitsAlternateInGroups() {
        LocalBarrier.Ticket first = barrier.enterToCommit(nodes(1, 2));
        LocalBarrier.Ticket read = barrier.enterToRead(nodes(1, 2));
        LocalBarrier.Ticket second = barrier.enterToCommit(nodes(1, 2));
        LocalBarrier.Ticket laterRead = barrier.enterToRead(nodes(1, 2));
        first.leave();
        assertThat(laterRead.admitted()).isDone();
        assertThat(read.leave()).isTrue();
        assertThat(second.admitted()).isNotDone();
        assertThat(laterRead.leave()).isTrue();
        assertThat(second.admitted()).isDone();
    }

    @Test
    void aSlowReadIsPutOutOnlyByACommitThatConcernsIt() {
        LocalBarrier.Ticket spared = barrier.enterToRead(nodes(3, 4));
        LocalBarrier.Ticket slow = barrier.enterToRead(nodes(1, 2));
        LocalBarrier.Ticket commit = barrier.enterToCommit(nodes(1, 2));
        spared.giveWay();
        assertThat(commit.admitted()).isNotDone();
        slow.giveWay();
        assertThat(commit.admitted()).isDone();
        assertThat(slow.leave()).isFalse();
        assertThat(spared.leave()).isTrue();
    }

    @Test
    void aNodeThatIsGivenUpLosesItsReads() {
        LocalBarrier.Ticket read = barrier.enterToRead(nodes(1, 2));
        barrier.drainReadsOf(new NodeId(2), Duration.ZERO);
        assertThat(read.leave()).isFalse();
    }

    private record Entry(LocalBarrier.Ticket ticket, boolean commits, List<NodeId> nodes, int since) {
        boolean isInside() {
            return ticket.admitted().isDone();
        }
    }

    @Test
    void underRandomLoadNoneMeetAndNoneStarves() {
        Random random = new Random(Long.getLong("seed", 1));
        List<Entry> present = new ArrayList<>();
        for (int step = 0; step < 5_000; step++) {
            if (present.size() < 12) {
                List<NodeId> some = nodes(
                        random.ints(1, 6).distinct().limit(random.nextInt(2, 6)).toArray());
                boolean commits = random.nextBoolean();
                present.add(new Entry(
                        commits ? barrier.enterToCommit(some) : barrier.enterToRead(some), commits, some, step));
            } else {
                Entry oldest =
                        present.stream().filter(Entry::isInside).findFirst().orElseThrow();
                assertThat(oldest.ticket().leave()).isTrue();
                assertThat(step - oldest.since()).isLessThan(200);
                present.remove(oldest);
            }
            for (Entry read : present) {
                assertThat(present)
                        .noneMatch(commit -> commit.commits()
                                && !read.commits()
                                && commit.isInside()
                                && read.isInside()
                                && read.nodes().stream()
                                                .filter(commit.nodes()::contains)
                                                .count()
                                        > 1);
            }
        }
    }
}
