package io.pgbraid.proxy.schedule;

import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.function.Supplier;
import java.util.stream.IntStream;

/** The clients of one schedule on one side. They send without waiting for answers. Session n is named "sn". */
final class Sessions implements AutoCloseable {
    private final ExecutorService threads = Executors.newCachedThreadPool();
    private final Map<Integer, CompletableFuture<Response>> running = new TreeMap<>();
    private final List<WireClient> clients;
    private final boolean extended;

    Sessions(Supplier<WireClient> connect, int count, String isolation, boolean extended) {
        this.extended = extended;
        clients = IntStream.range(0, count)
                .mapToObj(session -> {
                    WireClient client = connect.get();
                    client.run("SET application_name = s%d; SET deadlock_timeout = 100;".formatted(session)
                            + " SET default_transaction_isolation = '%s'; SET ROLE %s"
                                    .formatted(isolation, Bench.ROLE));
                    return client;
                })
                .toList();
    }

    void start(Step step) {
        WireClient client = clients.get(step.session());
        if (step.kind() == Step.Kind.CANCEL) {
            client.cancel();
            running.get(step.session()).join();
            return;
        }
        running.put(
                step.session(),
                CompletableFuture.supplyAsync(
                        () -> extended ? client.extended(step.sql(), false, List.of()) : client.simple(step.sql()),
                        threads));
    }

    /** The sessions whose answers have not been taken. */
    Set<Integer> running() {
        return Set.copyOf(running.keySet());
    }

    Map<Integer, Response> takeAnswers() {
        Map<Integer, Response> answers = new HashMap<>();
        for (int session : running()) {
            if (running.get(session).isDone()) {
                answers.put(session, running.remove(session).join());
            }
        }
        return answers;
    }

    /** A server does not notice that a waiting client has left, so those are cancelled first. */
    @Override
    public void close() {
        running.keySet().forEach(session -> clients.get(session).cancel());
        clients.forEach(WireClient::close);
        threads.shutdown();
    }
}
