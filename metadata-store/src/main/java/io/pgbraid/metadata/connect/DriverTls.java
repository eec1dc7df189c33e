package io.pgbraid.metadata.connect;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.cert.CertificateException;
import java.security.cert.CertificateFactory;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.List;
import java.util.Properties;
import javax.net.ssl.SSLException;
import org.postgresql.Driver;
import org.postgresql.ssl.DefaultJavaSSLFactory;

/** Makes pgjdbc follow a {@link TlsPolicy}. Left to itself, it ignores the root certificate below verify-ca. */
final class DriverTls {
    private DriverTls() {}

    static TlsPolicy policy(NodeUrl url) {
        return TlsPolicy.of(url, "prefer");
    }

    static Connection connect(NodeUrl url, String jdbcUrl, Properties properties) throws SQLException {
        TlsPolicy policy = policy(url);
        policy.authority().ifPresent(file -> properties.setProperty("sslrootcert", file.toString()));
        if (TlsPolicy.SYSTEM.equals(url.options().get("sslrootcert"))) {
            properties.setProperty("sslfactory", DefaultJavaSSLFactory.class.getName());
        }
        String certificate = url.options().get("sslcert");
        if (certificate != null && !policy.attempts().equals(List.of(TlsPolicy.Attempt.CLEAR))) {
            properties.setProperty("pemKeyAlgorithm", keyAlgorithm(Path.of(certificate)));
        }
        List<TlsPolicy.Attempt> attempts = policy.attempts();
        if (attempts.equals(List.of(TlsPolicy.Attempt.ENCRYPTED, TlsPolicy.Attempt.CLEAR))) {
            // The driver does this by itself, and on one socket if the server offers no TLS.
            return open(jdbcUrl, properties, "prefer");
        }
        try {
            return open(jdbcUrl, properties, mode(attempts.get(0)));
        } catch (SQLException failure) {
            if (attempts.size() == 1 || isUnreachable(failure)) {
                throw failure;
            }
            return open(jdbcUrl, properties, mode(attempts.get(1)));
        }
    }

    private static Connection open(String jdbcUrl, Properties properties, String mode) throws SQLException {
        properties.setProperty("sslmode", mode);
        return requireNonNull(new Driver().connect(jdbcUrl, properties));
    }

    private static String mode(TlsPolicy.Attempt attempt) {
        return switch (attempt) {
            case CLEAR -> "disable";
            case ENCRYPTED -> "require";
            case VERIFY_AUTHORITY -> "verify-ca";
            case VERIFY_HOST -> "verify-full";
        };
    }

    private static boolean isUnreachable(SQLException failure) {
        return "08001".equals(failure.getSQLState()) && !(failure.getCause() instanceof SSLException);
    }

    /** The driver takes every PEM key for RSA unless it is told otherwise. */
    private static String keyAlgorithm(Path certificate) throws SQLException {
        try (InputStream content = Files.newInputStream(certificate)) {
            return CertificateFactory.getInstance("X.509")
                    .generateCertificate(content)
                    .getPublicKey()
                    .getAlgorithm();
        } catch (IOException | CertificateException failure) {
            throw new SQLException("cannot load the TLS certificate " + certificate, failure);
        }
    }
}
