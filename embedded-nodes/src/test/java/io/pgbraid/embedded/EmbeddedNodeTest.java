package io.pgbraid.embedded;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.nio.file.Path;
import java.sql.Connection;
import java.sql.ResultSet;
import java.sql.SQLException;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class EmbeddedNodeTest {
    @Test
    void keepsPreparedTransactionsOverACrashAndLeavesNothingBehind() throws SQLException {
        EmbeddedNode node = EmbeddedNode.start(NodeOptions.forTests().withIcuLocale("en-US"));
        try (node) {
            node.execute("postgres", "BEGIN; CREATE TABLE t (a int); PREPARE TRANSACTION 'kept'");
            node.crash();
            assertThatThrownBy(node::connect).isInstanceOf(SQLException.class);
            node.restart();
            assertThat(value(node, "SELECT gid FROM pg_prepared_xacts")).isEqualTo("kept");
            assertThat(value(node, "SELECT 'a' < 'B'")).isEqualTo("t");
            assertThat(value(node, "SHOW listen_addresses")).isEqualTo("127.0.0.1");
        }
        assertThat(node.directory()).doesNotExist();
        assertThat(Ports.isFree(node.port())).isTrue();
    }

    @Test
    void answersNothingWhileFrozenAndCanBeClosedThen() throws SQLException {
        try (EmbeddedNode node = EmbeddedNode.start();
                Connection open = node.connect()) {
            node.freeze();
            open.setNetworkTimeout(Runnable::run, 200);
            assertThatThrownBy(() -> open.createStatement().execute("SELECT")).isInstanceOf(SQLException.class);
            node.thaw();
            assertThat(value(node, "SELECT 7")).isEqualTo("7");
            node.freeze();
        }
    }

    @Test
    void keepsItsDirectoryAndSaysWhyItCannotStart(@TempDir Path directory) throws SQLException {
        NodeOptions options = NodeOptions.forTests().withDirectory(directory);
        try (EmbeddedNode node = EmbeddedNode.start(options)) {
            node.execute("postgres", "CREATE TABLE t AS SELECT 7");
            assertThatThrownBy(() -> EmbeddedNode.start(options)).hasMessageContaining("postmaster.pid");
        }
        try (EmbeddedNode node = EmbeddedNode.start(options)) {
            assertThat(value(node, "TABLE t")).isEqualTo("7");
        }
    }

    private static String value(EmbeddedNode node, String sql) throws SQLException {
        try (Connection connection = node.connect();
                ResultSet rows = connection.createStatement().executeQuery(sql)) {
            rows.next();
            return rows.getString(1);
        }
    }
}
