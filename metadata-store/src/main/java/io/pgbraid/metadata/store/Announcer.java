package io.pgbraid.metadata.store;

import io.pgbraid.metadata.catalog.TextArray;
import java.time.Duration;
import java.util.Set;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Supplier;

/** Tells all proxies of a change, and waits until each {@link CatalogWatcher} has acted on it. */
final class Announcer {
    private static final Duration LIMIT = Duration.ofSeconds(30);
    private static final Duration FIRST_PAUSE = Duration.ofMillis(1);
    private static final Duration LONGEST_PAUSE = Duration.ofMillis(20);

    /** Only sessions of the control role count, so no client can hold an announcement up by taking such a name. */
    private static final String LAGGING = """
            SELECT count(*) FROM pg_stat_activity
            WHERE datname = current_database()
              AND substring(application_name FROM '^' || ? || '([0-9]{1,18})$')::bigint < ?
              AND pg_has_role(usesysid, (SELECT nspowner FROM pg_namespace WHERE nspname = 'pgbraid'), 'USAGE')""";

    private final Supplier<SharedConnection> home;

    Announcer(Supplier<SharedConnection> home) {
        this.home = home;
    }

    /** False if some proxy did not answer in time. */
    boolean fence(long transaction, Set<Long> displaced) {
        return announce(", fenced_by = ?, displaced = ?", transaction, TextArray.format(displaced));
    }

    /** False if some proxy did not answer in time. */
    boolean publish() {
        return announce("");
    }

    private boolean announce(String assignments, Object... values) {
        String number = home.get()
                .query(
                        "UPDATE pgbraid.announcement SET number = number + 1" + assignments
                                + " RETURNING number, pg_notify('" + CatalogWatcher.CHANNEL + "', ''),"
                                + " set_config('synchronous_commit', 'off', true)",
                        values)
                .get(0)[0];
        long deadline = System.nanoTime() + LIMIT.toNanos();
        for (long pause = FIRST_PAUSE.toNanos(); System.nanoTime() - deadline < 0; pause += pause / 4) {
            pause = Math.min(pause, LONGEST_PAUSE.toNanos());
            LockSupport.parkNanos(pause);
            if (home.get()
                    .query(LAGGING, CatalogWatcher.NAME_PREFIX, number)
                    .get(0)[0]
                    .equals("0")) {
                return true;
            }
        }
        return false;
    }
}
