package io.pgbraid.metadata.store;

import io.pgbraid.metadata.connect.NodeUrl;
import java.time.Duration;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * Tells which replicas follow a node's primary. Their positions cannot: one that was left on an old timeline may be
 * further on in its own log than the new primary is. So a proxy writes a random number, the beat, on the primary about
 * once a second, and a replica counts only if it shows a beat that this primary wrote. Thread-safe.
 */
final class Heartbeats {
    static final String WRITE_SQL =
            "SELECT set_config('synchronous_commit', 'local', true), setval('pgbraid.heartbeat', ?::bigint)";

    private static final long INTERVAL_NANOS = Duration.ofSeconds(1).toNanos();
    private static final int MAX_BEATS = 4096;

    /** Those that the primary is known to have written, oldest first. */
    private final Map<Long, Beat> beats = new LinkedHashMap<>();

    private final Map<NodeUrl, Follower> followers = new HashMap<>();
    private @Nullable Source source;
    private @Nullable Beat replaced;

    /**
     * What a server said just after its {@link ServerState}.
     *
     * @param version that of the schema and the placement of tables
     * @param timeline the newest that a replica is known to have seen, which may be older than its own
     */
    record Reading(ServerState state, long beat, long version, long timeline) {
        static final String SQL = """
                SELECT last_value, (SELECT number FROM pgbraid.version), greatest(
                    (SELECT min_recovery_end_timeline FROM pg_control_recovery()),
                    (SELECT received_tli FROM pg_stat_wal_receiver))
                FROM pgbraid.heartbeat""";

        static Reading of(ServerState state, String[] row) {
            return new Reading(state, Long.parseLong(row[0]), Long.parseLong(row[1]), Long.parseLong(row[2]));
        }
    }

    /** A replica's log was the primary's up to this moment, by System.nanoTime, and it has replayed this version. */
    record Proof(long asOf, long version) {}

    /** The primary's latest reading, and when its beat was first seen. */
    private record Source(NodeUrl server, Reading reading, long beatSince) {}

    /** @param knownBeat stands in while the replica shows a beat that has not yet been seen on the primary */
    private record Follower(Reading reading, long knownBeat) {}

    private static final class Beat {
        long lastSeenAt;
        /** A replica that has come this far in the primary's log shows a later beat. */
        long replacedBy = Long.MAX_VALUE;
    }

    /** The beat that a primary has at first does not count, since it may stem from the one before. */
    synchronized void readOnPrimary(NodeUrl server, Reading reading) {
        ServerState state = reading.state();
        Source before = source;
        if (before == null || !before.server.equals(server) || !continues(before.reading.state(), state)) {
            beats.clear();
            replaced = null;
            source = new Source(server, reading, state.askedAt());
            return;
        }
        if (replaced != null) {
            replaced.replacedBy = state.position();
            replaced = null;
        }
        boolean changed = reading.beat() != before.reading.beat();
        if (changed) {
            replaced = beats.get(before.reading.beat());
            beats.put(reading.beat(), new Beat());
            if (beats.size() > MAX_BEATS) {
                beats.remove(beats.keySet().iterator().next());
            }
        }
        Optional.ofNullable(beats.get(reading.beat())).ifPresent(beat -> beat.lastSeenAt = state.askedAt());
        source = new Source(server, reading, changed ? state.askedAt() : before.beatSince);
    }

    private static boolean continues(ServerState before, ServerState now) {
        return before.system() == now.system()
                && before.timeline() == now.timeline()
                && before.position() <= now.position();
    }

    /** Whichever proxy first finds the beat old writes the next. */
    synchronized boolean isDue() {
        return source != null
                && (beats.isEmpty() || source.reading.state().askedAt() - source.beatSince >= INTERVAL_NANOS);
    }

    synchronized void readOnReplica(NodeUrl server, Reading reading) {
        Follower before = followers.get(server);
        boolean wentOn = before != null && continues(before.reading.state(), reading.state());
        followers.put(server, new Follower(reading, before != null && wentOn ? knownBeat(before) : reading.beat()));
    }

    private long knownBeat(Follower follower) {
        return beats.containsKey(follower.reading.beat()) ? follower.reading.beat() : follower.knownBeat;
    }

    /** Empty unless the replica is known to follow this primary. */
    synchronized Optional<Proof> proofOf(NodeUrl replica, NodeUrl primary) {
        Follower follower = followers.get(replica);
        if (follower == null
                || source == null
                || !source.server.equals(primary)
                || follower.reading.timeline() > source.reading.state().timeline()) {
            return Optional.empty();
        }
        return Optional.ofNullable(beats.get(knownBeat(follower)))
                .filter(beat -> follower.reading.state().position() < beat.replacedBy)
                .map(beat -> new Proof(beat.lastSeenAt, follower.reading.version()));
    }
}
