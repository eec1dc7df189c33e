package io.pgbraid.cluster.recovery;

import io.pgbraid.metadata.NodeId;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.locks.LockSupport;

/**
 * Keeps this proxy's reads apart from its own commits, in memory. That is all the barrier that a proxy needs while it has
 * its nodes to itself. Any thread may call.
 *
 * <p>A commit is inside from just before its decision until it shows on all its nodes. A read is inside while it takes its
 * snapshots. The two exclude each other if they share two nodes, since one node shows a commit whole. Neither kind
 * starves: a newcomer queues behind the waiters that it would hold up.
 */
public final class LocalBarrier {
    private static final long DRAIN_POLL_NANOS = 1_000_000;

    private final List<Ticket> inside = new ArrayList<>();
    private final List<Ticket> waiting = new ArrayList<>();

    /** One read's or commit's place. Its owner must {@link #leave}, whether or not it was admitted. */
    public final class Ticket {
        private final boolean commits;
        private final List<NodeId> nodes;
        private final CompletableFuture<Void> admitted = new CompletableFuture<>();
        private boolean overdue;

        private Ticket(boolean commits, List<NodeId> nodes) {
            this.commits = commits;
            this.nodes = nodes;
        }

        /** Completes on any thread. */
        public CompletableFuture<Void> admitted() {
            return admitted;
        }

        /** From now on a read is put out as soon as a commit would wait for it. */
        public void giveWay() {
            change(() -> overdue = true);
        }

        /** Returns whether it was inside until now. */
        public boolean leave() {
            List<Ticket> entered;
            boolean wasInside;
            synchronized (LocalBarrier.this) {
                wasInside = inside.remove(this);
                waiting.remove(this);
                entered = admitWaiters();
            }
            announce(entered);
            return wasInside;
        }

        private boolean excludes(Ticket other) {
            if (commits == other.commits) {
                return false;
            }
            int shared = 0;
            for (NodeId node : nodes) {
                if (other.nodes.contains(node) && ++shared == 2) {
                    return true;
                }
            }
            return false;
        }
    }

    public Ticket enterToRead(List<NodeId> nodes) {
        return enter(new Ticket(false, nodes));
    }

    public Ticket enterToCommit(List<NodeId> nodes) {
        return enter(new Ticket(true, nodes));
    }

    private Ticket enter(Ticket ticket) {
        change(() -> waiting.add(ticket));
        return ticket;
    }

    /** Blocks until the reads of a node have left, and puts out those that take longer. No new one may come. */
    void drainReadsOf(NodeId node, Duration patience) {
        long deadline = System.nanoTime() + patience.toNanos();
        while (hasReadOf(node) && System.nanoTime() - deadline < 0) {
            LockSupport.parkNanos(DRAIN_POLL_NANOS);
        }
        change(() -> inside.removeIf(ticket -> !ticket.commits && ticket.nodes.contains(node)));
    }

    private synchronized boolean hasReadOf(NodeId node) {
        return inside.stream().anyMatch(ticket -> !ticket.commits && ticket.nodes.contains(node));
    }

    private void change(Runnable change) {
        List<Ticket> entered;
        synchronized (this) {
            change.run();
            entered = admitWaiters();
        }
        announce(entered);
    }

    /** The oldest waiter takes all of its kind along, so that reads and commits alternate in groups and not one by one. */
    private List<Ticket> admitWaiters() {
        if (waiting.isEmpty()) {
            return List.of();
        }
        Ticket oldest = waiting.get(0);
        List<Ticket> entered = new ArrayList<>();
        List<Ticket> left = new ArrayList<>();
        for (Ticket ticket : waiting) {
            boolean goesAlong = !entered.isEmpty() && entered.get(0) == oldest && ticket.commits == oldest.commits;
            if (!isHeldUp(ticket, inside) && (goesAlong || !isHeldUp(ticket, left))) {
                inside.removeIf(ticket::excludes);
                inside.add(ticket);
                entered.add(ticket);
            } else {
                left.add(ticket);
            }
        }
        waiting.clear();
        waiting.addAll(left);
        return entered;
    }

    private static boolean isHeldUp(Ticket ticket, List<Ticket> others) {
        for (Ticket other : others) {
            if (!other.overdue && other.excludes(ticket)) {
                return true;
            }
        }
        return false;
    }

    private static void announce(List<Ticket> entered) {
        entered.forEach(ticket -> ticket.admitted.complete(null));
    }
}
