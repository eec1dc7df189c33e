package io.pgbraid.wire;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import java.util.Arrays;
import org.jspecify.annotations.Nullable;

/** The body of a client's message that takes many reads. It gets its memory as its bytes come, and not on its header's word. */
final class LongMessage {
    private final byte type;
    private final int size;
    private byte[] body = new byte[0];
    private int filled;

    LongMessage(byte type, int size) {
        this.type = type;
        this.size = size;
    }

    byte type() {
        return type;
    }

    int missing() {
        return size - filled;
    }

    /** Takes its part of the bytes, or none if there is no room. The result is null until the body is whole. */
    @Nullable
    ByteBuf take(ByteBuf bytes, FrontendDecoder.Room room) {
        int count = Math.min(missing(), bytes.readableBytes());
        if (filled + count > body.length || filled == 0) {
            int capacity = (int) Math.min(size, 2L * (filled + count));
            // A whole body is copied once more, into the message's fields.
            room.require(size, 2L * capacity);
            body = Arrays.copyOf(body, capacity);
        }
        bytes.readBytes(body, filled, count);
        filled += count;
        return filled == size ? Unpooled.wrappedBuffer(body) : null;
    }
}
