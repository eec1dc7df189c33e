package io.pgbraid.proxy.server;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.netty.channel.EventLoop;
import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.recovery.StrandedWatch;
import io.pgbraid.cluster.role.Profile;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Reshaping;
import io.pgbraid.proxy.config.ProxyConfig;
import io.pgbraid.proxy.console.Clients;
import io.pgbraid.proxy.session.Peers;
import io.pgbraid.proxy.session.Session;
import io.pgbraid.proxy.session.SessionInfo;
import java.security.SecureRandom;
import java.util.Comparator;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Function;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** The sessions of one proxy. Any thread may call; each session is reached on its own event loop. */
public final class Sessions implements Clients, Peers {

    private final Supplier<ProxyConfig> config;
    private final SecureRandom random = new SecureRandom();
    private final Map<Integer, Session> byId = new ConcurrentHashMap<>();
    private final Set<String> paused = new HashSet<>();

    Sessions(Supplier<ProxyConfig> config) {
        this.config = config;
    }

    public int count() {
        return byId.size();
    }

    void checkRoom() {
        if (byId.size() >= config.get().maxClients()) {
            throw new PgException(SqlState.TOO_MANY_CONNECTIONS, "sorry, too many clients already")
                    .withHint("Raise max_clients in the proxy's configuration.");
        }
    }

    /** Ids are random, so that two proxies are unlikely to give out the same. */
    synchronized Session open(String database, Profile login, Function<Session.Identity, Session> factory) {
        checkRoom();
        int id = IntStream.generate(() -> random.nextInt(FIRST_ID, Integer.MAX_VALUE))
                .filter(candidate -> !byId.containsKey(candidate))
                .findFirst()
                .orElseThrow();
        Session session = factory.apply(new Session.Identity(id, random.nextInt(), database, login));
        byId.put(id, session);
        if (paused.contains(database)) {
            session.pause();
        }
        session.ended().thenRun(() -> byId.remove(id));
        return session;
    }

    CompletableFuture<Void> cancel(int id, int secret) {
        Session session = byId.get(id);
        return session != null && session.identity().secret() == secret ? cancel(id) : Futures.done();
    }

    @Override
    public Optional<String> roleOf(int id) {
        return Optional.ofNullable(byId.get(id))
                .map(session -> session.identity().login().role());
    }

    @Override
    public CompletableFuture<Void> cancel(int id) {
        return on(
                id,
                session -> session.interrupt(
                        new PgException(SqlState.QUERY_CANCELED, "canceling statement due to user request")));
    }

    @Override
    public CompletableFuture<Void> terminate(int id) {
        return on(id, Sessions::terminate);
    }

    private static CompletableFuture<Void> terminate(Session session) {
        session.terminate(Session.SHUTDOWN);
        return session.ended();
    }

    private CompletableFuture<Void> on(int id, Function<Session, CompletableFuture<Void>> action) {
        Session session = byId.get(id);
        return session == null
                ? Futures.done()
                : CompletableFuture.supplyAsync(() -> action.apply(session), session.loop())
                        .thenCompose(Function.identity());
    }

    @Override
    public synchronized CompletableFuture<Void> pause(Set<String> databases, int exempt) {
        paused.addAll(databases);
        return tell(session -> session.identity().id() != exempt
                        && databases.contains(session.identity().database())
                ? session.pause()
                : Futures.done());
    }

    @Override
    public synchronized void resume(Set<String> databases) {
        paused.removeAll(databases);
        byId.values().stream()
                .filter(session -> databases.contains(session.identity().database()))
                .forEach(session -> session.loop().execute(session::unpause));
    }

    @Override
    public synchronized Set<String> pausedDatabases() {
        return Set.copyOf(paused);
    }

    @Override
    public CompletableFuture<List<SessionInfo>> list() {
        return ask(Session::info)
                .thenApply(infos -> infos.stream()
                        .sorted(Comparator.comparing(SessionInfo::connectedAt))
                        .toList());
    }

    CompletableFuture<Void> makeWayFor(String database, Set<Long> relations, Reshaping columns) {
        return tell(session -> session.identity().database().equals(database)
                ? session.makeWayFor(relations, columns)
                : Futures.done());
    }

    /** Blocks until the nodes have been told, so that no waiter is found twice. */
    void interruptWaits(String database, List<StrandedWatch.Waiter> waiters) {
        tell(session -> session.identity().database().equals(database)
                        ? session.interruptIfAmong(waiters)
                        : Futures.done())
                .join();
    }

    /** Completes when all that were open have ended. */
    CompletableFuture<Void> closeWhenIdle() {
        return tell(session -> {
            session.closeWhenIdle();
            return session.ended();
        });
    }

    CompletableFuture<Void> terminateAll() {
        return tell(Sessions::terminate);
    }

    private CompletableFuture<Void> tell(Function<Session, CompletableFuture<Void>> action) {
        return ask(action).thenCompose(all -> CompletableFuture.allOf(all.toArray(CompletableFuture<?>[]::new)));
    }

    /** One task for each event loop, however many sessions it has. */
    <T> CompletableFuture<List<T>> ask(Function<Session, T> question) {
        CompletableFuture<List<T>> answers = completedFuture(List.of());
        for (Map.Entry<EventLoop, List<Session>> ofLoop : byId.values().stream()
                .collect(Collectors.groupingBy(Session::loop))
                .entrySet()) {
            CompletableFuture<List<T>> more = CompletableFuture.supplyAsync(
                    () -> ofLoop.getValue().stream().map(question).toList(), ofLoop.getKey());
            answers = answers.thenCombine(
                    more,
                    (first, second) ->
                            Stream.concat(first.stream(), second.stream()).toList());
        }
        return answers;
    }
}
