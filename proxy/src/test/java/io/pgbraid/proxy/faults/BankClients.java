package io.pgbraid.proxy.faults;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.ProxyProcess;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Eventually;
import io.pgbraid.testing.SqlFailure;
import io.pgbraid.testing.WireClient;
import java.io.UncheckedIOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicIntegerArray;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Consumer;
import java.util.function.Supplier;
import java.util.stream.IntStream;

/** Transfers and totals through two proxies, each a process that can be killed. Clients reconnect after any failure. */
final class BankClients implements AutoCloseable {
    static final long SEED = Long.getLong("seed", 1);
    static final int PROXIES = 2;

    private static final int WRITERS = 6;
    private static final int READERS = 4;
    private static final int COMMITS_OF_PROGRESS = 100;

    /** All but the first are short enough to be shared: merged as bytes, run by the executor, and with lookups. */
    private static final List<String> TOTALS = List.of(
            "SELECT sum(balance) FROM accounts",
            "SELECT balance FROM accounts ORDER BY id LIMIT 100",
            "SELECT sum(balance) FROM accounts WHERE id BETWEEN 1 AND 40",
            "SELECT a.balance + b.balance FROM accounts a"
                    + " JOIN accounts b ON b.id = 41 - a.id WHERE a.id BETWEEN 1 AND 20");

    private final TestCluster cluster;
    private final Bank bank;
    private final Supplier<ProxyProcess> starter;
    private final AtomicIntegerArray ports = new AtomicIntegerArray(PROXIES);
    private final ProxyProcess[] proxies = new ProxyProcess[PROXIES];
    private final ExecutorService threads = Executors.newCachedThreadPool();
    private final List<CompletableFuture<?>> clients = new ArrayList<>();
    private final AtomicInteger reads = new AtomicInteger();
    private final List<String> tornReads = new CopyOnWriteArrayList<>();
    private final List<String> failures = new CopyOnWriteArrayList<>();
    private volatile boolean running = true;

    BankClients(TestCluster cluster, Bank bank, Supplier<ProxyProcess> starter) {
        this.cluster = cluster;
        this.bank = bank;
        this.starter = starter;
        IntStream.range(0, PROXIES).forEach(this::startProxy);
        for (int number = 0; number < WRITERS + READERS; number++) {
            int proxy = number % PROXIES;
            Random random = new Random(SEED * 100 + number);
            add(proxy, number < WRITERS ? client -> transfer(client, random) : client -> read(client, random));
        }
    }

    /** One more client, which repeats the work until the end. */
    void add(int proxy, Consumer<WireClient> work) {
        clients.add(CompletableFuture.runAsync(() -> repeat(proxy, work), threads));
    }

    ProxyProcess proxy(int index) {
        return proxies[index];
    }

    private void startProxy(int index) {
        proxies[index] = starter.get();
        ports.set(index, proxies[index].port());
    }

    WireClient connect(int proxy) {
        return WireClient.connect(ports.get(proxy), cluster.database());
    }

    void kill(int proxy) {
        proxies[proxy].kill();
    }

    void replace(int proxy) {
        kill(proxy);
        startProxy(proxy);
    }

    /** The errors that clients have met so far. */
    List<String> failures() {
        return failures;
    }

    /** Shows that the cluster gets over each fault by itself. */
    void awaitProgress() {
        long commits = bank.count(Bank.Outcome.COMMITTED);
        int readsBefore = reads.get();
        Eventually.within(Duration.ofSeconds(60), () -> {
            assertThat(bank.count(Bank.Outcome.COMMITTED)).as("commits").isGreaterThan(commits + COMMITS_OF_PROGRESS);
            assertThat(reads.get()).as("reads").isGreaterThan(readsBefore + READERS);
        });
    }

    /** Returns when all clients have left. */
    void stop() {
        close();
        clients.forEach(CompletableFuture::join);
    }

    /** Stops the clients, and checks what they saw and the books. */
    void audit() {
        stop();
        assertThat(tornReads).as("wrong totals among %d reads", reads.get()).isEmpty();
        bank.audit();
    }

    private void repeat(int proxy, Consumer<WireClient> work) {
        while (running) {
            try (WireClient client = connect(proxy)) {
                while (running) {
                    work.accept(client);
                }
            } catch (SqlFailure | UncheckedIOException fault) {
                failures.add(fault.toString());
                LockSupport.parkNanos(TimeUnit.MILLISECONDS.toNanos(100));
            }
        }
    }

    private void transfer(WireClient client, Random random) {
        int payer = random.nextInt(Bank.ACCOUNTS);
        int payee = (payer + random.nextInt(1, Bank.ACCOUNTS)) % Bank.ACCOUNTS;
        Bank.Outcome outcome = bank.commit(client, bank.begin(client, payer + 1, payee + 1, random.nextInt(1, 100)));
        if (outcome != Bank.Outcome.COMMITTED) {
            failures.add("a commit ended as " + outcome);
        }
    }

    /** Either one statement, or a REPEATABLE READ transaction whose first statement needs a single node. */
    private void read(WireClient client, Random random) {
        List<String> parts = new ArrayList<>();
        if (random.nextBoolean()) {
            parts.addAll(client.run(TOTALS.get(random.nextInt(TOTALS.size()))).lines());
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

    @Override
    public void close() {
        running = false;
        threads.shutdown();
    }
}
