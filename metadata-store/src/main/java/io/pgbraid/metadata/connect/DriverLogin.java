package io.pgbraid.metadata.connect;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.io.EOFException;
import java.net.SocketException;
import java.net.SocketTimeoutException;
import java.net.URLEncoder;
import java.net.UnknownHostException;
import java.sql.Connection;
import java.sql.SQLException;
import java.sql.Statement;
import java.time.Duration;
import java.util.Properties;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.stream.Stream;
import org.postgresql.util.PSQLException;

/** Has pgjdbc connect on a thread of its own, so that the caller can give up on a server that has fallen silent. */
final class DriverLogin {
    private static final Duration LIMIT = Duration.ofSeconds(10);
    /** A failure that takes longer is no refusal. */
    private static final Duration AT_ONCE = Duration.ofSeconds(1);

    private DriverLogin() {}

    static Connection connect(NodeUrl url, Properties properties, Pulse pulse, Pulse.Patience patience) {
        if (pulse.isSilent(patience)) {
            throw pulse.unreachable();
        }
        CompletableFuture<Connection> outcome = new CompletableFuture<>();
        Thread thread = new Thread(() -> attempt(url, properties, pulse, outcome), "pgbraid-connect");
        thread.setDaemon(true);
        thread.start();
        Pulse.Watch watch = pulse.watch(patience, () -> outcome.completeExceptionally(pulse.unreachable()));
        try {
            return outcome.join();
        } catch (CompletionException failure) {
            throw PgException.from(failure);
        } finally {
            watch.close();
        }
    }

    private static void attempt(
            NodeUrl url, Properties properties, Pulse pulse, CompletableFuture<Connection> outcome) {
        long start = System.nanoTime();
        properties.setProperty("socketTimeout", String.valueOf(LIMIT.toSeconds()));
        try {
            Connection connection = DriverTls.connect(
                    url,
                    "jdbc:postgresql://" + url.address() + "/" + URLEncoder.encode(url.database(), UTF_8),
                    properties);
            pulse.heard();
            endTransactionTimeout(connection);
            connection.setNetworkTimeout(Runnable::run, 0);
            if (!outcome.complete(connection)) {
                connection.close();
            }
        } catch (SQLException failure) {
            if (isAnswer(failure)) {
                pulse.heard();
            } else if (System.nanoTime() - start < AT_ONCE.toNanos()) {
                pulse.refused();
            }
            outcome.completeExceptionally(
                    new PgException(stateOf(failure), "cannot connect to " + url + ": " + failure.getMessage())
                            .withHint("Check that the server runs, that the database and the role exist, and that"
                                    + " listen_addresses and pg_hba.conf admit this machine."));
        } catch (RuntimeException | Error failure) {
            outcome.completeExceptionally(failure);
        }
    }

    /** Waiting may end an outage, but will not mend a password, a certificate or the name of a database. */
    private static String stateOf(SQLException failure) {
        String given = String.valueOf(failure.getSQLState());
        Throwable cause = failure.getCause();
        if (given.equals(SqlState.INVALID_CATALOG_NAME)) {
            return given;
        }
        boolean isOutage = cause instanceof SocketException
                || cause instanceof SocketTimeoutException
                || cause instanceof UnknownHostException
                || cause instanceof EOFException
                || Stream.of("53", "55", "57").anyMatch(given::startsWith);
        return isOutage ? SqlState.UNABLE_TO_CONNECT : SqlState.CONNECTION_REJECTED;
    }

    private static void endTransactionTimeout(Connection connection) throws SQLException {
        try (Statement statement = connection.createStatement()) {
            statement.execute(ControlConnection.NO_TRANSACTION_TIMEOUT);
        } catch (SQLException failure) {
            connection.close();
            throw failure;
        }
    }

    /** A server that has no room for this role, or does not admit it, still serves others. */
    private static boolean isAnswer(SQLException failure) {
        return failure instanceof PSQLException known
                && known.getServerErrorMessage() != null
                && !SqlState.CANNOT_CONNECT_NOW.equals(failure.getSQLState());
    }
}
