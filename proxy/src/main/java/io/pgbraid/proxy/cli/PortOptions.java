package io.pgbraid.proxy.cli;

import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.config.ProxyConfig;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The flags that all commands share. */
final class PortOptions {
    @Option(names = "--port", paramLabel = "PORT", description = "The port for clients (default: 6543).")
    private @Nullable String port;

    @Option(
            names = "--metrics-port",
            paramLabel = "PORT",
            description = "The port of /metrics, or -1 for none (default: 9543).")
    private @Nullable String metricsPort;

    ProxyConfig.Builder applyTo(ProxyConfig.Builder config) {
        if (port != null) {
            config.parse(ConfigKeys.PORT, port);
        }
        if (metricsPort != null) {
            config.parse(ConfigKeys.METRICS_PORT, metricsPort);
        }
        return config;
    }
}
