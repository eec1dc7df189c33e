package io.pgbraid.testing;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.BufferedInputStream;
import java.io.BufferedOutputStream;
import java.io.Closeable;
import java.io.DataInputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.io.UncheckedIOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;
import org.slf4j.LoggerFactory;

/** A loopback relay in front of one node, which records its protocol messages and can hold or cut them. */
public final class Tap implements AutoCloseable {
    private static final int CANCEL_REQUEST = 80877102;
    private static final Set<Integer> ENCRYPTION_REQUESTS = Set.of(80877103, 80877104);

    private final int nodePort;
    private final ServerSocket listener;
    private final Set<Link> links = ConcurrentHashMap.newKeySet();
    private final List<Trap> traps = new CopyOnWriteArrayList<>();
    private final AtomicInteger linkCount = new AtomicInteger();
    private volatile @Nullable List<Passage> recording;

    /** A message on its way, with the number of its connection and that connection's start-up parameters. */
    public record Passage(int connection, Map<String, String> startup, boolean toNode, Message message) {
        /** Whether the connection is one of pgjdbc's, which do the proxy's own control work. */
        public boolean isControl() {
            // Pooled connections name only a role and a database. pgjdbc gives its application name later.
            return startup.containsKey("options");
        }
    }

    public Tap(int nodePort) {
        this.nodePort = nodePort;
        try {
            listener = new ServerSocket(0, 0, InetAddress.getLoopbackAddress());
        } catch (IOException failure) {
            throw new UncheckedIOException(failure);
        }
        background(this::accept);
    }

    public int port() {
        return listener.getLocalPort();
    }

    /** The messages that the node receives on pooled connections while the action runs. */
    public List<Message> receivedDuring(Runnable action) {
        return passagesDuring(action).stream()
                .filter(passage -> passage.toNode() && !passage.isControl())
                .map(Passage::message)
                .toList();
    }

    public List<Passage> passagesDuring(Runnable action) {
        List<Passage> passages = Collections.synchronizedList(new ArrayList<>());
        recording = passages;
        try {
            action.run();
        } finally {
            recording = null;
        }
        return List.copyOf(passages);
    }

    /** Holds the next message to the node that contains the text, so that the node does not see it. */
    public Trap holdRequest(String text) {
        return hold(passage -> passage.toNode() && passage.message().contains(text));
    }

    /** Holds the next message from the node that contains the text, such as a command tag. */
    public Trap holdReply(String text) {
        return hold(passage -> !passage.toNode() && passage.message().contains(text));
    }

    /** Holds the next message that matches, and those behind it in the same direction. */
    public Trap hold(Predicate<Passage> matcher) {
        Trap trap = new Trap(matcher);
        traps.add(trap);
        return trap;
    }

    public void cutAll() {
        links.forEach(Link::cut);
    }

    @Override
    public void close() {
        closeQuietly(listener);
        traps.forEach(Trap::cut);
        cutAll();
    }

    private void accept() throws IOException {
        while (true) {
            Link link = new Link(listener.accept());
            links.add(link);
            background(link::serve);
        }
    }

    private static void background(SocketWork work) {
        Thread thread = new Thread(
                () -> {
                    try {
                        work.run();
                    } catch (IOException ended) {
                        LoggerFactory.getLogger(Tap.class).trace("a tapped socket ended", ended);
                    }
                },
                "tap");
        thread.setDaemon(true);
        thread.start();
    }

    private static void closeQuietly(Closeable socket) {
        try {
            socket.close();
        } catch (IOException failure) {
            throw new UncheckedIOException(failure);
        }
    }

    private interface SocketWork {
        void run() throws IOException;
    }

    private final class Link {
        private final int number = linkCount.incrementAndGet();
        private final Socket proxy;
        private final Socket node = new Socket();
        private final Map<String, String> startup = new HashMap<>();

        Link(Socket proxy) {
            this.proxy = proxy;
        }

        void serve() throws IOException {
            try {
                node.connect(new InetSocketAddress(InetAddress.getLoopbackAddress(), nodePort));
                node.setTcpNoDelay(true);
                proxy.setTcpNoDelay(true);
                DataInputStream fromProxy = inputOf(proxy);
                relayStartup(fromProxy);
                background(() -> relay(inputOf(node), proxy, false));
                relay(fromProxy, node, true);
            } finally {
                cut();
            }
        }

        void cut() {
            links.remove(this);
            closeQuietly(proxy);
            closeQuietly(node);
        }

        /** Declines encryption, which would hide the messages. */
        private void relayStartup(DataInputStream input) throws IOException {
            int length = input.readInt();
            int code = input.readInt();
            byte[] rest = input.readNBytes(length - 2 * Integer.BYTES);
            if (ENCRYPTION_REQUESTS.contains(code)) {
                proxy.getOutputStream().write('N');
                relayStartup(input);
                return;
            }
            if (code != CANCEL_REQUEST) {
                String[] words = new String(rest, UTF_8).split("\0", -1);
                for (int at = 0; !words[at].isEmpty(); at += 2) {
                    startup.put(words[at], words[at + 1]);
                }
            }
            node.getOutputStream()
                    .write(ByteBuffer.allocate(length)
                            .putInt(length)
                            .putInt(code)
                            .put(rest)
                            .array());
        }

        private void relay(DataInputStream input, Socket target, boolean toNode) throws IOException {
            try (OutputStream output = new BufferedOutputStream(target.getOutputStream())) {
                while (true) {
                    Passage passage = new Passage(number, startup, toNode, Message.read(input));
                    if (!passes(passage, output)) {
                        return;
                    }
                    output.write(passage.message().framed());
                    if (input.available() == 0) {
                        output.flush();
                    }
                }
            } finally {
                cut();
            }
        }

        private boolean passes(Passage passage, OutputStream output) throws IOException {
            List<Passage> passages = recording;
            if (passages != null) {
                passages.add(passage);
            }
            for (Trap trap : traps) {
                if (trap.catches(passage)) {
                    output.flush();
                    boolean released = trap.holdUntilDecided();
                    traps.remove(trap);
                    return released;
                }
            }
            return true;
        }

        private DataInputStream inputOf(Socket socket) throws IOException {
            return new DataInputStream(new BufferedInputStream(socket.getInputStream()));
        }
    }
}
