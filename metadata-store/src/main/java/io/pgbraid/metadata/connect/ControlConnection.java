package io.pgbraid.metadata.connect;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.io.ByteArrayOutputStream;
import java.nio.ByteBuffer;
import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.SQLWarning;
import java.sql.Statement;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Properties;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.LongConsumer;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import org.postgresql.PGConnection;
import org.postgresql.copy.CopyIn;
import org.postgresql.copy.CopyOut;
import org.postgresql.replication.PGReplicationStream;
import org.postgresql.util.PSQLException;
import org.postgresql.util.PSQLWarning;
import org.postgresql.util.ServerErrorMessage;

/** A blocking connection for control work, on which values are text and failures are {@link PgException}s. */
public final class ControlConnection implements AutoCloseable {
    /** The routine that warns of a commit whose wait for a synchronous standby was cancelled. */
    public static final String STANDBY_WAIT = "SyncRepWaitForLSN";

    /** Start-up settings by which a connection ignores the timeouts of its server, database and role. */
    public static final Map<String, String> NO_TIMEOUTS = Map.of(
            "statement_timeout",
            "0",
            "lock_timeout",
            "0",
            "idle_session_timeout",
            "0",
            "idle_in_transaction_session_timeout",
            "0");
    /** The same as libpq's options. */
    public static final String NO_TIMEOUT_OPTIONS = NO_TIMEOUTS.keySet().stream()
            .sorted()
            .map(name -> "-c " + name + "=0")
            .collect(Collectors.joining(" "));
    /** The last of them. A server before version 17 would refuse a start-up packet that names it. */
    public static final String NO_TRANSACTION_TIMEOUT =
            "SELECT pg_catalog.set_config('transaction_timeout', '0', false)"
                    + " WHERE pg_catalog.current_setting('transaction_timeout', true) IS NOT NULL";

    private static final int CONNECT_SECONDS = 5;
    private static final int COPY_BYTES = 64 * 1024;

    private final NodeUrl url;
    private final Connection connection;
    private final Pulse pulse;
    private final Pulse.Watch watch;
    private final AtomicBoolean givenUp = new AtomicBoolean();

    /** For a server that nobody watches. */
    public ControlConnection(NodeUrl url) {
        this(url, new Pulse(url.address()), Pulse.Patience.ENDLESS);
    }

    /** It breaks, or is not opened, once the server has been silent for that long. */
    public ControlConnection(NodeUrl url, Pulse pulse, Pulse.Patience patience) {
        this(url, pulse, patience, Map.of());
    }

    private ControlConnection(NodeUrl url, Pulse pulse, Pulse.Patience patience, Map<String, String> overrides) {
        this.url = url;
        this.pulse = pulse;
        this.connection = DriverLogin.connect(url, properties(url, overrides), pulse, patience);
        this.watch = pulse.watch(patience, this::giveUp);
    }

    /** One that also takes the commands of logical replication. */
    public static ControlConnection forReplication(NodeUrl url, Pulse pulse) {
        return new ControlConnection(
                url,
                pulse,
                Pulse.Patience.FULL,
                Map.of("replication", "database", "assumeMinServerVersion", "15", "preferQueryMode", "simple"));
    }

    public static Connection connect(NodeUrl url) {
        return DriverLogin.connect(url, properties(url, Map.of()), new Pulse(url.address()), Pulse.Patience.ENDLESS);
    }

    private static Properties properties(NodeUrl url, Map<String, String> overrides) {
        Properties properties = new Properties();
        properties.putAll(url.options());
        properties.setProperty("user", url.user());
        url.password().ifPresent(password -> properties.setProperty("password", password));
        properties.setProperty("ApplicationName", "pgbraid control");
        properties.setProperty("connectTimeout", String.valueOf(CONNECT_SECONDS));

        properties.setProperty("tcpKeepAlive", "true");
        properties.setProperty("stringtype", "unspecified");
        properties.setProperty("binaryTransfer", "false");
        // The driver would split a script at the semicolons inside BEGIN ATOMIC.
        properties.setProperty("preferQueryMode", "extendedForPrepared");
        // Defaults of the role or database must not change what control statements mean.
        properties.setProperty(
                "options",
                "-c search_path=pg_catalog -c default_transaction_isolation=read\\ committed"
                        + " -c default_transaction_read_only=off -c array_nulls=on -c xmloption=content "
                        + NO_TIMEOUT_OPTIONS);
        properties.putAll(overrides);
        return properties;
    }

