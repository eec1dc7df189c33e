package io.pgbraid.cluster.role;

import io.netty.channel.EventLoop;
import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.Connector;
import io.pgbraid.cluster.pool.LoginConnections;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Pools;
import io.pgbraid.cluster.pool.Principal;
import io.pgbraid.cluster.settings.Setting;
import io.pgbraid.cluster.settings.Settings;
import io.pgbraid.metadata.Node;
import io.pgbraid.wire.auth.Credential;
import java.util.HashSet;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Function;
import java.util.stream.Collectors;

/**
 * One role, known by its OID, together with the state in which its connections start. Sessions share node connections
 * only within a profile. After ALTER ROLE ... SET or NOSUPERUSER, new clients get a new profile, while open sessions keep
 * the superseded one, just as PostgreSQL leaves them as they began. Any thread may call.
 */
public final class Profile implements Principal {
    private static final AtomicLong REVISIONS = new AtomicLong();

    private final Profiles owner;
    private final Role original;
    private final ProfileConnector connector = new ProfileConnector(this);
    private final LoginConnections forLogins;
    private final AtomicInteger clients = new AtomicInteger();
    private volatile Role current;
    private volatile Stage stage = Stage.CURRENT;
    private volatile Credential credential;
    private volatile SessionDefaults defaults = SessionDefaults.UNKNOWN;
    private volatile boolean stopsNodeTimers = defaults.needNodeTimerStopped();
    private volatile long revision = REVISIONS.incrementAndGet();

    /** A profile never goes back to an earlier stage. */
    enum Stage {
        CURRENT,
        SUPERSEDED,
        DROPPED
    }

    Profile(Profiles owner, Pools pools, Role role, Credential credential) {
        this.forLogins = new LoginConnections(this, pools);
        this.owner = owner;
        this.original = role;
        this.current = role;
        this.credential = credential;
    }

    /** The name that the role has now. */
    @Override
    public String role() {
        return current.name();
    }

    @Override
    public CompletableFuture<NodeConnection> connect(Connector through, Node node, EventLoop loop) {
        return connector.connect(through, node, loop);
    }

    /** The nodes count connections against a role's limit, and those of other proxies' clients must find room. */
    @Override
    public int connectionsToKeep() {
        return stage != Stage.CURRENT || current.isLimited() ? clients.get() : Integer.MAX_VALUE;
    }

    @Override
    public boolean hasClients() {
        return clients.get() > 0;
    }

    @Override
    public boolean isGone() {
        return stage != Stage.CURRENT && !hasClients();
    }

    /** Changes whenever what a session has learnt from the home node may be out of date. No two profiles share a value. */
    public long revision() {
        return revision;
    }

    public SessionDefaults defaults() {
        return defaults;
    }

    /** The defaults with a dot in their name that come from ALTER ROLE or ALTER DATABASE, which no reload changes. */
    public Map<String, String> customDefaults() {
        return defaults.values().stream()
                .filter(value ->
                        Setting.isCustom(value.name()) && original.settings().containsKey(value.name()))
                .collect(Collectors.toUnmodifiableMap(
                        SessionDefaults.Value::name, SessionDefaults.Value::value, (first, same) -> first));
    }

    /** Completes, on any thread, once what this version of the catalog did to roles is known. It never fails. */
    public CompletableFuture<Void> catchUp(long catalogVersion) {
        return owner.catchUp(catalogVersion);
    }

    /** Completes, on any thread, once roles are known as they are now, or the home node is found out of reach. */
    public CompletableFuture<Void> lookAgain() {
        return Futures.settled(owner.look());
    }

    /** Whether a session of this role is an admin of pgbraid while it acts as the named one. It asks no node. */
    public boolean administersAs(String acting) {
        Role role = current;
        return stage != Stage.DROPPED
                && role.adminRoles().contains(acting.equals(original.name()) ? role.name() : acting);
    }

    /** Completes, on any thread, once the defaults are those of the home node's latest known configuration. */
    public CompletableFuture<Void> defaultsKnown() {
        return owner.defaultsKnown(this);
    }

    /** Lends a connection for a short question, also while the role's pool is full. Call on the event loop. */
    public <T> CompletableFuture<T> lend(
            Node node, EventLoop loop, Settings wanted, Function<NodeConnection, CompletableFuture<T>> action) {
        return forLogins.lend(node, loop, wanted, action);
    }

    /** What the home node last reported at a log-in of the control role. */
    public Map<String, String> lastReported() {
        return owner.lastReported();
    }

    /** A client that {@link Profiles#enter entered} has gone. */
    public void leave() {
        clients.decrementAndGet();
    }

    void enter() {
        clients.incrementAndGet();
    }

    Profiles owner() {
        return owner;
    }

    long oid() {
        return original.oid();
    }

    Stage stage() {
        return stage;
    }

    Role current() {
        return current;
    }

    Credential credential() {
        return credential;
    }

    void useCredential(Credential newest) {
        credential = newest;
    }

    void useDefaults(SessionDefaults read) {
        stopsNodeTimers = read.needNodeTimerStopped();
        defaults = read;
    }

    boolean stopsNodeTimers() {
        return stopsNodeTimers;
    }

    void revise() {
        revision = REVISIONS.incrementAndGet();
    }

    /** @param role empty if it has been dropped */
    void follow(Optional<Role> role) {
        if (role.isEmpty()) {
            stage = Stage.DROPPED;
        } else if (stage != Stage.DROPPED) {
            current = role.get();
            stage = current.start().equals(original.start()) ? stage : Stage.SUPERSEDED;
        }
    }

    Role original() {
        return original;
    }

    /** The settings that a new connection to the home node might no longer get as this profile's first did. */
    Set<String> outdatedOnHome() {
        Set<String> names = new HashSet<>();
        if (stage != Stage.CURRENT) {
            names.addAll(original.settings().keySet());
            names.addAll(current.settings().keySet());
        }
        return names;
    }
}
