package io.pgbraid.metadata.store;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.net.URLEncoder;
import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.Properties;
import org.postgresql.Driver;
import org.postgresql.PGConnection;
import org.postgresql.copy.CopyIn;
import org.postgresql.copy.CopyOut;
import org.postgresql.util.PSQLException;
import org.postgresql.util.ServerErrorMessage;

/** A blocking connection for control work, on which values are text and failures are {@link PgException}s. */
public final class ControlConnection implements AutoCloseable {
    private static final int CONNECT_SECONDS = 5;

    private final NodeUrl url;
    private final Connection connection;

    public ControlConnection(NodeUrl url) {
        this.url = url;
        this.connection = connect(url);
    }

    static Connection connect(NodeUrl url) {
        Properties properties = new Properties();
        properties.putAll(url.options());
        properties.setProperty("user", url.user());
        url.password().ifPresent(password -> properties.setProperty("password", password));
        properties.setProperty("ApplicationName", "pgbraid control");
        properties.setProperty("connectTimeout", String.valueOf(CONNECT_SECONDS));
        properties.setProperty("loginTimeout", String.valueOf(2 * CONNECT_SECONDS));
        properties.setProperty("tcpKeepAlive", "true");
        properties.setProperty("stringtype", "unspecified");
        properties.setProperty("binaryTransfer", "false");
        // The driver would split a script at the semicolons inside BEGIN ATOMIC.
        properties.setProperty("preferQueryMode", "extendedForPrepared");
        // Defaults of the role or database must not change what control statements mean.
        properties.setProperty(
                "options",
                "-c search_path=pg_catalog -c default_transaction_isolation=read\\ committed"
                        + " -c default_transaction_read_only=off -c statement_timeout=0 -c idle_session_timeout=0");
        try {
            return requireNonNull(new Driver()
                    .connect(
                            "jdbc:postgresql://" + url.address() + "/" + URLEncoder.encode(url.database(), UTF_8),
                            properties));
        } catch (SQLException failure) {
            throw new PgException(SqlState.UNABLE_TO_CONNECT, "cannot connect to " + url + ": " + failure.getMessage())
                    .withHint("Check that the server runs, that the database and the role exist, and that"
                            + " listen_addresses and pg_hba.conf admit this machine.");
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
            return statement.execute() ? rows(statement.getResultSet()) : List.of();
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
        } catch (SQLException failure) {
            throw translate(failure);
        }
    }

    /** Streams a table's rows into its namesake on another node. */
    void copyTo(ControlConnection target, String table) {
        try {
            CopyOut out = connection.unwrap(PGConnection.class).getCopyAPI().copyOut("COPY " + table + " TO STDOUT");
            CopyIn in =
                    target.connection.unwrap(PGConnection.class).getCopyAPI().copyIn("COPY " + table + " FROM STDIN");
            for (byte[] row = out.readFromCopy(); row != null; row = out.readFromCopy()) {
                in.writeToCopy(row, 0, row.length);
            }
            in.endCopy();
        } catch (SQLException failure) {
            throw target.translate(failure);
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

    boolean isBroken() {
        try {
            return connection.isClosed();
        } catch (SQLException failure) {
            return true;
        }
    }

    void awaitNotification(Duration limit) {
        try {
            connection.unwrap(PGConnection.class).getNotifications((int) limit.toMillis());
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
            return new PgException(state, url + ": " + failure.getMessage());
        }
        return new PgException(state, url + ": " + server.getMessage())
                .with('D', server.getDetail())
                .with('H', server.getHint())
                .with('W', server.getWhere());
    }

    /** Any thread may call, also while another waits for an answer. An open transaction is rolled back. */
    @Override
    public void close() {
        try {
            connection.abort(Runnable::run);
        } catch (SQLException failure) {
            throw translate(failure);
        }
    }
}
