package io.pgbraid.proxy.server;

import io.pgbraid.cluster.deadlock.WaitingSession;
import io.pgbraid.proxy.session.Session;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.function.Supplier;
import java.util.stream.Collectors;

/** The sessions of one database that may be in a deadlock, and have handled no message since the last call. It blocks. */
final class StuckSessions implements Supplier<List<WaitingSession>> {
    private final Sessions sessions;
    private final String database;
    private Map<Session, Long> lastProgress = Map.of();

    private record Seen(Session session, long progress, WaitingSession waiting) {}

    StuckSessions(Sessions sessions, String database) {
        this.sessions = sessions;
        this.database = database;
    }

    @Override
    public List<WaitingSession> get() {
        List<Seen> seen = sessions
                .ask(session -> session.identity().database().equals(database)
                        ? session.asWaiting().map(waiting -> new Seen(session, session.progress(), waiting))
                        : Optional.<Seen>empty())
                .join()
                .stream()
                .flatMap(Optional::stream)
                .toList();
        Map<Session, Long> before = lastProgress;
        lastProgress = seen.stream().collect(Collectors.toMap(Seen::session, Seen::progress));
        return seen.stream()
                .filter(one -> Objects.equals(before.get(one.session()), one.progress()))
                .map(Seen::waiting)
                .toList();
    }
}
