package io.pgbraid.proxy.schedule;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Answers;
import io.pgbraid.testing.Message;
import io.pgbraid.testing.WireClient;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.stream.IntStream;

/** The tables that schedules use, on three nodes and on a plain server, with connections that watch them. */
final class Bench implements AutoCloseable {
    /** Owns the tables, and is no superuser. */
    static final String ROLE = "scheduler";

    private static final String TABLES = """
            CREATE TABLE rates (id int PRIMARY KEY, v int);
            CREATE TABLE accounts (k int PRIMARY KEY, v int);
            CREATE TABLE items (k int, id int, rate int, v int, PRIMARY KEY (k, id));
            CREATE TABLE notes (id int PRIMARY KEY, v int)""";
    private static final String PLACEMENT = "SELECT create_reference_table('rates');"
            + " SELECT create_distributed_table('accounts', 'k'); SELECT create_distributed_table('items', 'k')";
    private static final String KEYS =
            "ALTER TABLE items ADD FOREIGN KEY (k) REFERENCES accounts," + " ADD FOREIGN KEY (rate) REFERENCES rates";
    private static final String UNDO_DDL = """
            DROP INDEX IF EXISTS by_v;
            ALTER TABLE items DROP COLUMN IF EXISTS extra;
            ALTER TABLE accounts DROP COLUMN IF EXISTS extra;
            ALTER TABLE rates DROP COLUMN IF EXISTS extra;
            ALTER TABLE notes DROP COLUMN IF EXISTS extra""";
    private static final String ROWS = """
            DELETE FROM items; DELETE FROM accounts; DELETE FROM rates; DELETE FROM notes;
            INSERT INTO rates VALUES (1, 0), (2, 0), (3, 0);
            INSERT INTO notes VALUES (1, 0), (2, 0);
            INSERT INTO accounts VALUES (2, 0), (3, 0), (11, 0);
            INSERT INTO items VALUES (11, 1, 1, 0), (2, 2, 1, 0), (3, 3, 2, 0), (2, 4, 2, 0)""";

    private final TestCluster cluster = TestCluster.start(3);
    private final WireClient plain = cluster.connectToPlain();
    private final WireClient proxy = cluster.connect();
    private final WireClient plainListener = cluster.connectToPlain();
    private final WireClient proxyListener = cluster.connect();
    private final List<WireClient> nodes =
            IntStream.range(0, 3).mapToObj(cluster::connectToNode).toList();

    Bench() {
        for (WireClient side : List.of(plain, proxy)) {
            side.run("CREATE ROLE %s; GRANT ALL ON SCHEMA public TO %<s".formatted(ROLE));
            side.run("SET ROLE " + ROLE + "; " + TABLES);
            if (side == proxy) {
                side.run(PLACEMENT);
            }
            side.run(KEYS + "; RESET ROLE");
        }
        plainListener.run("LISTEN news");
        proxyListener.run("LISTEN news");
    }

    TestCluster cluster() {
        return cluster;
    }

    LockWaits waitsOnPlain() {
        return LockWaits.read(List.of(plain));
    }

    LockWaits waitsOnNodes() {
        return LockWaits.read(nodes);
    }

    void reset(boolean afterDdl) {
        for (WireClient side : List.of(plain, proxy)) {
            if (afterDdl) {
                side.run(UNDO_DDL);
            }
            side.run(ROWS);
        }
        notifications(plain, plainListener);
        notifications(proxy, proxyListener);
    }

    void assertSameState() {
        for (String table : List.of("accounts", "items", "rates", "notes")) {
            String sql = "SELECT * FROM " + table;
            Answers.assertSame(sql, plain.run(sql), proxy.run(sql));
        }
        assertThat(nodes.stream().map(node -> Set.copyOf(node.run("TABLE rates").lines())))
                .as("the copies of rates")
                .containsOnly(Set.copyOf(plain.run("TABLE rates").lines()));
        assertThat(notifications(proxy, proxyListener)).isEqualTo(notifications(plain, plainListener));
    }

    /** The payloads that have come since the last call. */
    private static List<String> notifications(WireClient sender, WireClient listener) {
        sender.run("NOTIFY news, 'end'");
        List<String> payloads = new ArrayList<>();
        while (!payloads.contains("end")) {
            Message message = listener.read();
            if (message.type() == 'A') {
                List<String> texts = message.strings();
                payloads.add(texts.get(texts.size() - 1));
            }
        }
        return payloads;
    }

    @Override
    public void close() {
        for (WireClient side : List.of(plain, proxy)) {
            side.run("DROP OWNED BY %s; DROP ROLE %<s".formatted(ROLE));
        }
        nodes.forEach(WireClient::close);
        List.of(plain, proxy, plainListener, proxyListener).forEach(WireClient::close);
        cluster.close();
    }
}
