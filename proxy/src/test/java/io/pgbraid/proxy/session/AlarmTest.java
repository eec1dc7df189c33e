package io.pgbraid.proxy.session;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;

class AlarmTest {
    private static final long HOUR = TimeUnit.HOURS.toNanos(1);

    /** It keeps cancelled timers, so its queue has all that were ever scheduled. */
    private final ScheduledThreadPoolExecutor loop = new ScheduledThreadPoolExecutor(1);

    @AfterEach
    void stop() {
        loop.shutdownNow();
    }

    @Test
    void onlyAnEarlierDeadlineIsScheduled() {
        Alarm alarm = new Alarm(loop, () -> {});
        for (long now = 0; now < 1000; now++) {
            alarm.ringWithin(2 * HOUR, now);
            alarm.ringWithin(HOUR, now);
        }
        assertThat(loop.getQueue()).hasSize(2);
    }
}
