package io.pgbraid.wire;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.channel.embedded.EmbeddedChannel;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;

class OutboxTest {
    private final EmbeddedChannel channel = new EmbeddedChannel();
    private final Outbox outbox = new Outbox(channel);

    /** Ends the turn, and gives the types of the empty messages in each write to the socket. */
    private List<String> sent() {
        channel.runPendingTasks();
        List<String> writes = new ArrayList<>();
        for (ByteBuf bytes = channel.readOutbound(); bytes != null; bytes = channel.readOutbound()) {
            writes.add(bytes.toString(ISO_8859_1).replace("\0\0\0\4", ""));
            bytes.release();
        }
        return writes;
    }

    @Test
    void heldMessagesLeaveWithTheNextOne() {
        outbox.hold(held -> held.empty('2'));
        assertThat(sent()).isEmpty();
        outbox.empty('I');
        assertThat(sent()).containsExactly("2I");
    }

    @Test
    void heldMessagesLeaveOnRequest() {
        outbox.hold(held -> held.empty('1'));
        outbox.flushAfterTurn();
        assertThat(sent()).containsExactly("1");
    }

    @Test
    void holdsOnlySoMuch() {
        for (int message = 0; message < 10_000; message++) {
            outbox.hold(held -> held.empty('3'));
        }
        assertThat(sent()).hasSize(1);
    }
}
