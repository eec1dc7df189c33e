package io.pgbraid.cluster.settings;

import java.util.List;
import java.util.Map;
import java.util.OptionalLong;
import java.util.concurrent.TimeUnit;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** A session's timeouts, in nanoseconds. Zero means none. */
public record Timeouts(long statement, long lock, long idleInTransaction, long idleSession, long transaction) {
    public static final Timeouts NONE = new Timeouts(0, 0, 0, 0, 0);
    public static final String STATEMENT = "statement_timeout";
    private static final String IDLE_IN_TRANSACTION = "idle_in_transaction_session_timeout";
    private static final String IDLE_SESSION = "idle_session_timeout";
    /** In the order of the components. */
    public static final List<String> NAMES =
            List.of(STATEMENT, "lock_timeout", IDLE_IN_TRANSACTION, IDLE_SESSION, "transaction_timeout");

    /** The proxy cannot be sure to restart a node's timer in time if that runs for less. */
    private static final long SHORTEST_RENEWABLE = TimeUnit.SECONDS.toNanos(1);

    private static final int RENEWALS = 4;
    private static final Pattern SHOWN = Pattern.compile("(0|[1-9]\\d{0,9})(ms|s|min|h|d|)");
    private static final Map<String, TimeUnit> UNITS =
            Map.of("s", TimeUnit.SECONDS, "min", TimeUnit.MINUTES, "h", TimeUnit.HOURS, "d", TimeUnit.DAYS);

    /** @param shown by name, as SHOW gives them. A server that is too old for one has no entry. */
    public static Timeouts of(Map<String, String> shown) {
        long[] values = NAMES.stream()
                .mapToLong(name -> parse(shown.getOrDefault(name, "0")).orElseThrow())
                .toArray();
        return new Timeouts(values[0], values[1], values[2], values[3], values[4]);
    }

    /** Empty for a spelling that SHOW never uses. */
    private static OptionalLong parse(String value) {
        Matcher parts = SHOWN.matcher(value);
        return parts.matches()
                ? OptionalLong.of(UNITS.getOrDefault(parts.group(2), TimeUnit.MILLISECONDS)
                        .toNanos(Long.parseLong(parts.group(1))))
                : OptionalLong.empty();
    }

    /** Whether a node with this setting would take itself for the idle session, unless its timer is stopped. */
    public static boolean needsNodeTimerStopped(String name, String value) {
        if (!name.equals(IDLE_SESSION) && !name.equals(IDLE_IN_TRANSACTION)) {
            return false;
        }
        long limit = parse(value).orElse(1);
        return limit != 0 && (name.equals(IDLE_SESSION) || limit < SHORTEST_RENEWABLE);
    }

    /**
     * How often to restart the nodes' timers for idleness in a transaction, or zero. They are left to run where possible,
     * because they free the transaction's locks if the proxy freezes.
     */
    public long renewal() {
        return idleInTransaction < SHORTEST_RENEWABLE ? 0 : idleInTransaction / RENEWALS;
    }

    public boolean areNone() {
        return (statement | lock | idleInTransaction | idleSession | transaction) == 0;
    }
}
