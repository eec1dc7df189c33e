package io.pgbraid.testing;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.BufferedInputStream;
import java.io.ByteArrayOutputStream;
import java.io.DataInputStream;
import java.io.EOFException;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetAddress;
import java.net.Socket;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * A protocol client for loopback servers under trust, which keeps replies exactly as they were sent. The methods named
 * after messages only queue them; {@link #send} or the next read sends the queue in one write.
 */
public final class WireClient implements AutoCloseable {
    private static final int PROTOCOL_3_0 = 196608;
    private static final int CANCEL_REQUEST = 80877102;
    private static final Duration READ_TIMEOUT = Duration.ofSeconds(60);

    private final Socket socket;
    private final DataInputStream input;
    private final ByteArrayOutputStream queue = new ByteArrayOutputStream();
    private final Map<String, String> parameters = new HashMap<>();
    private byte[] cancelKey = {};

    private WireClient(int port) throws IOException {
        socket = new Socket(InetAddress.getLoopbackAddress(), port);
        socket.setTcpNoDelay(true);
        socket.setSoTimeout((int) READ_TIMEOUT.toMillis());
        input = new DataInputStream(new BufferedInputStream(socket.getInputStream()));
    }

    /** A connection on which nothing has been sent yet. */
    public static WireClient open(int port) {
        return unchecked(() -> new WireClient(port));
    }

    public static WireClient connect(int port, String database) {
        return connect(port, Map.of("user", "postgres", "database", database, "client_encoding", "UTF8"));
    }

    public static WireClient connect(int port, Map<String, String> startupParameters) {
        WireClient client = open(port);
        Response reply = client.startup(PROTOCOL_3_0, startupParameters).reply();
        if (reply.status() != 'I') {
            client.close();
            throw new SqlFailure(reply, "start-up");
        }
        return client;
    }

    public WireClient startup(int version, Map<String, String> startupParameters) {
        Body body = new Body().int32(version);
        startupParameters.forEach((name, value) -> body.string(name).string(value));
        byte[] packet = body.string("").toByteArray();
        return bytes(new Body().int32(packet.length + Integer.BYTES).raw(packet).toByteArray());
    }

    public WireClient query(String sql) {
        return message('Q', new Body().string(sql));
    }

    public WireClient parse(String statement, String sql, int... types) {
        Body body = new Body().string(statement).string(sql).int16(types.length);
        Arrays.stream(types).forEach(body::int32);
        return message('P', body);
    }

    /** Text parameters and text results. */
    public WireClient bind(String portal, String statement, @Nullable String... values) {
        return bind(portal, statement, false, Arrays.asList(values));
    }

    /** A value is null, a {@code byte[]} in binary format, or anything else as its text. */
    public WireClient bind(String portal, String statement, boolean binaryResults, List<?> values) {
        Body body = new Body().string(portal).string(statement).int16(values.size());
        values.forEach(value -> body.int16(value instanceof byte[] ? 1 : 0));
        body.int16(values.size());
        for (Object value : values) {
            if (value == null) {
                body.int32(-1);
            } else {
                byte[] bytes = value instanceof byte[] binary
                        ? binary
                        : value.toString().getBytes(UTF_8);
                body.int32(bytes.length).raw(bytes);
            }
        }
        return message('B', body.int16(1).int16(binaryResults ? 1 : 0));
    }

    public WireClient describeStatement(String name) {
        return message('D', new Body().string("S" + name));
    }

    public WireClient describePortal(String name) {
        return message('D', new Body().string("P" + name));
    }

    public WireClient execute(String portal, int maxRows) {
        return message('E', new Body().string(portal).int32(maxRows));
    }

    public WireClient closeStatement(String name) {
        return message('C', new Body().string("S" + name));
    }

    public WireClient closePortal(String name) {
        return message('C', new Body().string("P" + name));
    }

    public WireClient sync() {
        return message('S', new Body());
    }

    public WireClient flush() {
        return message('H', new Body());
    }

    public WireClient copyData(byte[] data) {
        return message('d', data);
    }

    public WireClient copyDone() {
        return message('c', new Body());
    }

    public WireClient copyFail(String reason) {
        return message('f', new Body().string(reason));
    }

    public WireClient message(char type, byte[] body) {
        return bytes(new Message(type, body).framed());
    }

    public WireClient bytes(byte[] raw) {
        queue.writeBytes(raw);
        return this;
    }

    public WireClient send() {
        return unchecked(() -> {
            queue.writeTo(socket.getOutputStream());
            queue.reset();
            return this;
        });
    }

    /** The one-byte answer to an SSL or GSS request, or -1 at the end of the connection. */
    public int readByte() {
        send();
        return unchecked(input::read);
    }

    public Message read() {
        send();
        Message message = unchecked(() -> Message.read(input));
        if (message.type() == 'K') {
            cancelKey = message.body();
        } else if (message.type() == 'S') {
            List<String> pair = message.strings();
            parameters.put(pair.get(0), pair.size() > 1 ? pair.get(1) : "");
        }
        return message;
    }

    /** Reads up to ReadyForQuery, or to the end of the connection if an error explains that. */
    public Response reply() {
        return readUntil("Z");
    }

    /** Reads up to the first message that has one of the given types. */
    public Response readUntil(String types) {
        List<Message> messages = new ArrayList<>();
        try {
            do {
                messages.add(read());
            } while (types.indexOf(messages.get(messages.size() - 1).type()) < 0);
        } catch (UncheckedIOException failure) {
            boolean explained = new Response(messages).sqlState() != null;
            if (!explained || !(failure.getCause() instanceof EOFException)) {
                throw new UncheckedIOException("after " + new Response(messages).types(), failure.getCause());
            }
        }
        return new Response(messages);
    }

    public Response simple(String sql) {
        return query(sql).reply();
    }

    public Response extended(String sql, boolean binaryResults, List<?> values) {
        return parse("", sql)
                .bind("", "", binaryResults, values)
                .describePortal("")
                .execute("", 0)
                .sync()
                .reply();
    }

    /** Runs COPY FROM STDIN, with the data cut into messages of the given size. */
    public Response copy(String sql, byte[] data, int chunkSize) {
        Response start = query(sql).readUntil("GZ");
        if (!start.types().endsWith("G")) {
            return start;
        }
        for (int at = 0; at < data.length; at += chunkSize) {
            copyData(Arrays.copyOfRange(data, at, (int) Math.min(data.length, (long) at + chunkSize)));
        }
        return new Response(Stream.concat(start.messages().stream(), copyDone().reply().messages().stream())
                .toList());
    }

    /** Runs SQL that must succeed, or throws {@link SqlFailure}. */
    public Response run(String sql) {
        return SqlFailure.check(simple(sql), sql);
    }

    /** The one cell of a query that must succeed. */
    public @Nullable String value(String sql) {
        List<List<@Nullable String>> rows = run(sql).rows();
        assertThat(rows).as(sql).hasSize(1);
        return rows.get(0).get(0);
    }

    /** The last value that the server reported in a ParameterStatus message. */
    public @Nullable String parameter(String name) {
        return parameters.get(name);
    }

    public int processId() {
        return ByteBuffer.wrap(cancelKey).getInt();
    }

    /** Sends a cancel request on another connection, and waits until the server closes that. */
    public void cancel() {
        try (WireClient other = open(socket.getPort())) {
            Body request =
                    new Body().int32(cancelKey.length + 2 * Integer.BYTES).int32(CANCEL_REQUEST);
            other.bytes(request.raw(cancelKey).toByteArray()).readByte();
        }
    }

    /** Drops the connection without a Terminate message. */
    @Override
    public void close() {
        unchecked(() -> {
            socket.close();
            return this;
        });
    }

    private WireClient message(char type, Body body) {
        return message(type, body.toByteArray());
    }

    private static <T> T unchecked(SocketCall<T> call) {
        try {
            return call.run();
        } catch (IOException failure) {
            throw new UncheckedIOException(failure);
        }
    }

    private interface SocketCall<T> {
        T run() throws IOException;
    }

    private static final class Body extends ByteArrayOutputStream {
        Body raw(byte[] bytes) {
            writeBytes(bytes);
            return this;
        }

        Body string(String text) {
            return raw((text + "\0").getBytes(UTF_8));
        }

        Body int16(int value) {
            return raw(ByteBuffer.allocate(Short.BYTES).putShort((short) value).array());
        }

        Body int32(int value) {
            return raw(ByteBuffer.allocate(Integer.BYTES).putInt(value).array());
        }
    }
}