    /** Closing an encrypted socket can wait for a thread that is stuck in a write. */
    private void giveUp() {
        if (givenUp.compareAndSet(false, true)) {
            Thread closer = new Thread(this::close, "pgbraid-disconnect");
            closer.setDaemon(true);
            closer.start();
        }
    }

    public NodeUrl url() {
        return url;
    }

    /** Runs a statement whose parameters are written as question marks, and returns its rows, if any. */
    public List<String[]> query(String sql, Object... parameters) {
        try (PreparedStatement statement = connection.prepareStatement(sql)) {
            for (int i = 0; i < parameters.length; i++) {
                statement.setString(i + 1, parameters[i].toString());
            }
            boolean hasRows = statement.execute();
            pulse.heard();
            requireReplicated(statement);
            return hasRows ? rows(statement.getResultSet()) : List.of();
        } catch (SQLException failure) {
            throw translate(failure);
        }
    }

    /** The first cell of a query that returns a row. */
    public String value(String sql, Object... parameters) {
        return query(sql, parameters).get(0)[0];
    }

    /** Runs any number of statements. */
    public void execute(String sql) {
        try (Statement statement = connection.createStatement()) {
            statement.setEscapeProcessing(false);
            statement.execute(sql);
            pulse.heard();
            requireReplicated(statement);
        } catch (SQLException failure) {
            throw translate(failure);
        }
    }

    /** A promotion may undo such a commit, so nothing may build on it. */
    private void requireReplicated(Statement statement) throws SQLException {
        for (SQLWarning warning = statement.getWarnings(); warning != null; warning = warning.getNextWarning()) {
            if (warning instanceof PSQLWarning known
                    && STANDBY_WAIT.equals(known.getServerErrorMessage().getRoutine())) {
                throw new PgException(SqlState.TRANSACTION_RESOLUTION_UNKNOWN, url + ": " + warning.getMessage());
            }
        }
    }

    /**
     * Runs a COPY into a table, within an open transaction. The table's checks, indexes and generated columns may call
     * functions that rely on the search path of clients, which no statement of pgbraid's own may run under.
     */
    public void withClientSearchPath(Runnable copying) {
        execute("SELECT set_config('search_path', pgbraid.database_search_path(), true)");
        copying.run();
        execute("SET LOCAL search_path = pg_catalog");
    }

    /** Streams a table's rows into its namesake on another node. */
    public void copyTo(ControlConnection target, String table) {
        copyTo(target, "COPY " + table + " TO STDOUT", "COPY " + table + " FROM STDIN", rows -> {});
    }

    /** Feeds a COPY on another node from one on this, and tells of each further lot of rows. */
    public void copyTo(ControlConnection target, String copyOut, String copyIn, LongConsumer progress) {
        try {
            CopyOut out = driver().getCopyAPI().copyOut(copyOut);
            CopyIn in = target.driver().getCopyAPI().copyIn(copyIn);
            ByteArrayOutputStream lot = new ByteArrayOutputStream();
            for (boolean more = true; more; lot.reset()) {
                int rows = 0;
                for (; more && lot.size() < COPY_BYTES; rows += more ? 1 : 0) {
                    byte[] row = out.readFromCopy();
                    more = row != null;
                    lot.writeBytes(row == null ? new byte[0] : row);
                }
                in.writeToCopy(lot.toByteArray(), 0, lot.size());
                progress.accept(rows);
            }
            in.endCopy();
        } catch (SQLException failure) {
            throw (isBroken() ? this : target).translate(failure);
        }
    }

