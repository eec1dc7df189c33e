package io.pgbraid.cluster.deadlock;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.cluster.deadlock.WaitingSession.Backend;
import io.pgbraid.metadata.NodeId;
import java.util.Set;
import org.junit.jupiter.api.Test;

class WaitGraphTest {
    private final WaitGraph graph = new WaitGraph();

    /** A session that began at this time, whose backends on nodes 1 and 2 have that number. */
    private WaitGraph.Session session(int number) {
        WaitGraph.Session session = new WaitGraph.Session(number, "proxy", number);
        graph.addOwner(new Backend(new NodeId(1), number), session);
        graph.addOwner(new Backend(new NodeId(2), number), session);
        return session;
    }

    private void waits(int node, int waiter, int holder) {
        graph.addWait(new Backend(new NodeId(node), waiter), new Backend(new NodeId(node), holder));
    }

    @Test
    void youngestOfACycleIsTheVictimEvenIfAYoungerSessionWaitsBehindIt() {
        session(1);
        WaitGraph.Session second = session(2);
        session(3);
        waits(1, 1, 2);
        waits(2, 2, 1);
        waits(1, 3, 2);
        assertThat(graph.remedy(Set.of()).victims()).containsExactly(second);
    }

    @Test
    void cycleMayPassThroughABackendThatNoProxyReported() {
        session(1);
        WaitGraph.Session second = session(2);
        waits(1, 1, 77);
        waits(1, 77, 2);
        waits(2, 2, 1);
        assertThat(graph.remedy(Set.of()).victims()).containsExactly(second);
    }

    @Test
    void cycleWithinOneNodeIsLeftToThatNode() {
        session(1);
        session(2);
        waits(1, 1, 2);
        waits(1, 2, 1);
        assertThat(graph.remedy(Set.of()).victims()).isEmpty();
    }

    @Test
    void oneVictimServesForCyclesThatShareIt() {
        session(1);
        session(2);
        WaitGraph.Session third = session(3);
        waits(1, 1, 3);
        waits(1, 2, 3);
        waits(2, 3, 1);
        waits(2, 3, 2);
        assertThat(graph.remedy(Set.of()).victims()).containsExactly(third);
    }

    @Test
    void statementThatCanStepBackSparesTheVictimAlsoWithinOneNode() {
        WaitGraph.Session first = session(1);
        WaitGraph.Session third = session(3);
        session(2);
        session(4);
        waits(1, 1, 2);
        waits(2, 2, 1);
        waits(1, 3, 4);
        waits(1, 4, 3);
        assertThat(graph.remedy(Set.of(first, third))).isEqualTo(new WaitGraph.Remedy(Set.of(first, third), Set.of()));
    }
}
