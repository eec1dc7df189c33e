package io.pgbraid.proxy.cli;

import io.pgbraid.proxy.config.ProxyConfig;
import io.pgbraid.proxy.server.ProxyServer;

/** Words where a running proxy can be reached. */
final class Addresses {
    private Addresses() {}

    static String describe(ProxyConfig config, ProxyServer server) {
        String clients = "pgbraid is listening on " + hostAndPort(config.listenAddress(), server.port());
        return config.metricsPort() < 0
                ? clients
                : clients + ", with metrics at http://" + hostAndPort(config.metricsAddress(), server.metricsPort())
                        + "/metrics";
    }

    private static String hostAndPort(String host, int port) {
        return (host.contains(":") ? "[" + host + "]" : host) + ":" + port;
    }
}
