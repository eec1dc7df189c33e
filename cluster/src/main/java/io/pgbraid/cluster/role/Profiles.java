package io.pgbraid.cluster.role;

import static java.util.Objects.requireNonNull;

import io.netty.channel.EventLoop;
import io.netty.channel.EventLoopGroup;
import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.Pools;
import io.pgbraid.cluster.pool.Startup;
import io.pgbraid.cluster.settings.Encodings;
import io.pgbraid.cluster.settings.Settings;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.wire.auth.Credential;
import java.nio.charset.Charset;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** The profiles of one database, kept in step with its home node. Any thread may call. */
public final class Profiles implements AutoCloseable {
    private static final Duration RETRY_AFTER = Duration.ofSeconds(1);

    private final MetadataStore store;
    private final Pools pools;
    private final EventLoopGroup loops;
    private final RoleWatcher watcher;
    private final ServerDefaults serverDefaults = new ServerDefaults();
    /** By the role's OID. A role has one current profile, and superseded ones only while they have clients. */
    private final Map<Long, Map<Profile, Reading>> byRole = new HashMap<>();

    private volatile Map<String, String> lastReported = Map.of();
    private @Nullable HomeState state;
    private CompletableFuture<Void> sampling = Futures.done();

    /** The latest attempt to read a profile's defaults. */
    private record Reading(long configuration, long startedAt, CompletableFuture<Void> done) {}

    public Profiles(MetadataStore store, Pools pools, EventLoopGroup loops) {
        this.store = store;
        this.pools = pools;
        this.loops = loops;
        this.watcher = new RoleWatcher(store, this::follow);
    }

    /** Blocks. */
    public void start() {
        watcher.start();
        store.onRoleChange(this::look);
        sampling()
                .copy()
                .completeOnTimeout(null, RETRY_AFTER.toMillis(), TimeUnit.MILLISECONDS)
                .join();
    }

    private synchronized CompletableFuture<Void> sampling() {
        return sampling;
    }

    /** So that a role can log in for the first time while the home node is down. Never fails. */
    private CompletableFuture<Void> sampleDefaults(HomeState now) {
        NodeUrl url = store.configuredUrl(store.current().home());
        Credential credential =
                url.password().<Credential>map(Credential.Password::new).orElseGet(Credential.None::new);
        return Futures.settled(Futures.attempt(() -> pools.connector()
                .visit(home(), new Startup(url.user(), credential), loops.next())
                .thenCompose(connection -> SessionDefaults.read(connection, now.customSettings())
                        .whenComplete((read, failure) -> {
                            lastReported = Map.copyOf(connection.reported());
                            connection.close();
                        }))
                .thenAccept(read -> now.roles()
                        .named(url.user())
                        .ifPresent(role -> serverDefaults.learn(role, read, now.configuration())))));
    }

    /** The home node as it is after this call, or as it was last seen if it is out of reach. Completes on any thread. */
    public CompletableFuture<HomeState> look() {
        return watcher.fresh();
    }

    /** Whether the database or any role had a CONNECTION LIMIT at the last look. */
    public boolean hasLimits() {
        return watcher.latest().roles().hasLimits();
    }

    public Node home() {
        Catalog catalog = store.current();
        return catalog.node(catalog.home());
    }

    /** A node that answers, to be asked while the home node does not. */
    public Optional<Node> standIn() {
        return store.standIn();
    }

    /**
     * Counts a client of the role until it {@link Profile#leave leaves}. Its credential replaces those of the role's open
     * sessions, whose password may have changed.
     */
    public synchronized Profile enter(Role found, Credential credential) {
        Role role = requireNonNull(state).roles().withOid(found.oid()).orElseThrow(() -> Roles.missing(found.name()));
        Map<Profile, Reading> ofRole = byRole.computeIfAbsent(role.oid(), absent -> new HashMap<>());
        ofRole.keySet().forEach(profile -> profile.useCredential(credential));
        Profile profile = ofRole.keySet().stream()
                .filter(known -> known.stage() == Profile.Stage.CURRENT)
                .findFirst()
                .orElseGet(() -> new Profile(this, pools, role, credential));
        ofRole.putIfAbsent(profile, new Reading(-1, System.nanoTime(), Futures.done()));
        profile.enter();
        return profile;
    }

