package io.pgbraid.proxy.cli;

import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.proxy.config.ConfigFile;
import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.config.ProxyConfig;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** The flags that describe a cluster of the user's servers. They override the file. */
final class ConfigOptions {
    @Option(names = "--config", paramLabel = "FILE", description = "A file of settings, such as conf/pgbraid.conf.")
    private @Nullable Path file;

    @Mixin
    private PortOptions ports = new PortOptions();

    @Option(names = "--auth", paramLabel = "scram|trust", description = "How clients log in (default: scram).")
    private @Nullable String auth;

    @Option(
            names = "--node",
            paramLabel = "URL",
            description =
                    "A server, as postgresql://user@host:port/database. Repeat it for each; the first is the home node.")
    private List<String> nodes = new ArrayList<>();

    /** Reads the file anew on each call. */
    ProxyConfig load() {
        ProxyConfig.Builder config = file == null ? ProxyConfig.builder() : ConfigFile.read(file, System.getenv());
        if (auth != null) {
            config.parse(ConfigKeys.AUTH, auth);
        }
        if (!nodes.isEmpty()) {
            config.nodes(nodes.stream().map(NodeUrl::parse).toList());
        }
        return ports.applyTo(config).build();
    }
}
