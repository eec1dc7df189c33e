package io.pgbraid.metadata.store;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.CatalogQuery;
import io.pgbraid.metadata.catalog.Confinement;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Reshaping;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.connect.ControlConnection;
import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.metadata.statistics.NodeStatistics;
import io.pgbraid.metadata.statistics.Statistics;
import java.sql.Connection;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * This proxy's view of the cluster's layout. Unless they say otherwise, its methods block.
 *
 * <p>A transaction that changed the catalog calls {@link #fence} just before it commits, and {@link #publish} after.
 * Every other statement passes {@link #gate} before it reads {@link #current}.
 */
public final class MetadataStore implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(MetadataStore.class);

    private final NodeDirectory directory;
    private final Failover failover;
    private final CatalogQuery query;
    private final Announcer announcer;
    private final NodeStatistics statistics;
    private final CatalogWatcher watcher;
    private final LateNodes lateNodes;
    private final LostNodes lostNodes;
    private volatile RoleReader roleReader = () -> CompletableFuture.completedFuture(null);
    private final OwnTriggers triggers = new OwnTriggers(this::control);

    /** Starts to read the home node's roles, and does not block. The future never fails. */
    public interface RoleReader {
        CompletableFuture<?> read();
    }

    private MetadataStore(List<NodeUrl> urls, Attendance start, Failover failover) {
        NodeDirectory directory = new NodeDirectory(start, failover);
        NodeUrl home = directory.homeUrl();
        this.failover = failover;
        this.directory = directory;
        try (ControlConnection connection = new ControlConnection(home)) {
            this.query = new CatalogQuery(BuiltInsQuery.read(connection, directory.home()), directory::addressed);
        }
        this.announcer = new Announcer(() -> directory.connection(directory.homeUrl()));
        this.statistics = new NodeStatistics(this::current, this::query);
        this.watcher = new CatalogWatcher(
                failover.proxyId(),
                () -> failover.connect(directory.homeUrl()),
                query,
                this::changesElsewhere,
                directory::noteLost);
        failover.follow(() -> current().nodes().stream().collect(Collectors.toMap(Node::id, directory::configured)));
        failover.onChange(node -> watcher.startOver());
        this.lostNodes = new LostNodes(start, urls, directory);
        this.lateNodes = new LateNodes(start.cluster(), directory, failover, watcher);
        start.absent().forEach(lateNodes::await);
    }

    /**
     * Checks the nodes, and installs or migrates schema pgbraid on them. Those that are down get that when they return.
     *
     * @param urls the home node first
     * @throws PgException with a line for each problem, which says how to fix it; or with 57P03 if the home node is down
     */
    public static MetadataStore open(List<NodeUrl> urls) {
        Failover failover = new Failover();
        try (Bootstrap bootstrap = new Bootstrap(urls, failover)) {
            MetadataStore store = new MetadataStore(urls, bootstrap.run(), failover);
            store.attachMissingTriggers();
            return store;
        } catch (RuntimeException failure) {
            failover.close();
            throw failure;
        }
    }

    /** Throws if {@link #open} would refuse the listed servers or their addresses. It asks no other, and changes nothing. */
    public static void survey(List<NodeUrl> urls) {
        try (Failover failover = new Failover();
                Bootstrap bootstrap = new Bootstrap(urls, failover)) {
            bootstrap.survey();
        }
    }

    /** Checks the servers as {@link #open} does, compares their collations, and changes nothing. */
    public static void check(List<NodeUrl> urls) {
        try (Failover failover = new Failover();
                Bootstrap bootstrap = new Bootstrap(urls, failover)) {
            bootstrap.check();
        }
    }

    /** A warning for each object that clients have left in schema pgbraid. Changes nothing. */
    public static List<String> strayObjects(NodeUrl homeUrl) {
        try (Failover failover = new Failover();
                ControlConnection home = new ControlConnection(failover.primaryOf(homeUrl))) {
            return Migrations.strayObjects(home);
        }
    }

    /** Does not block. */
    public Catalog current() {
        return watcher.catalog();
    }

    /** Does not block. Completes, on another thread, when statements may be routed; then ask again. */
    public CompletableFuture<Void> gate() {
        return watcher.gate();
    }

    /** Guards the tables that were busy when this proxy started. Call regularly; it does nothing once none is left. */
    public void attachMissingTriggers() {
        triggers.attachWherePossible(current());
    }

    /** Gives changes of the layout their hold on this proxy's statements. */
    public void steer(Traffic traffic) {
        watcher.steer(traffic);
    }

    /**
     * Does not block. The first request of a pooled connection, by which its node can later shut this proxy out. It is
     * answered once no other proxy counts on having that node to itself.
     */
    public String registration() {
        Answer standing = watcher.standing();
        return """
                BEGIN ISOLATION LEVEL READ COMMITTED READ WRITE; SELECT pgbraid.register_backend('%s', %d, %d); COMMIT AND CHAIN;
                SET LOCAL statement_timeout = 0; SELECT pgbraid.outwait_claims(); COMMIT""".formatted(standing.proxy(), standing.number(), Migrations.latest());
    }

    /** Does not block. The name under which this proxy registers its connections. */
    public String proxyId() {
        return watcher.standing().proxy();
    }

    /** The current catalog, once this proxy has loaded that version. */
    public Catalog atLeast(long version) {
        if (current().version() < version) {
            publish();
        }
        Catalog catalog = current();
        if (catalog.version() < version) {
            throw new PgException(SqlState.LOCK_NOT_AVAILABLE, "this proxy cannot load the newest catalog");
        }
        return catalog;
    }

    /**
     * Makes sure that no proxy routes by the old catalog once the transaction that made the new one has committed. If
     * the two route or plan differently, all gates close until that transaction ends on the home node.
     */
    public void fence(Catalog uncommitted, Confinement confinement) {
        Catalog committed = current();
        Reshaping columns = Reshaping.between(committed, uncommitted);
        if (uncommitted.routesDifferentlyFrom(committed) || !columns.isEmpty()) {
            Set<Long> displaced = uncommitted.displacedSince(committed);
            Announcer.Heard heard = announcer
                    .fence(uncommitted.changedBy(), displaced, columns, confinement)
                    .orElseThrow(() -> new PgException(
                                    SqlState.LOCK_NOT_AVAILABLE, "a proxy did not make way for the change in time")
                            .withHint("Try again."));
            shutOutOthers(heard, displaced.isEmpty() ? List.of() : committed.nodeIds());
        }
    }

    /**
     * Has all proxies hold back these relations until a transaction ends on the home node, and waits for their users to
     * finish. Proxies that are out of reach lose these nodes.
     *
     * @return false if that was not done in time; the caller must then end the transaction at once
     */
    public boolean pause(long transaction, Set<Long> relations, List<NodeId> nodes, Duration limit) {
        Optional<Announcer.Heard> heard = announcer.pause(transaction, relations, limit);
        heard.ifPresent(all -> shutOutOthers(all, nodes));
        return heard.isPresent();
    }

    private void shutOutOthers(Announcer.Heard heard, List<NodeId> nodes) {
        for (NodeId node : nodes) {
            if (!isLost(node)) {
                query(node, "SELECT pgbraid.shut_out_others(?, ?)", TextArray.format(heard.proxies()), heard.number());
            }
        }
    }

    /** Has every proxy stop using these nodes, for good. They stay in the catalog until a change takes them out. */
    public void giveUp(Set<NodeId> nodes) {
        query(
                current().home(),
                "INSERT INTO pgbraid.lost_node SELECT unnest(?::integer[]) ON CONFLICT DO NOTHING RETURNING pgbraid.commit_durably()",
                TextArray.format(nodes.stream().map(NodeId::value).toList()));
        directory.noteLost(nodes);
        publish();
    }

    /** Does not block. Whether the node was {@link #giveUp given up}, however long ago. */
    public boolean isLost(NodeId node) {
        return directory.lost().contains(node);
    }

    /** Does not block. The nodes of the catalog that were not given up. */
    public List<NodeId> remainingNodes() {
        return current().nodeIds().stream().filter(node -> !isLost(node)).toList();
    }

    /** The listener hears of each node that is given up, and must drop its connections to it. */
    public void onLoss(Consumer<NodeId> listener) {
        directory.onLoss(listener);
    }

    /** Call regularly, from one thread. It does nothing unless a node that was given up has yet to be fenced. */
    public void fenceLostNodes() {
        lostNodes.fenceWherePossible();
    }

    /** Has the roles read after each change that may touch them, so that they are known should the home node fail next. */
    public void onRoleChange(RoleReader reader) {
        roleReader = reader;
        watcher.onRoleChange(reader::read);
    }

    /** Does not block. A node that answers, to be asked while the home node does not. */
    public Optional<Node> standIn() {
        return current().nodes().stream()
                .skip(1)
                .filter(node -> !failover.isLate(node.id()))
                .findFirst();
    }

    /** Tells all proxies that a transaction on the home node is about to lock and change these relations. */
    public void beginChange(long transaction, Set<Long> relations) {
        watcher.noteChanging(announcer.beginChange(transaction, relations, proxyId()), transaction, relations);
    }

    /** Does not block. The relations of {@link #beginChange}, until about a second after that transaction has ended. */
    public Set<Long> changing() {
        return watcher.changing();
    }

    /** Like {@link #publish()}, for the catalog that a transaction has just committed. A lone proxy tells nobody. */
    public void publish(Catalog committed) {
        boolean mayTouchRoles = committed.sessionKey() != current().sessionKey();
        adoptOrPublish(committed);
        if (mayTouchRoles) {
            roleReader.read().join();
        }
    }

    private void adoptOrPublish(Catalog committed) {
        try {
            if (watcher.adopt(committed) && gate().isDone() && !announcer.hasListenersBut(proxyId())) {
                return;
            }
        } catch (PgException failure) {
            LOG.debug("cannot look for other proxies: {}", failure.getMessage());
        }
        publish();
    }

    /** The catalog with one relation as the home node has it now. */
    public Catalog reread(Catalog catalog, Relation relation) {
        return query.withReading(
                catalog,
                query(catalog.home(), "SELECT unnest(pgbraid.read_objects(ARRAY[?::oid], false))", relation.oid()));
    }

    /** Returns when every live proxy has loaded all that is committed. It never fails: proxies also poll. */
    public void publish() {
        try {
            if (!announcer.publish()) {
                LOG.warn("a proxy has not yet loaded the new catalog");
            }
        } catch (PgException failure) {
            LOG.warn("cannot announce the new catalog: {}", failure.getMessage());
        }
    }

    /** Does not block. */
    public CatalogQuery catalogQuery() {
        return query;
    }

    public Statistics statistics() {
        return statistics;
    }

    /** Does not block. Makes this proxy ask the nodes again, as after ANALYZE. */
    public void forgetStatistics() {
        statistics.forget();
    }

    /** Of the node's primary; throws while it has none. Does not block. */
    public NodeUrl url(NodeId node) {
        return url(current().node(node));
    }

    /** The same, or that of a replica. */
    public NodeUrl url(Node server) {
        return directory.url(server);
    }

    /** For the control role and its password. Does not block. */
    public NodeUrl configuredUrl(NodeId node) {
        return directory.configured(current().node(node));
    }

    /** Does not block. */
    public boolean reachesHome() {
        return watcher.isConnected();
    }

    public Failover failover() {
        return failover;
    }

    /** A new connection as the control role, with search_path pg_catalog. The caller closes it. */
    public Connection connect(NodeId node) {
        return ControlConnection.connect(url(node));
    }

    /** The same for control work. It breaks when the node falls silent. */
    public ControlConnection control(NodeId node) {
        return failover.connect(url(node));
    }

    /** Runs a short read as the control role. Its parameters are written as question marks. */
    public List<String[]> query(NodeId node, String sql, Object... parameters) {
        return directory.connection(url(node)).query(sql, parameters);
    }

    /**
     * Copies the roles, the schema, the layout and the reference tables to a database that is about to join. Every
     * proxy must be able to reach it, so the control role must have the home node's credentials there.
     *
     * @return notices of what the control role could not copy
     */
    public List<String> prepareNode(NodeId id, NodeUrl url, Catalog catalog) {
        NodeUrl homeUrl = directory.homeUrl();
        if (!url.user().equals(homeUrl.user())
                || (url.password().isPresent()
                        && homeUrl.password().isPresent()
                        && !url.password().equals(homeUrl.password()))) {
            throw new PgException(
                            SqlState.INVALID_PARAMETER_VALUE, "a new node must take the credentials of the home node")
                    .withHint("Create role %s there with the same password. pgbraid stores no credentials."
                            .formatted(homeUrl.user()));
        }
        Node node = new Node(id, Node.nameOf(id), url.host(), url.port(), url.database());
        try (ControlConnection home = failover.connect(homeUrl);
                ControlConnection target = new ControlConnection(homeUrl.at(node))) {
            return new NewNode(home, target, catalog).prepare(id);
        }
    }

    /** Any one node may have missed a change, by being the one that it removed. */
    private Confinement changesElsewhere(Catalog catalog) {
        String sql = """
                SELECT CASE WHEN confined_at = number AND number = ?::bigint + 1 THEN confined_to ELSE '{NULL}' END
                FROM pgbraid.version WHERE number > ?""";
        Confinement changes = Confinement.NO_CHANGE;
        for (Node node : catalog.nodes().subList(1, catalog.nodes().size())) {
            try {
                if (!failover.isLate(node.id())) {
                    changes =
                            directory
                                    .connection(directory.url(node))
                                    .query(sql, catalog.version(), catalog.version())
                                    .stream()
                                    .map(row -> Confinement.parse(row[0]))
                                    .reduce(changes, Confinement::and);
                }
            } catch (PgException unreachable) {
                LOG.debug("cannot ask {} for the catalog's version: {}", node.name(), unreachable.getMessage());
            }
        }
        return changes;
    }

    @Override
    public void close() {
        lateNodes.close();
        watcher.close();
        directory.close();
    }
}
