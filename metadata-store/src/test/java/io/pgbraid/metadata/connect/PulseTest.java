package io.pgbraid.metadata.connect;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.connect.Pulse.Patience;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class PulseTest {
    private final Pulse pulse = new Pulse("node2");
    private final List<String> calls = new ArrayList<>();

    private void pass(int ticks) {
        IntStream.range(0, ticks).forEach(tick -> pulse.tick());
    }

    @Test
    void anyWordWithinThreeSecondsKeepsAServerUp() {
        pulse.watch(Patience.FULL, () -> calls.add("silent"));
        for (int round = 0; round < 10; round++) {
            pass(14);
            assertThat(pulse.isDown()).isFalse();
            pulse.heard();
        }
        assertThat(calls).isEmpty();
    }

    @Test
    void silenceEndsEachConnectionAfterItsOwnPatience() {
        for (Patience patience : Patience.values()) {
            pulse.watch(patience, () -> calls.add(patience.name()));
        }
        pass(14);
        assertThat(calls).containsOnly("BRIEF");
        pass(1);
        assertThat(calls).containsOnly("BRIEF", "FULL");
        assertThat(pulse.isDown()).isTrue();
        pulse.heard();
        assertThat(pulse.isDown() || pulse.isLate() || pulse.isSilent(Patience.BRIEF))
                .isFalse();
    }

    @Test
    void aServerThatRefusesIsDownSoonAndMayStillBeTried() {
        pulse.watch(Patience.FULL, () -> calls.add("closed"));
        pulse.refused();
        assertThat(pulse.isLate()).isTrue();
        pass(3);
        assertThat(pulse.isDown()).isTrue();
        for (int tick = 0; tick < 20; tick++) {
            pulse.refused();
            pass(1);
            assertThat(pulse.isSilent(Patience.FULL)).isFalse();
        }
        assertThat(calls).containsExactly("closed");
        pass(5);
        assertThat(pulse.isSilent(Patience.FULL)).isTrue();
    }

    @Test
    void whatAwaitsTheReturnRunsOnce() {
        pass(15);
        pulse.onReturn(() -> calls.add("back"));
        pass(15);
        assertThat(calls).isEmpty();
        for (int round = 0; round < 2; round++) {
            pulse.heard();
            pass(1);
        }
        assertThat(calls).containsExactly("back");
    }
}
