package io.pgbraid.metadata.store;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.clone.SchemaCloner;
import io.pgbraid.metadata.clone.SchemaScript;
import io.pgbraid.metadata.clone.StrayObjects;
import io.pgbraid.metadata.connect.ControlConnection;
import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.metadata.store.Attendance.Absentee;
import io.pgbraid.metadata.store.RollCall.Missing;
import io.pgbraid.metadata.store.RollCall.Present;
import io.pgbraid.metadata.store.RollCall.Reply;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.UUID;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Forms a cluster of the configured nodes, or finds the one that they form. A lock on the home node lets one proxy do so
 * at a time. The node list is written last, so a start that was cut short is simply repeated.
 *
 * <p>Forming needs every node. Later starts need only the home node, and leave the absent ones to {@link LateNodes}.
 */
final class Bootstrap implements AutoCloseable {
    static final NodeId HOME = new NodeId(1);

    /** A crash of the home node may have lost the announcement that another node's fence dates from. */
    static final String RAISE_ANNOUNCEMENT = "UPDATE pgbraid.announcement SET number = greatest(number, ?)";

    private static final Logger LOG = LoggerFactory.getLogger(Bootstrap.class);
    private static final Duration UPGRADE_LIMIT = Duration.ofMinutes(1);

    private static final String HAS_OBJECTS = """
            SELECT FROM pgbraid.user_schema
            WHERE nspname <> 'public' OR oid IN (SELECT refobjid FROM pg_depend WHERE refclassid = 'pg_namespace'::regclass)""";

    private final RollCall roll;
    private final ListedNodes listed;

    /** @param configured the nodes with all their servers, the home node first */
    Bootstrap(List<NodeUrl> configured, Failover failover) {
        this.roll = new RollCall(failover);
        this.listed = new ListedNodes(configured, roll);
    }

    /** Throws 57P03 while the home node is down, unless it is clear that the start cannot succeed. */
    Attendance run() {
        List<Reply> replies = listed.thoseAtHand();
        ControlConnection home = homeOf(replies);
        home.query("SELECT pg_advisory_lock(?::bigint)", Migrations.LOCK);
        Identity identity = Identity.read(home)
                .orElseGet(() -> new Identity(UUID.randomUUID().toString(), HOME));
        requireHome(home, identity);
        StoredAddresses stored = StoredAddresses.read(home);
        // Another proxy may have formed the cluster since the nodes said who they are.
        Attendance attendance = stored.nodes().isEmpty()
                ? form(identity.cluster(), ListedNodes.present(replies))
                : rejoin(identity.cluster(), ListedNodes.withNewIdentities(replies), stored);
        StrayObjects.attendTo(
                home, attendance.present().values().stream().map(NodeFacts::url).toList());
        return attendance;
    }

    /** Checks the listed nodes and their addresses, and asks no other. Changes nothing. */
    void survey() {
        seat(listed.thoseAtHand());
    }

    /** Checks all nodes, of which none may be down. Changes nothing. */
    void check() {
        List<Reply> replies = listed.all();
        List<Present> primaries = new ArrayList<>(ListedNodes.present(replies));
        seat(replies).ifPresent(seating -> {
            List<Absentee> absent = new ArrayList<>(seating.absent());
            primaries.addAll(reachUnlisted(seating, RollCall.IN_FULL, absent).values());
            NodeFacts.require(absent.stream()
                    .map(node -> "cannot connect to %s as node %d: it is down, or has none of the cluster's data."
                            .formatted(
                                    node.url(), node.mayBe().iterator().next().value()))
                    .toList());
        });
        CollationVersions home = CollationVersions.read(homeOf(replies));
        List<String> problems = new ArrayList<>(differences(home, primaries));
        problems.addAll(differencesOfReplicas(home, primaries));
        NodeFacts.require(problems);
    }

    private static ControlConnection homeOf(List<Reply> replies) {
        return ((Present) replies.get(0)).connection();
    }

    private static void requireHome(ControlConnection home, Identity identity) {
        if (!identity.node().equals(HOME)) {
            throw Identity.misfit(
                    home, "is listed first, but is not the home node of its cluster. List that one first.");
        }
    }

    /** Empty until the cluster is formed. */
    private static Optional<Seating> seat(List<Reply> replies) {
        ControlConnection home = homeOf(replies);
        StoredAddresses stored = StoredAddresses.read(home);
        return Identity.read(home)
                .filter(identity -> !stored.nodes().isEmpty())
                .map(identity -> Seating.of(identity.cluster(), ListedNodes.withNewIdentities(replies), stored));
    }

    private static Attendance form(String cluster, List<Present> nodes) {
        ControlConnection home = nodes.get(0).connection();
        for (Present node : nodes) {
            if (Identity.read(node.connection())
                    .filter(found -> !found.cluster().equals(cluster))
                    .isPresent()) {
                throw Identity.foreign(node.connection());
            }
        }
        Map<NodeId, NodeFacts> members = new TreeMap<>();
        for (Present node : nodes) {
            NodeId id = new NodeId(members.size() + 1);
            new Identity(cluster, id).confer(node.connection());
            members.put(id, node.facts());
        }
        if (!home.query(HAS_OBJECTS).isEmpty()) {
            nodes.stream().skip(1).forEach(node -> shareSchema(home, node.connection()));
        }
        home.execute("BEGIN");
        members.forEach((id, node) -> home.query(
                "INSERT INTO pgbraid.node VALUES (?, ?, ?, ?, ?)",
                id.value(),
                Node.nameOf(id),
                node.url().host(),
                node.url().port(),
                node.url().database()));
        home.execute("COMMIT");
        differences(CollationVersions.read(home), nodes).forEach(LOG::warn);
        return new Attendance(cluster, members, List.of(), true);
    }

