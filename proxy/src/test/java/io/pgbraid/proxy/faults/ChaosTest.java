package io.pgbraid.proxy.faults;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Eventually;
import io.pgbraid.testing.Http;
import io.pgbraid.testing.WireClient;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** Transfers, unique inserts, scans, DDL and moves through two proxies, while nodes and proxies die and freeze. */
@Tag("long")
@Timeout(1800)
class ChaosTest {
    /** Each has every kind of fault once. */
    private static final int ROUNDS = Integer.getInteger("rounds", 2);

    private static final int NODES = 3;
    private static final Duration WAIT_LIMIT = Duration.ofSeconds(5);

    /** Longer than the limit, so that work which only waits for the fault to pass is found out. */
    private static final Duration OUTAGE = Duration.ofSeconds(7);

    private static final Duration RECOVERY_LIMIT = Duration.ofSeconds(60);

    private static final String WRONG_BALANCES = """
            SELECT id FROM accounts
            LEFT JOIN (SELECT payer AS id, sum(amount) AS paid FROM ledger GROUP BY 1) debits USING (id)
            LEFT JOIN (SELECT payee AS id, sum(amount) AS got FROM ledger GROUP BY 1) credits USING (id)
            WHERE balance <> 1000 - coalesce(paid, 0) + coalesce(got, 0)""";

    private static final String LEFT_ON_A_NODE = """
            SELECT concat_ws(', ',
                (SELECT string_agg(gid, ', ') FROM pg_prepared_xacts),
                (SELECT string_agg(slot_name, ', ') FROM pg_replication_slots),
                (SELECT string_agg(pubname, ', ') FROM pg_publication),
                (SELECT string_agg('an open move', ', ') FROM pgbraid.move WHERE ended_at IS NULL),
                (SELECT string_agg(query, ', ') FROM pg_stat_activity
                 WHERE backend_type = 'client backend' AND xact_start < now() - interval '1s'))""";

    private enum Fault {
        NODE_CRASHES,
        NODE_FREEZES,
        STANDBY_IS_PROMOTED,
        PROXY_IS_KILLED,
        PROXY_FREEZES;

        boolean hitsProxy() {
            return this == PROXY_IS_KILLED || this == PROXY_FREEZES;
        }
    }

    private final TestCluster cluster = TestCluster.builder(NODES).standbys().start();
    private final Random random = new Random(BankClients.SEED);
    private final List<Integer> withStandby =
            new ArrayList<>(IntStream.range(0, NODES).boxed().toList());
    private final Map<Fault, Duration> longestWaits = new EnumMap<>(Fault.class);
    private final List<String> overdue = new ArrayList<>();
    private final AtomicInteger scans = new AtomicInteger();
    private final AtomicInteger migrations = new AtomicInteger();
    private final AtomicInteger moves = new AtomicInteger();
    private BankClients clients;
    private List<Bystander> bystanders;

    @AfterEach
    void stop() {
        if (clients != null) {
            clients.close();
        }
        cluster.close();
    }

    @Test
    void losesNothingAndHoldsUpNoHealthyWork() {
        Bank bank = new Bank(cluster);
        Vouchers vouchers = new Vouchers(cluster::run);
        bystanders = Bystander.create(cluster, cluster::run);
        cluster.proxy().close();
        clients = new BankClients(cluster, bank, cluster::startProxyProcess);
        bystanders.forEach(bystander -> add(bystander.proxy(), 20, bystander::work));
        for (int proxy = 0; proxy < BankClients.PROXIES; proxy++) {
            String table = "drafts_" + proxy;
            Random shards = new Random(random.nextLong());
            add(proxy, 10, vouchers::claim);
            add(proxy, 300, this::scan);
            add(proxy, 1000, client -> migrate(client, table));
            add(proxy, 3000, client -> move(client, shards));
        }

        awaitRecovery();
        for (int round = 0; round < ROUNDS; round++) {
            List<Fault> faults = new ArrayList<>(List.of(Fault.values()));
            Collections.shuffle(faults, random);
            faults.forEach(this::suffer);
        }

        clients.stop();
        assertNothingLeaked();
        clients.audit();
        try (WireClient client = clients.connect(0)) {
            vouchers.audit(client);
            assertThat(client.run("SELECT * FROM pgbraid.verify()").lines()).isEmpty();
        }
        assertThat(List.of(vouchers.count(), scans.get(), migrations.get(), moves.get()))
                .as("vouchers, scans, migrations and moves")
                .allMatch(count -> count > 0);
        System.out.printf(
                "%d transfers, %d vouchers, %s scans, %s migrations, %s moves; longest waits: %s%n",
                bank.count(Bank.Outcome.COMMITTED), vouchers.count(), scans, migrations, moves, longestWaits);
        assertThat(overdue).isEmpty();
    }

