package io.pgbraid.proxy.session;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.util.List;
import java.util.Random;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** Seeded random pipelines and transactions, compared message by message with one PostgreSQL. */
@Timeout(600)
class RandomConversationTest {
    private static final int REQUESTS = 40;
    private static final List<String> STATEMENTS = List.of(
            "BEGIN",
            "BEGIN",
            "BEGIN ISOLATION LEVEL REPEATABLE READ",
            "COMMIT",
            "COMMIT",
            "ROLLBACK",
            "SAVEPOINT s",
            "SAVEPOINT s",
            "ROLLBACK TO s",
            "ROLLBACK TO s",
            "RELEASE s",
            "SET work_mem = '#MB'",
            "SET LOCAL work_mem = '#MB'",
            "RESET work_mem",
            "SET work_mem = 'plenty'",
            "RESET ALL",
            "SELECT set_config('work_mem', '#MB', false)",
            "SELECT set_config('work_mem', '#MB', true) FROM ledger WHERE id = #",
            "SELECT current_setting('work_mem') FROM ledger WHERE id = #",
            "SELECT DISTINCT current_setting('work_mem') FROM ledger",
            "SELECT balance FROM ledger WHERE id = #",
            "SELECT balance FROM ledger WHERE id = #",
            "UPDATE ledger SET balance = balance + # WHERE id = #",
            "UPDATE ledger SET balance = balance + # WHERE id = #",
            "UPDATE ledger SET balance = -1 WHERE id = #",
            "UPDATE ledger SET balance = balance + 1 WHERE id < #",
            "SELECT sum(balance) FROM ledger",
            "SELECT id, balance FROM ledger ORDER BY id LIMIT #",
            "SELECT count(*) FROM ledger a JOIN ledger b ON b.id = a.balance - 100 + #",
            "SELECT 1");

    @Test
    void answersAsOnePostgres() {
        check(Long.getLong("seed", 1), Integer.getInteger("conversations", 25));
    }

    @Test
    @Tag("long")
    void answersAsOnePostgresAtLength() {
        check(1000, 300);
    }

    private static void check(long firstSeed, int conversations) {
        try (Ledger ledger =
                new Ledger(TestCluster.builder(3).set(ConfigKeys.POOL_SIZE, 2).start())) {
            for (long seed = firstSeed; seed < firstSeed + conversations; seed++) {
                try (WireClient plain = ledger.cluster().connectToPlain();
                        WireClient proxy = ledger.cluster().connect()) {
                    converse(new Random(seed), "seed " + seed, plain, proxy);
                }
            }
        }
    }

    private static void converse(Random random, String name, WireClient plain, WireClient proxy) {
        StringBuilder history = new StringBuilder(name);
        for (int request = 0; request < REQUESTS; request++) {
            List<String> statements = Stream.generate(() -> statement(random))
                    .limit(random.nextInt(3) == 0 ? 2 + random.nextInt(3) : 1)
                    .toList();
            int style = random.nextInt(4);
            history.append("\n").append(style).append(" ").append(statements);
            assertThat(Ledger.transcript(List.of(send(proxy, statements, style))))
                    .as(history::toString)
                    .isEqualTo(Ledger.transcript(List.of(send(plain, statements, style))));
        }
        plain.run("ROLLBACK");
        proxy.run("ROLLBACK");
    }

    private static String statement(Random random) {
        return Pattern.compile("#")
                .matcher(STATEMENTS.get(random.nextInt(STATEMENTS.size())))
                .replaceAll(match -> Integer.toString(1 + random.nextInt(Ledger.ROWS)));
    }

    /** The styles are a simple query, unnamed statements, named ones, and unnamed ones with a row limit. */
    private static Response send(WireClient client, List<String> statements, int style) {
        if (style == 0) {
            return client.simple(String.join("; ", statements));
        }
        String name = style == 2 ? "named" : "";
        for (String sql : statements) {
            client.closeStatement(name)
                    .parse(name, sql)
                    .bind("", name)
                    .describePortal("")
                    .execute("", style == 3 ? 5 : 0);
        }
        return client.sync().reply();
    }
}
