package io.pgbraid.proxy.faults;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.Eventually;
import io.pgbraid.proxy.testing.ProxyProcess;
import io.pgbraid.proxy.testing.SqlFailure;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.proxy.testing.WireClient;
import java.io.UncheckedIOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicIntegerArray;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** Transfers and totals through two proxies, while proxies are killed, nodes crash and connections are cut. */
@Tag("long")
class TransferWorkloadTest {
    private static final long SEED = Long.getLong("seed", 1);
    private static final int FAULTS = Integer.getInteger("faults", 12);
    private static final int PROXIES = 2;
    private static final int WRITERS = 6;
    private static final int READERS = 4;
    private static final int COMMITS_BETWEEN_FAULTS = 100;

    private final TestCluster cluster =
            TestCluster.builder(3).ownNodes().tapped().start();
    private final Bank bank = new Bank(cluster);
    private final AtomicIntegerArray ports = new AtomicIntegerArray(PROXIES);
    private final ProxyProcess[] proxies = new ProxyProcess[PROXIES];
    private final AtomicInteger reads = new AtomicInteger();
    private final List<String> tornReads = new CopyOnWriteArrayList<>();
    private volatile boolean running = true;

    @AfterEach
    void stop() {
        running = false;
        cluster.close();
    }

    @Test
    void losesNoCommitAndShowsNoTornRead() throws InterruptedException, ExecutionException {
        cluster.proxy().close();
        IntStream.range(0, PROXIES).forEach(this::startProxy);
        ExecutorService threads = Executors.newCachedThreadPool();
        List<Future<?>> clients = new ArrayList<>();
        for (int number = 0; number < WRITERS + READERS; number++) {
            int proxy = number % PROXIES;
            Random random = new Random(SEED * 100 + number);
            Consumer<WireClient> work =
                    number < WRITERS ? client -> transfer(client, random) : client -> read(client, random);
            clients.add(threads.submit(() -> repeat(proxy, work)));
        }
        Random random = new Random(SEED);
        for (int fault = 0; fault < FAULTS; fault++) {
            awaitProgress();
            injectFault(random);
        }
        awaitProgress();
        running = false;
        for (Future<?> client : clients) {
            client.get();
        }
        threads.shutdown();

        assertThat(tornReads).as("wrong totals among %d reads", reads.get()).isEmpty();
        bank.audit();
    }

    private void startProxy(int index) {
        proxies[index] = cluster.startProxyProcess();
        ports.set(index, proxies[index].port());
    }

    private void injectFault(Random random) {
        int node = random.nextInt(cluster.nodeCount());
        int proxy = random.nextInt(PROXIES);
        switch (random.nextInt(3)) {
            case 0 -> cluster.tap(node).cutAll();
            case 1 -> {
                cluster.node(node).crash();
                cluster.node(node).restart();
            }
            default -> {
                proxies[proxy].kill();
                startProxy(proxy);
            }
        }
    }

    /** Shows that the cluster gets over each fault by itself. */
    private void awaitProgress() {
        long commits = bank.count(Bank.Outcome.COMMITTED);
        int readsBefore = reads.get();
        Eventually.within(Duration.ofSeconds(60), () -> {
            assertThat(bank.count(Bank.Outcome.COMMITTED))
                    .as("commits")
                    .isGreaterThan(commits + COMMITS_BETWEEN_FAULTS);
            assertThat(reads.get()).as("reads").isGreaterThan(readsBefore + READERS);
        });
    }

    private void repeat(int proxy, Consumer<WireClient> work) {
        while (running) {
            try (WireClient client = WireClient.connect(ports.get(proxy), cluster.database())) {
                while (running) {
                    work.accept(client);
                }
            } catch (SqlFailure | UncheckedIOException fault) {
                LockSupport.parkNanos(MILLISECONDS.toNanos(100));
            }
        }
    }

    private void transfer(WireClient client, Random random) {
        int payer = random.nextInt(Bank.ACCOUNTS);
        int payee = (payer + random.nextInt(1, Bank.ACCOUNTS)) % Bank.ACCOUNTS;
        bank.commit(client, bank.begin(client, payer + 1, payee + 1, random.nextInt(1, 100)));
    }

    /** Either one statement, or a REPEATABLE READ transaction whose first statement needs a single node. */
    private void read(WireClient client, Random random) {
        List<String> parts = new ArrayList<>();
        if (random.nextBoolean()) {
            parts.addAll(client.run("SELECT sum(balance) FROM accounts").lines());
        } else {
            int account = random.nextInt(Bank.ACCOUNTS) + 1;
            client.run("BEGIN ISOLATION LEVEL REPEATABLE READ");
            parts.addAll(client.run("SELECT balance FROM accounts WHERE id = " + account)
                    .lines());
            parts.addAll(client.run("SELECT sum(balance) FROM accounts WHERE id <> " + account)
                    .lines());
            client.run("COMMIT");
        }
        reads.incrementAndGet();
        if (!Integer.toString(parts.stream().mapToInt(Integer::parseInt).sum()).equals(Bank.TOTAL)) {
            tornReads.add(String.join(" + ", parts));
        }
    }
}