    private void add(int proxy, int pauseMillis, Consumer<WireClient> work) {
        clients.add(proxy, client -> {
            pause(Duration.ofMillis(pauseMillis));
            work.accept(client);
        });
    }

    private void scan(WireClient client) {
        assertThat(client.run(WRONG_BALANCES).lines())
                .as("accounts that disagree with the ledger")
                .isEmpty();
        scans.incrementAndGet();
    }

    private void migrate(WireClient client, String table) {
        client.run("DROP TABLE IF EXISTS " + table);
        client.run("CREATE TABLE %s AS SELECT generate_series(1, 50) AS id".formatted(table));
        client.run("SELECT create_distributed_table('%s', 'id', colocate_with => 'none')".formatted(table));
        client.run("ALTER TABLE %s ADD weight int DEFAULT 2".formatted(table));
        assertThat(client.value("SELECT sum(weight) FROM " + table)).isEqualTo("100");
        client.run("ALTER TABLE vouchers ALTER number SET STATISTICS " + migrations.incrementAndGet() % 100);
    }

    private void move(WireClient client, Random shards) {
        client.run("SELECT pgbraid.move_shard('accounts', pgbraid.shard_of('accounts', %d), 'node%d')"
                .formatted(shards.nextInt(Bank.ACCOUNTS) + 1, shards.nextInt(NODES) + 1));
        moves.incrementAndGet();
    }

    private void suffer(Fault chosen) {
        Fault fault = chosen == Fault.STANDBY_IS_PROMOTED && withStandby.isEmpty() ? Fault.NODE_CRASHES : chosen;
        int victim = fault == Fault.STANDBY_IS_PROMOTED
                ? withStandby.remove(random.nextInt(withStandby.size()))
                : random.nextInt(fault.hitsProxy() ? BankClients.PROXIES : NODES);
        bystanders.forEach(Bystander::startCounting);
        pause(Duration.ofMillis(random.nextInt(1000)));
        inflict(fault, victim);
        awaitRecovery();
        bystanders.stream()
                .filter(bystander -> fault.hitsProxy() ? bystander.proxy() != victim : !bystander.needsNode(victim))
                .forEach(bystander -> judge(bystander, fault, victim));
    }

    private void judge(Bystander bystander, Fault fault, int victim) {
        Duration wait = bystander.longestWait();
        if (wait.compareTo(WAIT_LIMIT) >= 0) {
            overdue.add(
                    "%s waited %s when %s %d: %s".formatted(bystander, wait, fault, victim, bystander.lastFailure()));
        }
        longestWaits.merge(fault, wait, (one, other) -> Collections.max(List.of(one, other)));
    }

    private void inflict(Fault fault, int victim) {
        switch (fault) {
            case NODE_CRASHES -> outage(cluster.node(victim)::crash, cluster.node(victim)::restart);
            case NODE_FREEZES -> outage(cluster.node(victim)::freeze, cluster.node(victim)::thaw);
            case STANDBY_IS_PROMOTED -> {
                cluster.node(victim).crash();
                cluster.promote(victim);
            }
            case PROXY_IS_KILLED -> outage(() -> clients.kill(victim), () -> clients.replace(victim));
            case PROXY_FREEZES -> outage(clients.proxy(victim)::freeze, clients.proxy(victim)::thaw);
            default -> throw new AssertionError(fault);
        }
    }

    private static void outage(Runnable begin, Runnable end) {
        begin.run();
        pause(OUTAGE);
        end.run();
    }

    private void awaitRecovery() {
        List<Integer> before = bystanders.stream().map(Bystander::successes).toList();
        clients.awaitProgress();
        for (int i = 0; i < bystanders.size(); i++) {
            Bystander bystander = bystanders.get(i);
            int target = before.get(i) + 2;
            Eventually.within(
                    RECOVERY_LIMIT,
                    () -> assertThat(bystander.successes()).as("%s", bystander).isGreaterThan(target));
        }
    }

    private void assertNothingLeaked() {
        Eventually.within(RECOVERY_LIMIT, () -> {
            assertThat(cluster.valueOnEachNode(LEFT_ON_A_NODE)).containsOnly("");
            for (int proxy = 0; proxy < BankClients.PROXIES; proxy++) {
                assertThat(Http.get(clients.proxy(proxy).metricsPort(), "/metrics")
                                .body()
                                .lines())
                        .filteredOn(line -> line.matches("pgbraid_(clients|pool_active_connections|pool_waiting_clients"
                                + "|executor_queries|executor_memory_bytes|executor_spill_bytes|moves_running)[{ ].*"))
                        .isNotEmpty()
                        .allMatch(line -> line.endsWith(" 0.0"));
            }
        });
    }

    private static void pause(Duration time) {
        LockSupport.parkNanos(time.toNanos());
    }
}