    /** A cluster may grow out of a database in use, whose tables then start as unsharded ones. */
    private static void shareSchema(ControlConnection home, ControlConnection node) {
        String database = node.url().database();
        if (SchemaScript.read(home, database).without(SchemaScript.read(node, database)).stream()
                .anyMatch(statement -> statement.startsWith("CREATE"))) {
            LOG.info("copying the home node's schema to {}", node.url());
            SchemaCloner cloner = new SchemaCloner(home, node);
            node.execute("BEGIN");
            cloner.copyRoles()
                    .forEach(role -> LOG.warn(
                            "role {} has no password on {} yet: set it again with ALTER ROLE", role, node.url()));
            cloner.copySchema();
            node.execute("COMMIT");
        }
    }

    /** Nothing is written, and no unlisted node is asked, until every listed one is known to fit. */
    private Attendance rejoin(String cluster, List<Reply> replies, StoredAddresses stored) {
        Seating seating = Seating.of(cluster, replies, stored);
        seating.removed().forEach(url -> LOG.warn("{} was removed from the cluster, and is ignored", url));
        List<Absentee> absent = new ArrayList<>(seating.absent());
        Map<NodeId, Present> present = new TreeMap<>(seating.present());
        present.putAll(reachUnlisted(seating, ListedNodes.PATIENCE, absent));

        ControlConnection home = homeOf(replies);
        Migrations.apply(home);
        CollationVersions collations = CollationVersions.read(home);
        Map<NodeId, NodeFacts> members = new TreeMap<>();
        present.forEach((id, node) -> {
            try {
                home.query(RAISE_ANNOUNCEMENT, upgrade(node.connection()));
                // An update of one server's libraries must not keep the whole cluster from starting.
                (id.equals(HOME) ? List.<String>of() : collations.differences(node.connection())).forEach(LOG::warn);
                members.put(id, node.facts());
            } catch (PgException failure) {
                if (!failure.isOutage() || home.isBroken()) {
                    throw failure;
                }
                absent.add(new Absentee(node.url(), Set.of(id)));
            }
        });
        absent.forEach(node -> LOG.warn(
                "starting without {}, which is down or has none of the cluster's data; it is used once it is back",
                node.url()));
        return new Attendance(cluster, members, List.copyOf(absent), seating.storedAddressesHold());
    }

    /** Brings schema pgbraid up to date, and returns the epoch of the node's fence. */
    static long upgrade(ControlConnection node) {
        node.setPatience(UPGRADE_LIMIT);
        Migrations.apply(node);
        return Long.parseLong(node.value("SELECT epoch FROM pgbraid.fence"));
    }

    /** @param absent is given those that are down, and those whose database is gone or empty */
    private Map<NodeId, Present> reachUnlisted(Seating seating, Duration patience, List<Absentee> absent) {
        Present home = seating.present().values().iterator().next();
        List<Reply> replies = RollCall.await(
                seating.unlisted().stream()
                        .map(node -> roll.ask(home.facts().url().at(node)))
                        .toList(),
                patience);
        Map<NodeId, Present> reached = new TreeMap<>();
        for (int i = 0; i < replies.size(); i++) {
            NodeId id = seating.unlisted().get(i).id();
            Reply reply = replies.get(i);
            if (reply instanceof Missing missing && !missing.isDown() && !missing.lacksDatabase()) {
                throw missing.cause();
            }
            if (reply instanceof Present node && node.identity().isPresent()) {
                if (!node.identity().equals(home.identity().map(own -> new Identity(own.cluster(), id)))) {
                    throw Identity.misfit(
                            node.connection(),
                            "is no longer node %d. List that node's new address.".formatted(id.value()));
                }
                reached.put(id, node);
            } else {
                absent.add(new Absentee(reply.url(), Set.of(id)));
            }
        }
        return reached;
    }

    private static List<String> differences(CollationVersions home, Collection<Present> primaries) {
        return primaries.stream()
                .skip(1)
                .flatMap(node -> home.differences(node.connection()).stream())
                .toList();
    }

    /** A replica answers reads, and may be promoted. It is no fault that one is down. */
    private static List<String> differencesOfReplicas(CollationVersions home, List<Present> primaries) {
        List<String> problems = new ArrayList<>();
        primaries.stream()
                .flatMap(node -> node.url().servers().stream()
                        .filter(server -> !server.equals(node.facts().url())))
                .forEach(server -> {
                    try (ControlConnection replica = new ControlConnection(server)) {
                        problems.addAll(home.differences(replica));
                    } catch (PgException unreachable) {
                        LOG.warn("cannot compare the collations of {}: {}", server, unreachable.getMessage());
                    }
                });
        return problems;
    }

    @Override
    public void close() {
        roll.close();
    }
}
