package io.pgbraid.proxy.tpch;

import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Resources;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.Map;
import org.postgresql.PGConnection;

/** Puts the same TPC-H rows on a plain server and behind a proxy. */
final class TpchLoader {
    private TpchLoader() {}

    static void load(TestCluster cluster, int proxyPort, Path scratch, double scale) throws IOException, SQLException {
        Map<String, Path> files = TpchData.writeTables(scratch, scale);
        load(cluster.plainPort(), cluster.database(), files, false);
        load(proxyPort, cluster.database(), files, true);
    }

    private static void load(int port, String database, Map<String, Path> files, boolean sharded)
            throws IOException, SQLException {
        String url = "jdbc:postgresql://127.0.0.1:%d/%s?user=postgres".formatted(port, database);
        try (Connection connection = DriverManager.getConnection(url);
                Statement statement = connection.createStatement()) {
            for (String sql : Resources.text("tpch/schema.sql").strip().split(";")) {
                if (sharded || !sql.strip().startsWith("SELECT")) {
                    statement.execute(sql);
                }
            }
            for (Map.Entry<String, Path> table : files.entrySet()) {
                try (InputStream rows = Files.newInputStream(table.getValue())) {
                    connection
                            .unwrap(PGConnection.class)
                            .getCopyAPI()
                            .copyIn("COPY " + table.getKey() + " FROM STDIN (DELIMITER '|')", rows);
                }
                statement.execute("VACUUM ANALYZE " + table.getKey());
            }
        }
    }
}
