package io.pgbraid.proxy.server;

import io.pgbraid.cluster.sequence.SequenceChanges;
import io.pgbraid.cluster.transaction.TablePause;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Reshaping;
import io.pgbraid.metadata.store.Traffic;
import java.util.Comparator;
import java.util.Set;
import java.util.concurrent.CompletableFuture;

/** The sessions of one database, as changes of its layout steer them. */
record SessionTraffic(Sessions sessions, String database, TablePause tables, SequenceChanges sequences)
        implements Traffic {
    @Override
    public CompletableFuture<?> interrupt(Set<Long> relations, Reshaping columns) {
        return sessions.makeWayFor(database, relations, columns);
    }

    @Override
    public CompletableFuture<Drain> pause(Set<Long> relations) {
        tables.begin(relations);
        return sessions.ask(session -> session.identity().database().equals(database) ? session.drain() : Drain.DRAINED)
                .thenApply(
                        drains -> drains.stream().max(Comparator.naturalOrder()).orElse(Drain.DRAINED));
    }

    @Override
    public void turnAway(Set<Long> relations, PgException reason) {
        tables.turnAway(relations, reason);
    }

    @Override
    public void resume() {
        tables.end();
    }

    @Override
    public CompletableFuture<?> finishDraws(Set<Long> relations) {
        return sequences.announce(relations);
    }
}
