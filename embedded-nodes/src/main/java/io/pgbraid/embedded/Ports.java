package io.pgbraid.embedded;

import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.ServerSocket;
import java.util.concurrent.ThreadLocalRandom;

/** Finds loopback ports to listen on. */
public final class Ports {
    // Below the range of outgoing connections, so that none takes the port while its server restarts.
    private static final int FIRST = 15000;
    private static final int LAST = 32000;
    private static final int ATTEMPTS = 100;

    private Ports() {}

    /** A port that is free now. */
    public static int free() {
        return ThreadLocalRandom.current()
                .ints(ATTEMPTS, FIRST, LAST)
                .filter(Ports::isFree)
                .findFirst()
                .orElseThrow(() -> new IllegalStateException("no free port on " + EmbeddedNode.HOST));
    }

    public static boolean isFree(int port) {
        try (ServerSocket socket = new ServerSocket()) {
            socket.bind(new InetSocketAddress(EmbeddedNode.HOST, port));
            return true;
        } catch (IOException taken) {
            return false;
        }
    }
}
