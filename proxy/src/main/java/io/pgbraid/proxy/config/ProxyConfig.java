package io.pgbraid.proxy.config;

import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.connect.NodeUrl;
import java.net.InetAddress;
import java.net.UnknownHostException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** All settings of one proxy. It is immutable, and valid once built. {@link ConfigKeys} describes each value. */
public final class ProxyConfig {
    private final Map<String, Object> values;
    private final List<NodeUrl> nodes;
    private final Map<String, String> userPasswords;

    private ProxyConfig(Builder builder) {
        values = Map.copyOf(builder.values);
        nodes = List.copyOf(builder.nodes);
        userPasswords = Map.copyOf(builder.userPasswords);
    }

    public static Builder builder() {
        return new Builder();
    }

    /** The builder stores under a setting's name only values of its type. */
    @SuppressWarnings("unchecked")
    public <T> T get(ConfigKey<T> setting) {
        return (T) values.getOrDefault(setting.name(), setting.defaultValue());
    }

    /** The value as the configuration file would give it. */
    public <T> String show(ConfigKey<T> setting) {
        return setting.type().printer().apply(get(setting));
    }

    /** The first is the home node. */
    public List<NodeUrl> nodes() {
        return nodes;
    }

    /** Each role's password or SCRAM verifier, for servers whose pg_authid cannot be read. */
    public Map<String, String> userPasswords() {
        return userPasswords;
    }

    public String listenAddress() {
        return get(ConfigKeys.LISTEN_ADDRESS);
    }

    public int port() {
        return get(ConfigKeys.PORT);
    }

    public String metricsAddress() {
        return get(ConfigKeys.METRICS_ADDRESS);
    }

    public int metricsPort() {
        return get(ConfigKeys.METRICS_PORT);
    }

    public AuthMethod auth() {
        return get(ConfigKeys.AUTH);
    }

    public Optional<Path> tlsCertificate() {
        return get(ConfigKeys.TLS_CERTIFICATE);
    }

    public Optional<Path> tlsKey() {
        return get(ConfigKeys.TLS_KEY);
    }

    public int poolSize() {
        return get(ConfigKeys.POOL_SIZE);
    }

    public Duration poolWaitTimeout() {
        return get(ConfigKeys.POOL_WAIT_TIMEOUT);
    }

    public int maxClients() {
        return get(ConfigKeys.MAX_CLIENTS);
    }

    public Duration loginTimeout() {
        return get(ConfigKeys.LOGIN_TIMEOUT);
    }

    public int maxMessageBytes() {
        return Math.toIntExact(get(ConfigKeys.MAX_MESSAGE_SIZE));
    }

    public int maxPreparedStatements() {
        return get(ConfigKeys.MAX_PREPARED_STATEMENTS);
    }

    public boolean consistentReads() {
        return get(ConfigKeys.CONSISTENT_READS);
    }

    public int eventLoops() {
        return get(ConfigKeys.EVENT_LOOPS);
    }

    public int workerThreads() {
        return get(ConfigKeys.WORKER_THREADS);
    }

    public long executorMemoryBytes() {
        return get(ConfigKeys.EXECUTOR_MEMORY);
    }

    public long queryMemoryBytes() {
        return get(ConfigKeys.QUERY_MEMORY);
    }

    public Path spillDirectory() {
        return get(ConfigKeys.SPILL_DIRECTORY);
    }

    public long spillLimitBytes() {
        return get(ConfigKeys.SPILL_LIMIT);
    }

    public Duration shutdownTimeout() {
        return get(ConfigKeys.SHUTDOWN_TIMEOUT);
    }

    private void check() {
        if (nodes.isEmpty()) {
            throw new ConfigException(
                    "no node is given; add --node postgresql://user@host:port/database, or a \"node =\" line to the configuration file");
        }
        if (!listenHost().isLoopbackAddress() && auth() == AuthMethod.TRUST) {
            throw new ConfigException(
                    "trust would let anyone who reaches %s log in as any role; use auth scram, or listen on 127.0.0.1"
                            .formatted(listenAddress()));
        }
        if (tlsCertificate().isPresent() != tlsKey().isPresent()) {
            throw new ConfigException("tls_certificate and tls_key must be given together");
        }
    }

    private InetAddress listenHost() {
        try {
            return InetAddress.getByName(listenAddress());
        } catch (UnknownHostException unknown) {
            throw new ConfigException(
                    "listen_address \"%s\" is no address or known host name".formatted(listenAddress()));
        }
    }

    /** Collects settings; a later value replaces an earlier one. */
    public static final class Builder {
        private final Map<String, Object> values = new HashMap<>();
        private final Map<String, String> userPasswords = new HashMap<>();
        private List<NodeUrl> nodes = List.of();

        private Builder() {}

        public <T> Builder set(ConfigKey<T> setting, T value) {
            values.put(setting.name(), requireNonNull(value));
            return this;
        }

        /** Sets a value from its text, or throws {@link ConfigException}. */
        public <T> Builder parse(ConfigKey<T> setting, String text) {
            return set(setting, setting.parse(text));
        }

        public Builder nodes(List<NodeUrl> urls) {
            nodes = List.copyOf(urls);
            return this;
        }

        public Builder userPassword(String role, String passwordOrVerifier) {
            userPasswords.put(role, passwordOrVerifier);
            return this;
        }

        /** Throws {@link ConfigException} if the settings contradict each other. */
        public ProxyConfig build() {
            ProxyConfig config = new ProxyConfig(this);
            config.check();
            return config;
        }
    }
}
