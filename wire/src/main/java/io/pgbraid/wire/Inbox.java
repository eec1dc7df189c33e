package io.pgbraid.wire;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.netty.buffer.Unpooled;
import io.netty.handler.codec.ByteToMessageDecoder;

/**
 * Received bytes that have not been consumed. It holds no memory while empty.
 *
 * <pre>
 * message: type byte | int32 length, itself included | body
 * </pre>
 */
public final class Inbox {
    public static final int HEADER_BYTES = 5;

    private ByteBuf bytes = Unpooled.EMPTY_BUFFER;

    /** Takes over the buffer. */
    public void add(ByteBufAllocator allocator, ByteBuf received) {
        bytes = ByteToMessageDecoder.MERGE_CUMULATOR.cumulate(allocator, bytes, received);
    }

    public ByteBuf bytes() {
        return bytes;
    }

    public int size() {
        return bytes.readableBytes();
    }

    public boolean hasHeader() {
        return size() >= HEADER_BYTES;
    }

    public byte type() {
        return bytes.getByte(bytes.readerIndex());
    }

    /** The size of the next message with its header. It is not to be trusted before it has been checked. */
    public long messageSize() {
        return 1L + bytes.getInt(bytes.readerIndex() + 1);
    }

    /** Gives back the memory of what has been consumed. */
    public void compact() {
        if (!bytes.isReadable()) {
            release();
        } else if (bytes.refCnt() == 1) {
            bytes.discardSomeReadBytes();
        }
    }

    public void release() {
        bytes.release();
        bytes = Unpooled.EMPTY_BUFFER;
    }
}
