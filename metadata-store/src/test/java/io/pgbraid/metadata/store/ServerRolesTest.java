package io.pgbraid.metadata.store;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.connect.NodeUrl;
import org.junit.jupiter.api.Test;

class ServerRolesTest {
    private static final long SYSTEM = 7;
    private static final NodeUrl FIRST = NodeUrl.parse("postgresql://127.0.0.1:1");
    private static final NodeUrl SECOND = NodeUrl.parse("postgresql://127.0.0.1:2");

    private final ServerRoles roles = new ServerRoles();

    @Test
    void oldPrimaryIsNeverUsedAgainEvenWhileTheNewOneIsOutOfReach() {
        roles.observe(FIRST, new ServerState(0, SYSTEM, 1, 100));
        roles.observe(SECOND, new ServerState(0, SYSTEM, 2, 90));
        assertThat(roles.primary()).contains(SECOND);
        roles.unreachable(SECOND);
        roles.observe(FIRST, new ServerState(1, SYSTEM, 1, 200));
        assertThat(roles.primary()).contains(SECOND);
    }

    @Test
    void twoPrimariesOnOneTimelineAreNone() {
        roles.observe(FIRST, new ServerState(0, SYSTEM, 2, 100));
        roles.observe(SECOND, new ServerState(0, SYSTEM, 2, 100));
        assertThat(roles.primary()).isEmpty();
    }

    @Test
    void timelineThatAnotherProxySawRulesAPrimaryOut() {
        roles.observe(FIRST, new ServerState(0, SYSTEM, 1, 100));
        roles.learnTimeline(SYSTEM + 1, 5);
        assertThat(roles.primary()).contains(FIRST);
        roles.learnTimeline(SYSTEM, 2);
        assertThat(roles.primary()).isEmpty();
    }

    @Test
    void replicaIsAsCurrentAsTheNewestPositionThatItHasPassed() {
        roles.observe(FIRST, new ServerState(10, SYSTEM, 1, 100));
        roles.observe(FIRST, new ServerState(20, SYSTEM, 1, 200));
        roles.observe(FIRST, new ServerState(30, SYSTEM, 1, 300));
        roles.observe(SECOND, new ServerState(31, SYSTEM, 0, 50));
        assertThat(roles.replicas()).isEmpty();
        roles.observe(SECOND, new ServerState(32, SYSTEM, 0, 250));
        assertThat(roles.replicas()).containsExactly(new ServerRoles.Replica(SECOND, 20));
    }
}
