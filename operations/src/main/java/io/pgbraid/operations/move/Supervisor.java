package io.pgbraid.operations.move;

import io.netty.util.concurrent.DefaultThreadFactory;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.connect.ControlConnection;
import io.pgbraid.metadata.store.MetadataStore;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;

/**
 * Watches one attempt at a move from a thread of its own. It keeps the journal current, tells the client of progress,
 * and interrupts the move when it is cancelled or stands in a client's way.
 */
final class Supervisor implements AutoCloseable {
    private static final long TICK_MILLIS = 100;
    private static final int TICKS_PER_RECORD = 10;
    private static final int TICKS_PER_NOTICE = 50;

    /** Everything that needs the tables would queue behind such a statement. */
    private static final String BLOCKS_A_STATEMENT = """
            SELECT FROM pg_locks
            WHERE NOT granted AND relation IN (SELECT to_regclass(name) FROM unnest(?::text[]) name)
              AND ? = ANY (pg_blocking_pids(pid))""";

    private final MetadataStore store;
    private final Journal journal;
    private final long id;
    private final MoveConnections connections;
    private final ShardMover.Caller caller;
    private final ScheduledExecutorService thread =
            Executors.newSingleThreadScheduledExecutor(new DefaultThreadFactory("pgbraid-move", true));
    private final Map<NodeId, LockHolder> holders = new ConcurrentHashMap<>();
    private final AtomicLong rows = new AtomicLong();
    private final AtomicLong changes = new AtomicLong();
    private volatile String state = "starting";
    private int ticks;

    private record LockHolder(String tables, int process) {}

    Supervisor(MetadataStore store, Journal journal, long id, MoveConnections connections, ShardMover.Caller caller) {
        this.store = store;
        this.journal = journal;
        this.id = id;
        this.connections = connections;
        this.caller = caller;
        thread.scheduleWithFixedDelay(this::tick, TICK_MILLIS, TICK_MILLIS, TimeUnit.MILLISECONDS);
    }

    void enter(String newState) {
        if (!newState.equals(state)) {
            state = newState;
            record();
        }
    }

    void countRows(long more) {
        rows.addAndGet(more);
    }

    void countChanges(long more) {
        changes.addAndGet(more);
    }

    /** The move gives way from now on if a statement waits for this connection's locks on these tables. */
    void giveWayFor(NodeId node, ControlConnection connection, String tables) {
        holders.put(node, new LockHolder(tables, connection.processId()));
    }

    String summary() {
        return "%d rows copied, %d changes applied".formatted(rows.get(), changes.get());
    }

    private void record() {
        journal.record(id, state, rows.get(), changes.get());
    }

    private void tick() {
        try {
            caller.checkWaiting();
            holders.forEach((node, holder) -> {
                if (!store.query(node, BLOCKS_A_STATEMENT, holder.tables(), holder.process())
                        .isEmpty()) {
                    throw new Overtaken("a statement needed one of its tables for itself");
                }
            });
            if (++ticks % TICKS_PER_RECORD == 0) {
                record();
            }
            if (ticks % TICKS_PER_NOTICE == 0) {
                caller.notice("move %d is %s: %s".formatted(id, state, summary()));
            }
        } catch (RuntimeException reason) {
            connections.interrupt(reason);
        }
    }

    /** No record can follow, which might overwrite the outcome. */
    @Override
    public void close() {
        CompletableFuture.runAsync(thread::shutdown, thread).join();
    }
}
