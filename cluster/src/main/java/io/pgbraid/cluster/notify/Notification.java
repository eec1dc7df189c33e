package io.pgbraid.cluster.notify;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.wire.Fields;
import io.pgbraid.wire.Outbox;
import java.nio.charset.Charset;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.IntUnaryOperator;

/** One NOTIFY as it is delivered. All sessions that get it share the object. */
final class Notification {
    private static final int OVERHEAD_BYTES = 160;

    private final int sender;
    private final String channel;
    private final String payload;
    private final AtomicInteger backlogs = new AtomicInteger();

    private Notification(int sender, String channel, String payload) {
        this.sender = sender;
        this.channel = channel;
        this.payload = payload;
    }

    /**
     * @param body that of a NotificationResponse
     * @param senders gives the id to show for a backend's process id
     */
    static Notification read(byte[] body, Charset charset, IntUnaryOperator senders) {
        ByteBuf in = Unpooled.wrappedBuffer(body);
        return new Notification(
                senders.applyAsInt(in.readInt()), Fields.readString(in, charset), Fields.readString(in, charset));
    }

    /** Throws if the encoding lacks one of its characters. */
    void write(Outbox outbox, Charset charset) {
        if (!charset.equals(UTF_8) && !charset.newEncoder().canEncode(channel + payload)) {
            throw new PgException(
                    SqlState.UNTRANSLATABLE_CHARACTER,
                    "a notification has a character that the client's encoding lacks");
        }
        ByteBuf out = outbox.begin('A').writeInt(sender);
        Fields.writeString(out, channel, charset);
        Fields.writeString(out, payload, charset);
        outbox.end();
    }

    String channel() {
        return channel;
    }

    int bytes() {
        return OVERHEAD_BYTES + channel.length() + payload.length();
    }

    /** Returns whether no other backlog has it. */
    boolean enterBacklog() {
        return backlogs.getAndIncrement() == 0;
    }

    /** The same. */
    boolean leaveBacklog() {
        return backlogs.decrementAndGet() == 0;
    }
}