    private synchronized void follow(HomeState now) {
        HomeState before = state;
        state = now;
        boolean reread = before == null || before.roles() != now.roles();
        boolean changed =
                before == null || !before.roles().digest().equals(now.roles().digest());
        if (before == null || before.configuration() != now.configuration()) {
            sampling = sampling.thenComposeAsync(ignored -> sampleDefaults(now), loops);
        }
        for (Map<Profile, Reading> ofRole : byRole.values()) {
            for (Profile profile : List.copyOf(ofRole.keySet())) {
                if (reread) {
                    profile.follow(now.roles().withOid(profile.oid()));
                }
                if (changed) {
                    pools.forEachOf(profile, (node, pool) -> pool.doubtRoles());
                    profile.revise();
                }
                if (profile.isGone()) {
                    ofRole.remove(profile);
                } else if (profile.hasClients()) {
                    reading(profile, RETRY_AFTER);
                }
            }
        }
        byRole.values().removeIf(Map::isEmpty);
    }

    CompletableFuture<Void> catchUp(long catalogVersion) {
        return watcher.latest().catalogVersion() >= catalogVersion ? Futures.done() : Futures.settled(look());
    }

    /** Defaults that cannot be read again stay as they are, so that the other nodes serve while the home node is down. */
    CompletableFuture<Void> defaultsKnown(Profile profile) {
        boolean first = profile.defaults().equals(SessionDefaults.UNKNOWN);
        if (!first) {
            return Futures.settled(reading(profile, RETRY_AFTER));
        }
        return reading(profile, Duration.ZERO).exceptionally(failure -> {
            inferDefaults(profile, PgException.from(failure));
            return null;
        });
    }

    /** The reading has failed, and so is repeated, which replaces these. */
    private synchronized void inferDefaults(Profile profile, PgException failure) {
        boolean isFull = failure.sqlState().equals(SqlState.TOO_MANY_CONNECTIONS);
        if (!failure.isOutage() && !(isFull && profile.administersAs(profile.role()))) {
            throw failure;
        }
        if (profile.defaults().equals(SessionDefaults.UNKNOWN)) {
            adopt(profile, serverDefaults.of(profile.original()).orElseThrow(() -> failure));
        }
    }

    private synchronized CompletableFuture<Void> reading(Profile profile, Duration retryAfter) {
        HomeState now = requireNonNull(state);
        Map<Profile, Reading> ofRole = byRole.getOrDefault(profile.oid(), Map.of());
        Reading last = ofRole.get(profile);
        if (last == null) {
            return Futures.done();
        }
        boolean due = last.done().isCompletedExceptionally()
                ? System.nanoTime() - last.startedAt() >= retryAfter.toNanos()
                : last.configuration() != now.configuration();
        if (!due) {
            return last.done();
        }
        // One at a time, so that older values never overwrite newer ones.
        CompletableFuture<Void> done =
                Futures.settled(last.done()).thenComposeAsync(ignored -> readDefaults(profile, now), loops);
        ofRole.put(profile, new Reading(now.configuration(), System.nanoTime(), done));
        return done;
    }

    private CompletableFuture<Void> readDefaults(Profile profile, HomeState now) {
        Set<String> named = new TreeSet<>(now.customSettings());
        named.addAll(profile.original().settings().keySet());
        EventLoop loop = loops.next();
        return Futures.done()
                .thenComposeAsync(
                        ignored -> profile.lend(
                                home(), loop, Settings.NONE, connection -> SessionDefaults.read(connection, named)),
                        loop)
                .handle((read, failure) -> {
                    if (failure != null) {
                        throw PgException.from(failure);
                    }
                    if (profile.stage() == Profile.Stage.CURRENT) {
                        serverDefaults.learn(profile.original(), read, now.configuration());
                    }
                    adopt(profile, read);
                    return null;
                });
    }

    /** In this order, a session that sees the new revision can get no idle connection with the old values. */
    private synchronized void adopt(Profile profile, SessionDefaults read) {
        if (!read.equals(profile.defaults())) {
            boolean timersWereOff = profile.stopsNodeTimers();
            profile.useDefaults(read);
            boolean timersMayRun = !timersWereOff && profile.stopsNodeTimers();
            pools.forEachOf(profile, (node, pool) -> {
                if (!isHome(node) || timersMayRun || profile.stage() != Profile.Stage.CURRENT) {
                    pool.renew();
                }
            });
            profile.revise();
        }
    }

    Map<String, String> lastReported() {
        return lastReported;
    }

    boolean isHome(Node server) {
        return !server.isReplica() && server.id().equals(store.current().home());
    }

    Charset serverCharset() {
        String encoding = store.current().builtIns().encoding();
        return Encodings.charset(encoding, encoding);
    }

    @Override
    public void close() {
        watcher.close();
    }
}
