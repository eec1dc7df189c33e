package io.pgbraid.wire;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.netty.buffer.Unpooled;
import io.netty.channel.embedded.EmbeddedChannel;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultFormats;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.Random;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** What the encoder writes, the decoder reads back, wherever the bytes are cut. */
class CodecPropertyTest {
    private final Random random = new Random(7);

    private byte[] bytes(int most) {
        byte[] bytes = new byte[random.nextInt(most)];
        random.nextBytes(bytes);
        return bytes;
    }

    private String name() {
        return new String(bytes(12), ISO_8859_1).replace('\0', '_');
    }

    private FrontendMessage write(Outbox outbox) {
        String name = name();
        if (random.nextBoolean()) {
            byte[] sql = name().repeat(random.nextInt(500)).getBytes(ISO_8859_1);
            List<Integer> types = random.ints(random.nextInt(4)).boxed().toList();
            FrontendEncoder.parse(outbox, name, sql, types);
            return new FrontendMessage.Parse(name, sql, types);
        }
        List<Parameter> values = Stream.generate(
                        () -> new Parameter(0, random.nextBoolean(), random.nextInt(4) == 0 ? null : bytes(300)))
                .limit(random.nextInt(5))
                .toList();
        ResultFormats formats = new ResultFormats(Stream.generate(random::nextBoolean)
                .limit(2 + random.nextInt(3))
                .toList());
        FrontendMessage.Bind bind = new FrontendMessage.Bind(name, name(), values, formats);
        FrontendEncoder.bind(outbox, bind.portal(), bind.statement(), values, formats);
        return bind;
    }

    @Test
    void messagesSurviveAnyFragmentation() {
        EmbeddedChannel channel = new EmbeddedChannel();
        Outbox outbox = new Outbox(channel);
        List<FrontendMessage> written =
                Stream.generate(() -> write(outbox)).limit(300).toList();
        outbox.flush();

        Inbox inbox = new Inbox();
        FrontendDecoder decoder = new FrontendDecoder(1 << 20, 16, (size, bytes) -> {});
        List<FrontendMessage> read = new ArrayList<>();
        for (ByteBuf sent = channel.readOutbound(); sent != null; sent = channel.readOutbound()) {
            while (sent.isReadable()) {
                inbox.add(channel.alloc(), sent.readBytes(Math.min(sent.readableBytes(), 1 + random.nextInt(200))));
                Stream.generate(() -> decoder.next(inbox))
                        .takeWhile(Objects::nonNull)
                        .forEach(read::add);
                inbox.compact();
            }
            sent.release();
        }
        assertThat(read).usingRecursiveComparison().isEqualTo(written);
    }

    @Test
    void randomBodiesAreReadOrReportedButNeverDerailTheFraming() {
        FrontendDecoder decoder = new FrontendDecoder(1 << 20, 16, (size, bytes) -> {});
        for (int round = 0; round < 5000; round++) {
            byte[] body = bytes(24);
            IntStream.range(0, body.length).filter(at -> random.nextBoolean()).forEach(at -> body[at] = 0);
            Inbox inbox = new Inbox();
            inbox.add(
                    ByteBufAllocator.DEFAULT,
                    Unpooled.buffer()
                            .writeByte("QPBDECf".charAt(round % 7))
                            .writeInt(4 + body.length)
                            .writeBytes(body)
                            .writeByte('S')
                            .writeInt(4));
            assertThat(decoder.next(inbox)).isNotNull();
            assertThat(decoder.next(inbox)).isEqualTo(FrontendMessage.SYNC);
        }
    }

    @Test
    void oversizedMessageIsRefusedByItsHeader() {
        Inbox inbox = new Inbox();
        inbox.add(ByteBufAllocator.DEFAULT, Unpooled.buffer().writeByte('Q').writeInt(Integer.MAX_VALUE));
        assertThatThrownBy(() -> new FrontendDecoder(1 << 20, 16, (size, bytes) -> {}).next(inbox))
                .isInstanceOfSatisfying(
                        PgException.class, error -> assertThat(error.sqlState()).isEqualTo("54000"));
    }
}
