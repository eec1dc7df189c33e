package io.pgbraid.executor;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pgbraid.embedded.EmbeddedNode;
import io.pgbraid.executor.data.ByteSink;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.Parameter;
import java.io.BufferedInputStream;
import java.io.BufferedOutputStream;
import java.io.DataInputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.io.UncheckedIOException;
import java.net.Socket;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.stream.Stream;

/** The least of the extended protocol, blocking, for a server that trusts its clients. */
final class ChunkClient implements AutoCloseable {
    private static final int PROTOCOL_3 = 3 << 16;

    private final Socket socket;
    private final DataInputStream in;
    private final OutputStream out;

    ChunkClient(int port) {
        try {
            socket = new Socket(EmbeddedNode.HOST, port);
            socket.setTcpNoDelay(true);
            in = new DataInputStream(new BufferedInputStream(socket.getInputStream()));
            out = new BufferedOutputStream(socket.getOutputStream());
            ByteSink startup = new ByteSink(64);
            startup.skipInt();
            startup.putInt(PROTOCOL_3);
            startup.putAscii("user\0postgres\0\0");
            startup.setInt(0, startup.size());
            out.write(startup.toArray());
            out.flush();
            readUntilReady();
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    RowChunk run(NodeQuery query) {
        bind("", query);
        return fetch("", 0);
    }

    RowChunk run(String sql) {
        return run(NodeQuery.of(sql));
    }

    void bind(String portal, NodeQuery query) {
        List<Parameter> parameters = query.parameters();
        send('P', body -> {
            putString(body, "");
            putString(body, query.sql());
            body.putShort(parameters.size());
            parameters.forEach(parameter -> body.putInt(parameter.type()));
        });
        send('B', body -> {
            putString(body, portal);
            putString(body, "");
            putFormats(body, parameters.stream().map(Parameter::binary).toList());
            body.putShort(parameters.size());
            for (Parameter parameter : parameters) {
                byte[] value = parameter.value();
                body.putInt(value == null ? -1 : value.length);
                body.put(value == null ? new byte[0] : value, 0, value == null ? 0 : value.length);
            }
            putFormats(body, query.formats().binary());
        });
    }

    /** @param limit 0 for all rows */
    RowChunk fetch(String portal, int limit) {
        send('E', body -> {
            putString(body, portal);
            body.putInt(limit);
        });
        send('S', body -> {});
        try {
            out.flush();
            return readUntilReady();
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    private RowChunk readUntilReady() throws IOException {
        ByteSink data = new ByteSink(1024);
        int rows = 0;
        String tag = null;
        Map<Character, String> error = new HashMap<>();
        for (int type = 0; type != 'Z'; ) {
            type = in.readByte();
            byte[] body = in.readNBytes(in.readInt() - Integer.BYTES);
            if (type == 'D') {
                data.putByte(type);
                data.putInt(body.length + Integer.BYTES);
                data.put(body, 0, body.length);
                rows++;
            } else if (type == 'C') {
                tag = new String(body, UTF_8);
            } else if (type == 'E') {
                Stream.of(new String(body, UTF_8).split("\0"))
                        .forEach(field -> error.put(field.charAt(0), field.substring(1)));
            }
        }
        if (!error.isEmpty()) {
            throw new PgException(error);
        }
        return new RowChunk(data.toArray(), rows, tag);
    }

    private void send(char type, Consumer<ByteSink> body) {
        ByteSink message = new ByteSink(64);
        message.putByte(type);
        int length = message.skipInt();
        body.accept(message);
        message.setInt(length, message.size() - 1);
        try {
            out.write(message.toArray());
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    private static void putFormats(ByteSink body, List<Boolean> binary) {
        body.putShort(binary.size());
        binary.forEach(isBinary -> body.putShort(isBinary ? 1 : 0));
    }

    private static void putString(ByteSink body, String text) {
        byte[] bytes = (text + "\0").getBytes(UTF_8);
        body.put(bytes, 0, bytes.length);
    }

    @Override
    public void close() throws IOException {
        socket.close();
    }
}