    public void copyIn(String sql, byte[] data) {
        try {
            CopyIn in = driver().getCopyAPI().copyIn(sql);
            in.writeToCopy(data, 0, data.length);
            in.endCopy();
        } catch (SQLException failure) {
            throw translate(failure);
        }
    }

    /**
     * Starts to read a slot's changes, after which the connection serves nothing else. No position is ever confirmed, so
     * the server cannot take this reader for a synchronous standby.
     */
    public Supplier<ByteBuffer> streamChanges(String slot, String publication) {
        try {
            PGReplicationStream stream = driver().getReplicationAPI()
                    .replicationStream()
                    .logical()
                    .withSlotName(slot)
                    .withSlotOption("proto_version", 1)
                    .withSlotOption("publication_names", publication)
                    .withSlotOption("messages", true)
                    .withAutomaticFlush(false)
                    .start();
            return () -> next(stream);
        } catch (SQLException failure) {
            throw translate(failure);
        }
    }

    private ByteBuffer next(PGReplicationStream stream) {
        try {
            return Optional.ofNullable(stream.read())
                    .orElseThrow(() ->
                            new PgException(SqlState.CONNECTION_FAILURE, url + " has ended the stream of changes"))
                    .slice();
        } catch (SQLException failure) {
            throw translate(failure);
        }
    }

    private PGConnection driver() {
        return (PGConnection) connection;
    }

    public int processId() {
        return driver().getBackendPID();
    }

    /** Any thread may call. Returns false if the request could not be sent. */
    public boolean cancel() {
        if (pulse.isSilent(Pulse.Patience.FULL)) {
            return false;
        }
        if (!DriverTls.policy(url).allowsClear()) {
            // The driver would send the connection's secret key in the clear.
            try (ControlConnection other = new ControlConnection(url, pulse, Pulse.Patience.FULL)) {
                other.setPatience(Duration.ofSeconds(CONNECT_SECONDS));
                return !isBroken()
                        && other.value("SELECT pg_cancel_backend(?)", processId())
                                .equals("t");
            } catch (PgException failure) {
                return false;
            }
        }
        try {
            driver().cancelQuery();
            return true;
        } catch (SQLException failure) {
            return false;
        }
    }

    /** Breaks the connection if a later answer takes longer than this. */
    public void setPatience(Duration limit) {
        try {
            connection.setNetworkTimeout(Runnable::run, (int) limit.toMillis());
        } catch (SQLException failure) {
            throw translate(failure);
        }
    }

    public boolean isBroken() {
        try {
            return connection.isClosed();
        } catch (SQLException failure) {
            return true;
        }
    }

    public void awaitNotification(Duration limit) {
        try {
            driver().getNotifications((int) limit.toMillis());
        } catch (SQLException failure) {
            throw translate(failure);
        }
    }

    private static List<String[]> rows(ResultSet result) throws SQLException {
        List<String[]> rows = new ArrayList<>();
        while (result.next()) {
            String[] row = new String[result.getMetaData().getColumnCount()];
            for (int column = 0; column < row.length; column++) {
                row[column] = result.getString(column + 1);
            }
            rows.add(row);
        }
        return rows;
    }

    private PgException translate(SQLException failure) {
        ServerErrorMessage server = failure instanceof PSQLException known ? known.getServerErrorMessage() : null;
        String state = Objects.requireNonNullElse(failure.getSQLState(), SqlState.CONNECTION_FAILURE);
        if (server == null) {
            return givenUp.get() ? pulse.lost() : new PgException(state, url + ": " + failure.getMessage());
        }
        return new PgException(state, url + ": " + server.getMessage())
                .with('D', server.getDetail())
                .with('H', server.getHint())
                .with('W', server.getWhere());
    }

    /** Any thread may call, also while another waits for an answer. An open transaction is rolled back. */
    @Override
    public void close() {
        watch.close();
        try {
            connection.abort(Runnable::run);
        } catch (SQLException failure) {
            throw translate(failure);
        }
    }
}
