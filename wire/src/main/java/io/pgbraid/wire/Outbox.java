package io.pgbraid.wire;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFutureListener;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * Collects what is written to a channel during one turn of its event loop, and sends it with one system call.
 */
public final class Outbox {
    private static final int INITIAL_BYTES = 512;
    private static final int EAGER_FLUSH_BYTES = 32 * 1024;

    private final Channel channel;
    private final Runnable flushTask = this::flushAsScheduled;
    private @Nullable ByteBuf pending;
    private boolean scheduled;
    private boolean holding;
    private int lengthIndex;

    public Outbox(Channel channel) {
        this.channel = channel;
    }

    /** The buffer to append whole messages to. Call {@link #written} afterwards. */
    public ByteBuf buffer() {
        if (pending == null) {
            pending = channel.alloc().ioBuffer(INITIAL_BYTES);
        }
        if (!holding) {
            flushAfterTurn();
        }
        return pending;
    }

    /**
     * Writes messages that can wait for the next ones, or for {@link #flushAfterTurn}. The owner must flush once the
     * channel has closed, which frees them.
     */
    public void hold(Consumer<Outbox> messages) {
        holding = channel.isActive();
        try {
            messages.accept(this);
        } finally {
            holding = false;
        }
    }

    public void flushAfterTurn() {
        if (!scheduled) {
            scheduled = true;
            channel.eventLoop().execute(flushTask);
        }
    }

    /** Lets a long reply count against the channel's writability before the turn ends. */
    public void written() {
        if (pending != null && pending.readableBytes() >= EAGER_FLUSH_BYTES) {
            flush();
        }
    }

    /** Starts a message, whose body the caller appends before {@link #end}. */
    public ByteBuf begin(char type) {
        ByteBuf out = buffer().writeByte(type);
        lengthIndex = out.writerIndex();
        return out.writeInt(0);
    }

    public void end() {
        ByteBuf out = buffer();
        out.setInt(lengthIndex, out.writerIndex() - lengthIndex);
        written();
    }

    /** A message with no body. */
    public void empty(char type) {
        buffer().writeByte(type).writeInt(Integer.BYTES);
        written();
    }

    public void message(char type, byte[] body) {
        begin(type).writeBytes(body);
        end();
    }

    public void flush() {
        ByteBuf out = pending;
        if (out != null) {
            pending = null;
            channel.writeAndFlush(out, channel.voidPromise());
        }
    }

    /** Closes the channel once everything has been sent. */
    public void close() {
        flush();
        channel.writeAndFlush(Unpooled.EMPTY_BUFFER).addListener(ChannelFutureListener.CLOSE);
    }

    private void flushAsScheduled() {
        scheduled = false;
        flush();
    }
}
