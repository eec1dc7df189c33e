package io.pgbraid.cluster.notify;

import static java.util.concurrent.CompletableFuture.failedFuture;

import io.netty.channel.EventLoop;
import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.Leases;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.wire.Outbox;
import java.nio.charset.Charset;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * One session's channels, and the notifications that it is owed. Use it on the session's event loop only.
 *
 * <p>The hub listens for the session, and PostgreSQL still decides what LISTEN means. A connection to the home node listens
 * to the session's channels too for as long as it serves it. So LISTEN, UNLISTEN and pg_listening_channels() run there, in
 * functions and savepoints as anywhere. When their transaction is over, a {@link Handover} tells the hub what has changed.
 */
public final class Listening {
    /** Giving more to each connection would take milliseconds, so such a session keeps one if it may. */
    private static final int MANY_CHANNELS = 64;

    private static final PgException TOO_SLOW = new PgException(
                    SqlState.PROGRAM_LIMIT_EXCEEDED,
                    "terminating connection because too many notifications wait for it")
            .withHint("Read notifications as they come, and keep a listener's transactions short.");

    private final NotificationHub hub;
    private final Leases leases;
    private final EventLoop loop;
    private final Recipient recipient;
    private final Borrowings borrowings;
    private final Backlog backlog;
    private final Subscriber subscriber = new FromHub();
    private Set<String> channels = Set.of();

    /** Present from a statement that may change the channels until the session is next between transactions. */
    private @Nullable Handover handover;

    private boolean closed;

    /** The session's client. */
    public interface Recipient {
        /** Whether it is between transactions, and has read what it was sent. */
        boolean isReady();

        /** Completes when it has read most of what it was sent. */
        CompletableFuture<Void> caughtUp();

        Outbox outbox();

        Charset charset();

        void terminate(PgException cause);
    }

    public Listening(NotificationHub hub, Leases leases, EventLoop loop, int client, Recipient recipient) {
        this.hub = hub;
        this.leases = leases;
        this.loop = loop;
        this.recipient = recipient;
        this.borrowings = new Borrowings(hub, loop, client);
        this.backlog = hub.newBacklog();
    }

    public boolean hasChannels() {
        return !channels.isEmpty();
    }

    /** Whether the end of a request must {@link #settle} and {@link #sendCommitted}. */
    public boolean isInUse() {
        return handover != null || hasChannels();
    }

    /** The statement about to run on this connection to the home node may LISTEN or UNLISTEN. */
    public void mayChangeOn(NodeConnection connection) {
        leases.pin(connection.node().id(), Leases.Pin.CHANNELS);
        borrowings.noteListening(connection);
        if (handover == null) {
            handover = new Handover(hub, leases, connection);
        }
    }

    /** It may NOTIFY, which listeners of this proxy must see under the session's id. */
    public void mayNotifyOn(NodeConnection connection) {
        borrowings.noteNotifying(connection);
    }

    /** See {@link ConnectionOwner#serving}. */
    public void serving(NodeConnection connection) {
        if (hasChannels() && hub.isHome(connection)) {
            borrowings.listenOn(connection, channels);
        }
    }

    /** See {@link ConnectionOwner#leaving}. */
    public CompletableFuture<Void> leaving(NodeConnection connection) {
        return borrowings.takeOff(connection);
    }

    /** A notification on a connection that the session holds. */
    public void heardOn(NodeConnection connection, byte[] body) {
        if (handover != null && handover.connection() == connection) {
            keep(handover.heard(), hub.read(body, hub.charsetFor(connection.charset())));
        }
    }

    /** UNLISTEN * for a session that holds no connection. */
    public void forgetChannels() {
        listenTo(Set.of());
        backlog.removeAll();
    }

    /**
     * Tells the hub of any change of channels. Call while no node is in a transaction. If it fails, the session ends.
     *
     * @param meanwhile other questions to the home node, which share the first round trip
     */
    public CompletableFuture<Void> settle(Supplier<CompletableFuture<Void>> meanwhile) {
        Handover change = handover;
        if (change == null) {
            return meanwhile.get();
        }
        CompletableFuture<Set<String>> found = leases.isPinned(change.connection())
                ? change.readChannels()
                : failedFuture(new PgException(
                        SqlState.CONNECTION_FAILURE, "lost the connection that knows the session's channels"));
        return orEnd(meanwhile.get().thenCompose(ignored -> found).thenCompose(now -> handOver(change, now)));
    }

    /** Like one server, sends all that has been committed by now before a ReadyForQuery between transactions. */
    public CompletableFuture<Void> sendCommitted() {
        return hasChannels() && !closed
                ? orEnd(hub.catchUp(loop).thenCompose(ignored -> sendBacklog()))
                : Futures.done();
    }

    private CompletableFuture<Void> orEnd(CompletableFuture<Void> work) {
        return work.exceptionally(failure -> {
            end(PgException.from(failure));
            return null;
        });
    }

    private CompletableFuture<Void> handOver(Handover change, Set<String> now) {
        Set<String> before = channels;
        Set<String> added = new HashSet<>(now);
        added.removeAll(before);
        listenTo(now);
        return (added.isEmpty() ? Futures.done() : change.subscribe(subscriber, added)).thenRun(() -> {
            change.splice(backlog.removeAll(), before, now).forEach(backlog::add);
            handover = null;
            if (now.size() <= MANY_CHANNELS || !leases.tryToStayPinned()) {
                leases.unpin(Leases.Pin.CHANNELS);
            }
        });
    }

    private void listenTo(Set<String> now) {
        List<String> left =
                channels.stream().filter(channel -> !now.contains(channel)).toList();
        if (!left.isEmpty()) {
            hub.unsubscribe(subscriber, left);
        }
        channels = now;
    }

    /** Only those that wait by now, or a steady stream would keep the request from ending. */
    private CompletableFuture<Void> sendBacklog() {
        AtomicInteger owed = new AtomicInteger(backlog.size());
        return Futures.repeatWhile(() -> owed.getAndDecrement() > 0 && backlog.size() > 0, () -> {
            sendOne();
            return recipient.caughtUp();
        });
    }

    /** Call when the recipient may have become ready. */
    public void deliver() {
        try {
            while (backlog.size() > 0 && handover == null && recipient.isReady()) {
                sendOne();
            }
        } catch (PgException unspellable) {
            end(unspellable);
        }
    }

    private void sendOne() {
        backlog.remove().write(recipient.outbox(), hub.charsetFor(recipient.charset()));
    }

    private void keep(Backlog waiting, Notification notification) {
        if (!closed) {
            waiting.add(notification);
            if (waiting.isTooLong()) {
                end(TOO_SLOW);
            }
        }
    }

    private void end(PgException cause) {
        if (!closed) {
            stopHearing();
            recipient.terminate(cause);
        }
    }

    private void stopHearing() {
        closed = true;
        backlog.removeAll();
        if (handover != null) {
            handover.heard().removeAll();
        }
    }

    /** Call last, once the session has let its connections go. */
    public void close() {
        stopHearing();
        listenTo(Set.of());
        borrowings.forgetAll();
    }

    private final class FromHub implements Subscriber {
        @Override
        public EventLoop loop() {
            return loop;
        }

        @Override
        public void heard(Notification notification) {
            if (handover != null || channels.contains(notification.channel())) {
                keep(backlog, notification);
                deliver();
            }
        }

        @Override
        public void lost(PgException cause) {
            if (isInUse()) {
                end(cause.withHint("Notifications may have been missed. Connect and LISTEN again."));
            }
        }
    }
}
