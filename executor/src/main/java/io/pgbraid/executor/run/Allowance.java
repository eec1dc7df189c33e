package io.pgbraid.executor.run;

import static java.util.Objects.requireNonNull;

import io.pgbraid.executor.memory.BatchRoom;
import io.pgbraid.executor.memory.Workspace;
import org.jspecify.annotations.Nullable;

/**
 * What one statement may use of the executor: one budget of memory, and one place among the running queries. All of the
 * statement's queries and intermediate results share it, so none of them waits for another. Any thread may call.
 */
public final class Allowance {
    private final Workspace workspace;
    private final Admission admission;
    private final BatchRoom room;
    private Admission.@Nullable Ticket ticket;
    private int holders;

    Allowance(Workspace workspace, Admission admission) {
        this.workspace = workspace;
        this.admission = admission;
        this.room = new BatchRoom(workspace);
    }

    public Workspace workspace() {
        return workspace;
    }

    public BatchRoom room() {
        return room;
    }

    /** For how long the statement has been waiting for a place. Zero if it is not. */
    public synchronized long queuedNanos() {
        return ticket == null ? 0 : ticket.queuedNanos();
    }

    /** Each call needs one {@link #leavePlace}. */
    synchronized Admission.Ticket takePlace() {
        if (ticket == null) {
            ticket = admission.enter();
        }
        holders++;
        return ticket;
    }

    /** The place is free between the statement's queries, when it may be waiting for a lock on a node. */
    void leavePlace() {
        Admission.Ticket last;
        synchronized (this) {
            if (--holders > 0) {
                return;
            }
            last = requireNonNull(ticket);
            ticket = null;
        }
        last.close();
    }
}
