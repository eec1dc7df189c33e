package io.pgbraid.proxy.server;

import io.netty.handler.ssl.SslContext;
import io.netty.handler.ssl.SslContextBuilder;
import io.netty.handler.ssl.util.InsecureTrustManagerFactory;
import io.pgbraid.cluster.pool.NodeTls;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.metadata.connect.TlsPolicy;
import io.pgbraid.metadata.connect.TlsPolicy.Attempt;
import io.pgbraid.proxy.config.ProxyConfig;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.FileTime;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** TLS contexts toward clients and nodes, rebuilt when their files change. Thread-safe; every method blocks. */
final class Encryption {
    private static final Logger LOG = LoggerFactory.getLogger(Encryption.class);

    private final Supplier<ProxyConfig> liveConfig;
    private final Map<Object, Built> contexts = new HashMap<>();

    private record Built(List<FileTime> fileTimes, SslContext context) {}

    private interface Recipe {
        SslContext build() throws IOException;
    }

    Encryption(Supplier<ProxyConfig> liveConfig) {
        this.liveConfig = liveConfig;
    }

    Optional<SslContext> forClients() {
        ProxyConfig config = liveConfig.get();
        return config.tlsCertificate().map(certificate -> {
            Path key = config.tlsKey().orElseThrow();
            return context(
                    certificate,
                    List.of(certificate, key),
                    () -> SslContextBuilder.forServer(certificate.toFile(), key.toFile())
                            .build());
        });
    }

    /** The modes mean what they do in libpq. Its default is prefer, which we skip on loopback. */
    Optional<NodeTls> forNode(NodeUrl url) {
        Map<String, String> options = url.options();
        TlsPolicy policy = TlsPolicy.of(url, isLoopback(url) ? "disable" : "prefer");
        List<Attempt> attempts = policy.attempts();
        if (attempts.equals(List.of(Attempt.CLEAR))) {
            return Optional.empty();
        }
        List<Path> files = Stream.concat(
                        policy.authority().stream(),
                        Stream.of("sslcert", "sslkey")
                                .filter(options::containsKey)
                                .map(option -> Path.of(options.get(option))))
                .toList();
        SslContext context = context(List.of(policy, options), files, () -> {
            SslContextBuilder builder = SslContextBuilder.forClient()
                    .endpointIdentificationAlgorithm(attempts.contains(Attempt.VERIFY_HOST) ? "HTTPS" : null);
            if (attempts.contains(Attempt.ENCRYPTED)) {
                builder.trustManager(InsecureTrustManagerFactory.INSTANCE);
            }
            policy.authority().ifPresent(file -> builder.trustManager(file.toFile()));
            if (options.containsKey("sslcert") && options.containsKey("sslkey")) {
                builder.keyManager(
                        Path.of(options.get("sslcert")).toFile(),
                        Path.of(options.get("sslkey")).toFile());
            }
            return builder.build();
        });
        NodeTls.Order fallback =
                attempts.get(0) == Attempt.CLEAR ? NodeTls.Order.CLEAR_THEN_TLS : NodeTls.Order.TLS_THEN_CLEAR;
        return Optional.of(new NodeTls(context, policy.allowsClear() ? fallback : NodeTls.Order.TLS_ONLY));
    }

    private static boolean isLoopback(NodeUrl url) {
        InetAddress address = new InetSocketAddress(url.host(), url.port()).getAddress();
        return address != null && address.isLoopbackAddress();
    }

    /** Files that are being replaced may not fit each other for a moment, so a context that worked is kept. */
    private synchronized SslContext context(Object key, List<Path> files, Recipe recipe) {
        Built known = contexts.get(key);
        try {
            List<FileTime> times = new ArrayList<>();
            for (Path file : files) {
                times.add(Files.getLastModifiedTime(file));
            }
            Built current = known != null && known.fileTimes().equals(times) ? known : new Built(times, recipe.build());
            contexts.put(key, current);
            return current.context();
        } catch (IOException | IllegalArgumentException failure) {
            if (known == null) {
                throw new PgException(
                                SqlState.IO_ERROR, "cannot load the TLS files " + files + ": " + failure.getMessage())
                        .withHint("Give certificates in PEM, and keys in PKCS #8 PEM with no passphrase.");
            }
            LOG.warn("keeping the TLS files that were loaded before: {}", failure.getMessage());
            return known.context();
        }
    }
}
