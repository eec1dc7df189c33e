package io.pgbraid.proxy.session;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.EventLoop;
import io.pgbraid.cluster.Futures;
import io.pgbraid.wire.FrontendDecoder;
import io.pgbraid.wire.FrontendMessage;
import io.pgbraid.wire.Inbox;
import io.pgbraid.wire.Outbox;
import java.io.IOException;
import java.net.SocketAddress;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The socket of a client that has logged in, with back-pressure in both directions. */
final class ClientChannel extends ChannelInboundHandlerAdapter {
    private static final Logger LOG = LoggerFactory.getLogger(ClientChannel.class);

    /** Reading goes on up to here while the session is busy, which is how a disconnect is noticed. */
    private static final int READ_AHEAD_BYTES = 128 * 1024;

    private static final int MAX_DEFERRED_MESSAGES = 1024;

    private final Channel channel;
    private final Outbox outbox;
    private final Inbox inbox = new Inbox();
    private final FrontendDecoder decoder;
    private final Listener listener;
    private final List<Consumer<Outbox>> deferred = new ArrayList<>(0);
    private @Nullable FrontendMessage peeked;
    private @Nullable CompletableFuture<Void> writable;
    private boolean withinRow;

    interface Listener {
        void readable();

        void writable();

        void closed();
    }

    ClientChannel(Channel channel, FrontendDecoder decoder, Listener listener) {
        this.channel = channel;
        this.outbox = new Outbox(channel);
        this.decoder = decoder;
        this.listener = listener;
    }

    EventLoop loop() {
        return channel.eventLoop();
    }

    Outbox outbox() {
        return outbox;
    }

    @Nullable
    SocketAddress address() {
        return channel.remoteAddress();
    }

    /** The next message, left in place; null until all of it has arrived. Throws if the framing is broken. */
    @Nullable
    FrontendMessage peek() {
        if (peeked == null) {
            peeked = decoder.next(inbox);
            if (peeked == null) {
                inbox.compact();
                channel.config().setAutoRead(true);
            }
        }
        return peeked;
    }

    void consume() {
        peeked = null;
    }

    /** Whether the messages that have arrived reach a Sync with no new statement, and at most so many Executes. */
    boolean reachesSync(int executes) {
        ByteBuf bytes = inbox.bytes();
        int allowed = executes;
        long at = bytes.readerIndex();
        while (peeked == null && at + Inbox.HEADER_BYTES <= bytes.writerIndex()) {
            byte type = bytes.getByte((int) at);
            if (type == 'S') {
                return true;
            }
            if (type != 'D' && type != 'C' && (type != 'E' || allowed-- == 0)) {
                return false;
            }
            at += 1L + Math.max(Integer.BYTES, bytes.getInt((int) at + 1));
        }
        return false;
    }

    /**
     * Whether the next message that has arrived, apart from Describes, is an Execute of this portal.
     *
     * @param orSync whether a Sync counts too
     */
    boolean executesNext(String portal, boolean orSync) {
        ByteBuf bytes = inbox.bytes();
        byte[] name = (portal + '\0').getBytes(ISO_8859_1);
        long at = bytes.readerIndex();
        while (peeked == null && at + Inbox.HEADER_BYTES <= bytes.writerIndex()) {
            byte type = bytes.getByte((int) at);
            int body = (int) at + Inbox.HEADER_BYTES;
            if (type != 'D') {
                return (type == 'S' && orSync)
                        || (type == 'E'
                                && ByteBufUtil.equals(bytes, body, Unpooled.wrappedBuffer(name), 0, name.length));
            }
            at += 1L + Math.max(Integer.BYTES, bytes.getInt((int) at + 1));
        }
        return false;
    }

    /** Messages that run the unnamed portal to its end, and are followed by a Sync. */
    enum Ending {
        EXECUTE("E\0\0\0\11\0\0\0\0\0"),
        DESCRIBE_AND_EXECUTE("D\0\0\0\6P\0E\0\0\0\11\0\0\0\0\0");

        private final ByteBuf withSync;

        Ending(String messages) {
            withSync = Unpooled.wrappedBuffer((messages + "S\0\0\0\4").getBytes(ISO_8859_1));
        }

        boolean describes() {
            return this == DESCRIBE_AND_EXECUTE;
        }

        private boolean starts(ByteBuf bytes) {
            int size = withSync.readableBytes();
            return bytes.readableBytes() >= size && ByteBufUtil.equals(bytes, bytes.readerIndex(), withSync, 0, size);
        }
    }

    /** What has arrived next, if it is one of these. */
    @Nullable
    Ending ending() {
        if (peeked != null) {
            return null;
        }
        return Ending.DESCRIBE_AND_EXECUTE.starts(inbox.bytes())
                ? Ending.DESCRIBE_AND_EXECUTE
                : Ending.EXECUTE.starts(inbox.bytes()) ? Ending.EXECUTE : null;
    }

    /** The bytes are gone already if the client is. */
    void skipToSync(Ending ending) {
        inbox.bytes().skipBytes(Math.min(inbox.size(), ending.withSync.readableBytes() - Inbox.HEADER_BYTES));
    }

    /** Passes on whole messages from a node. */
    void forward(ByteBuf bytes, int index, int size) {
        outbox.buffer().writeBytes(bytes, index, size);
        outbox.written();
    }

    void forwardRowPart(ByteBuf bytes, int index, int size, boolean last) {
        forward(bytes, index, size);
        withinRow = !last;
        if (last) {
            deferred.forEach(message -> message.accept(outbox));
            deferred.clear();
        }
    }

    /** Half a row has been sent, so nothing else can be. */
    boolean isWithinRow() {
        return withinRow;
    }

    /** Sends a notice at the next boundary between messages. */
    void interject(Consumer<Outbox> message) {
        if (!withinRow) {
            message.accept(outbox);
        } else if (deferred.size() < MAX_DEFERRED_MESSAGES) {
            deferred.add(message);
        }
    }

    /** A client that has gone takes anything. */
    boolean isWritable() {
        return channel.isWritable() || !channel.isActive();
    }

    CompletableFuture<Void> writable() {
        if (isWritable()) {
            return Futures.done();
        }
        if (writable == null) {
            writable = new CompletableFuture<>();
        }
        return writable;
    }

    /** Sends what is pending if the client takes it at once. One that does not read must not keep its session. */
    void close() {
        outbox.flush();
        channel.close();
    }

    @Override
    public void channelRead(ChannelHandlerContext context, Object received) {
        inbox.add(context.alloc(), (ByteBuf) received);
        listener.readable();
        if (inbox.size() > READ_AHEAD_BYTES) {
            channel.config().setAutoRead(false);
        }
    }

    @Override
    public void channelWritabilityChanged(ChannelHandlerContext context) {
        if (channel.isWritable()) {
            // Not at once: this is called from within a flush, which the session may be in the middle of.
            context.executor().execute(this::resumeWriters);
        }
    }

    private void resumeWriters() {
        CompletableFuture<Void> waiting = writable;
        writable = null;
        listener.writable();
        if (waiting != null) {
            waiting.complete(null);
        }
    }

    @Override
    public void channelInactive(ChannelHandlerContext context) {
        listener.closed();
        resumeWriters();
        inbox.release();
        outbox.flush();
    }

    @Override
    public void exceptionCaught(ChannelHandlerContext context, Throwable cause) {
        if (!(cause instanceof IOException) && !(cause.getCause() instanceof IOException)) {
            LOG.error("closing a client's connection", cause);
        }
        context.close();
    }
}
