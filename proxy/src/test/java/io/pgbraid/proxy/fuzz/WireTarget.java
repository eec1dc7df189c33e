package io.pgbraid.proxy.fuzz;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.buffer.UnpooledByteBufAllocator;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.wire.FrontendDecoder;
import io.pgbraid.wire.FrontendMessage;
import io.pgbraid.wire.Inbox;
import io.pgbraid.wire.StartupPacket;
import java.util.ArrayList;
import java.util.List;

/** Any bytes give messages or a protocol error, and the same ones however the network cuts them. */
public final class WireTarget {
    private static final int LARGEST_MESSAGE = 1 << 16;

    private WireTarget() {}

    public static void fuzzerTestOneInput(byte[] input) {
        ByteBuf packet = Unpooled.wrappedBuffer(input);
        try {
            assertThat(StartupPacket.read(packet) != null).isEqualTo(packet.readerIndex() > 0);
        } catch (PgException refused) {
            assertThat(refused.sqlState()).isIn(SqlState.PROTOCOL_VIOLATION, SqlState.FEATURE_NOT_SUPPORTED);
        }
        assertThat(decode(input, 3)).isEqualTo(decode(input, Integer.MAX_VALUE));
    }

    private static List<String> decode(byte[] input, int chunkSize) {
        FrontendDecoder decoder = new FrontendDecoder(LARGEST_MESSAGE, 16, (size, bytes) -> {});
        Inbox inbox = new Inbox();
        List<String> events = new ArrayList<>();
        try {
            for (int at = 0; at < input.length; at += Math.min(chunkSize, input.length)) {
                inbox.add(
                        UnpooledByteBufAllocator.DEFAULT,
                        Unpooled.copiedBuffer(input, at, Math.min(chunkSize, input.length - at)));
                for (FrontendMessage message = decoder.next(inbox); message != null; message = decoder.next(inbox)) {
                    events.add(message.getClass().getName());
                }
                inbox.compact();
            }
        } catch (PgException refused) {
            events.add(refused.sqlState());
        } finally {
            inbox.release();
        }
        return events;
    }
}
