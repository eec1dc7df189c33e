package io.pgbraid.cluster.role;

import static java.util.Objects.requireNonNull;
import static java.util.concurrent.CompletableFuture.completedFuture;

import io.pgbraid.cluster.recovery.ControlConnections;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.store.MetadataStore;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Follows the home node's roles and configuration, on a thread and a connection of its own. It looks several times a
 * second for the sake of open sessions, and at once for a log-in. All who ask during one look share the next.
 */
final class RoleWatcher implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(RoleWatcher.class);
    private static final Duration PAUSE = Duration.ofMillis(100);
    private static final int PAUSE_FACTOR = 20;
    /** A look that fails this slowly has met a node that hangs. */
    private static final Duration SLOW = Duration.ofSeconds(1);

    /** A new extension brings settings of its own, and so counts as a change of the configuration. */
    private static final String LOOK = """
            SELECT pgbraid.roles_digest(), pg_current_snapshot(),
                concat(pg_conf_load_time(), (SELECT sum(xmin::text::bigint) FROM pg_extension))""";

    private final MetadataStore store;
    private final Consumer<HomeState> listener;
    private final ControlConnections connections;
    private final Thread thread = new Thread(this::watch, "pgbraid-roles");
    private final Semaphore wakeUps = new Semaphore(0);
    private final AtomicReference<CompletableFuture<HomeState>> next = new AtomicReference<>(new CompletableFuture<>());
    private volatile @Nullable HomeState latest;
    private volatile boolean hanging;
    private volatile boolean closed;
    private String configurationStamp = "";
    /**
     * A reload reaches the server's processes one after another, and so does word of a change of rights. Whatever has
     * just changed is therefore read once more.
     */
    private boolean configurationUnsettled;

    private boolean rolesUnsettled;

    /** @param listener hears of each look, on this thread, before those who wait for it */
    RoleWatcher(MetadataStore store, Consumer<HomeState> listener) {
        this.store = store;
        this.listener = listener;
        this.connections = new ControlConnections(store);
    }

    /** Blocks for the first look, and throws if that fails. */
    void start() {
        look();
        thread.setDaemon(true);
        thread.start();
    }

    HomeState latest() {
        return requireNonNull(latest, "the watcher has not started");
    }

    /** A look that began after this call, or the last one if the home node is out of reach. Completes on another thread. */
    CompletableFuture<HomeState> fresh() {
        CompletableFuture<HomeState> answer = requireNonNull(next.get());
        wakeUps.release();
        return hanging || closed ? completedFuture(latest()) : answer.copy();
    }

    private void watch() {
        try {
            long pause = PAUSE.toNanos();
            while (!closed) {
                if (wakeUps.tryAcquire(pause, TimeUnit.NANOSECONDS)) {
                    wakeUps.drainPermits();
                }
                CompletableFuture<HomeState> asked = next.getAndSet(new CompletableFuture<>());
                long start = System.nanoTime();
                // A connection that died while idle shows it only when used.
                if (!closed && !tryLook() && !hanging) {
                    tryLook();
                }
                // With very many roles a look takes milliseconds, which must not add up to a load on the node.
                pause = Math.min(Math.max(PAUSE.toNanos(), PAUSE_FACTOR * (System.nanoTime() - start)), SLOW.toNanos());
                asked.complete(latest());
            }
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
        } finally {
            connections.close();
            requireNonNull(next.get()).complete(latest());
        }
    }

    private boolean tryLook() {
        long start = System.nanoTime();
        try {
            look();
            hanging = false;
            return true;
        } catch (RuntimeException failure) {
            LOG.debug(
                    "cannot read the roles of the home node: {}",
                    PgException.from(failure).getMessage());
            hanging = System.nanoTime() - start > SLOW.toNanos();
            return false;
        }
    }

    private void look() {
        HomeState before = latest;
        long catalogVersion = store.current().version();
        String[] row = ask(LOOK).get(0);
        boolean rolesChanged = before != null && !before.roles().digest().equals(row[0]);
        boolean configurationChanged = before != null && !configurationStamp.equals(row[2]);
        Roles roles = before == null || rolesChanged || rolesUnsettled ? new Roles(ask(Roles.QUERY)) : before.roles();
        HomeState now = before == null || configurationChanged || configurationUnsettled
                ? new HomeState(
                        roles,
                        before == null ? 0 : before.configuration() + 1,
                        customSettings(),
                        row[1],
                        catalogVersion)
                : new HomeState(roles, before.configuration(), before.customSettings(), row[1], catalogVersion);
        configurationStamp = row[2];
        configurationUnsettled = configurationChanged;
        rolesUnsettled = rolesChanged;
        listener.accept(now);
        latest = now;
    }

    private List<String> customSettings() {
        return TextArray.parse(
                        ask("SELECT pgbraid.configured_custom_settings()").get(0)[0])
                .all();
    }

    private List<String[]> ask(String sql) {
        return connections.run(store.current().home(), sql);
    }

    @Override
    public void close() {
        closed = true;
        wakeUps.release();
        if (!thread.isAlive()) {
            connections.close();
        }
    }
}
