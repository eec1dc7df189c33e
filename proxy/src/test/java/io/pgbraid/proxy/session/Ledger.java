package io.pgbraid.proxy.session;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Function;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** A small sharded table on a cluster and on its plain server, with keys that are known to lie on each node. */
public final class Ledger implements AutoCloseable {
    public static final int ROWS = 40;

    private static final String CREATE =
            "CREATE TABLE ledger (id int PRIMARY KEY, balance int NOT NULL CHECK (balance >= 0))";
    private static final String FILL = IntStream.rangeClosed(1, ROWS)
            .mapToObj(id -> "(" + id + ", 100)")
            .collect(Collectors.joining(", ", "INSERT INTO ledger VALUES ", ""));

    private final TestCluster cluster;
    private final List<List<Integer>> keys = new ArrayList<>();

    public Ledger(TestCluster cluster) {
        this.cluster = cluster;
        cluster.run(CREATE, "SELECT create_distributed_table('ledger', 'id')", FILL);
        for (int node = 0; node < cluster.nodeCount(); node++) {
            try (WireClient client = cluster.connectToNode(node)) {
                keys.add(client.run("SELECT id FROM ledger ORDER BY id").lines().stream()
                        .map(Integer::valueOf)
                        .toList());
            }
        }
        try (WireClient plain = cluster.connectToPlain()) {
            plain.run(CREATE + "; " + FILL);
        }
    }

    public TestCluster cluster() {
        return cluster;
    }

    public int key(int node) {
        return key(node, 0);
    }

    public int key(int node, int index) {
        return keys.get(node).get(index);
    }

    /** Replaces @0, @1 and so on with a key of that node. */
    public String sql(String template) {
        return Pattern.compile("@(\\d)")
                .matcher(template)
                .replaceAll(match -> Integer.toString(key(Integer.parseInt(match.group(1)))));
    }

    public void reset() {
        String refill = "DELETE FROM ledger; " + FILL;
        cluster.run(refill);
        try (WireClient plain = cluster.connectToPlain()) {
            plain.run(refill);
        }
    }

    /** Runs the same conversation with the proxy and the plain server, which must answer alike. */
    public void assertSameConversation(Function<WireClient, List<Response>> conversation) {
        try (WireClient plain = cluster.connectToPlain();
                WireClient proxy = cluster.connect()) {
            assertThat(transcript(conversation.apply(proxy))).isEqualTo(transcript(conversation.apply(plain)));
        }
    }

    /** Sends each template as a simple query. */
    public void assertSameAnswers(String... templates) {
        assertSameConversation(client -> Stream.of(templates)
                .map(template -> client.simple(sql(template)))
                .toList());
    }

    /** One line for each reply, with everything in it but OIDs and the wording of errors. */
    public static List<String> transcript(List<Response> replies) {
        return replies.stream()
                .map(reply -> String.join(
                        " ",
                        reply.types().replace("S", ""),
                        reply.columns().toString(),
                        reply.rows(ISO_8859_1).toString(),
                        reply.tags().toString(),
                        reply.notices().toString(),
                        String.valueOf(reply.sqlState()),
                        String.valueOf(reply.error().get('P')),
                        String.valueOf(reply.status())))
                .toList();
    }

    @Override
    public void close() {
        cluster.close();
    }
}
