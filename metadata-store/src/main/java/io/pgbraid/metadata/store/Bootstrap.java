package io.pgbraid.metadata.store;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.clone.SchemaCloner;
import io.pgbraid.metadata.clone.SchemaScript;
import io.pgbraid.metadata.clone.StrayObjects;
import io.pgbraid.metadata.connect.ControlConnection;
import io.pgbraid.metadata.connect.NodeUrl;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.UUID;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Checks the configured nodes, and forms a cluster of them or finds the one that they form. A lock on the home node
 * lets one proxy do so at a time. The node list is written last, so a start that was cut short is simply repeated.
 */
final class Bootstrap implements AutoCloseable {
    static final NodeId HOME = new NodeId(1);
    private static final Logger LOG = LoggerFactory.getLogger(Bootstrap.class);
    private static final String HAS_OBJECTS = """
            SELECT FROM pgbraid.user_schema
            WHERE nspname <> 'public' OR oid IN (SELECT refobjid FROM pg_depend WHERE refclassid = 'pg_namespace'::regclass)""";

    private final List<NodeUrl> configured;

    /** To the primary of each configured node, in the same order. */
    private final List<ControlConnection> connections = new ArrayList<>();

    private final List<ControlConnection> unlistedConnections = new ArrayList<>();
    private final Map<NodeId, NodeFacts> members = new TreeMap<>();

    /** @param configured the nodes with all their servers; each method takes their primaries */
    Bootstrap(List<NodeUrl> configured) {
        this.configured = configured;
    }

    /** Returns the nodes that are members. */
    Map<NodeId, NodeFacts> run(List<NodeUrl> urls) {
        List<NodeFacts> facts = connect(urls);
        ControlConnection home = connections.get(0);
        home.query("SELECT pg_advisory_lock(?::bigint)", Migrations.LOCK);
        Identity identity = Identity.read(home)
                .orElseGet(() -> new Identity(UUID.randomUUID().toString(), HOME));
        if (!identity.node().equals(HOME)) {
            throw Identity.misfit(
                    home, "is listed first, but is not the home node of its cluster. List that one first.");
        }
        StoredAddresses stored = StoredAddresses.read(home);
        if (stored.nodes().isEmpty()) {
            form(identity.cluster(), facts);
        } else {
            rejoin(identity.cluster(), facts, stored);
            // A crash of the home node may have lost the announcement that another node's fence dates from.
            connections.stream()
                    .filter(Migrations::isCurrent)
                    .forEach(node -> home.query(
                            "UPDATE pgbraid.announcement SET number = greatest(number, ?)",
                            node.value("SELECT epoch FROM pgbraid.fence")));
        }
        // An update of one server's libraries must not keep the whole cluster from starting.
        differencesOfPrimaries(CollationVersions.read(home)).forEach(LOG::warn);
        StrayObjects.attendTo(
                home, members.values().stream().map(NodeFacts::url).toList());
        return members;
    }

    /** Checks the listed nodes and their addresses, and returns the others without asking them. Changes nothing. */
    List<Node> survey(List<NodeUrl> urls) {
        connect(urls);
        return unlisted(StoredAddresses.read(connections.get(0)));
    }

    /** Checks all nodes. Changes nothing. */
    void check(List<NodeUrl> urls) {
        survey(urls).forEach(this::reach);
        CollationVersions home = CollationVersions.read(connections.get(0));
        NodeFacts.require(Stream.concat(differencesOfPrimaries(home).stream(), differencesOfReplicas(home).stream())
                .toList());
    }

    /** Reports everything that is wrong at once, before anything is changed. */
    private List<NodeFacts> connect(List<NodeUrl> urls) {
        List<String> problems = new ArrayList<>();
        if (urls.isEmpty()) {
            problems.add("No node is configured. Give at least one as postgresql://user@host:port/database.");
        }
        for (NodeUrl url : urls) {
            try {
                connections.add(new ControlConnection(url));
            } catch (PgException unreachable) {
                problems.add(
                        unreachable.getMessage() + " " + unreachable.fields().get('H'));
            }
        }
        List<NodeFacts> facts = connections.stream().map(NodeFacts::read).toList();
        Set<List<String>> databases = new HashSet<>();
        for (NodeFacts node : facts) {
            problems.addAll(node.problems(facts.get(0), urls.size() == 1));
            if (!databases.add(List.of(node.server(), node.url().database()))) {
                problems.add(node.url() + " is listed twice. List each database once.");
            }
        }
        NodeFacts.require(problems);
        return facts;
    }

    private void form(String cluster, List<NodeFacts> facts) {
        ControlConnection home = connections.get(0);
        for (ControlConnection node : connections) {
            if (Identity.read(node)
                    .filter(found -> !found.cluster().equals(cluster))
                    .isPresent()) {
                throw Identity.foreign(node);
            }
        }
        for (int i = 0; i < connections.size(); i++) {
            NodeId id = new NodeId(i + 1);
            new Identity(cluster, id).confer(connections.get(i));
            members.put(id, facts.get(i));
        }
        if (!home.query(HAS_OBJECTS).isEmpty()) {
            connections.stream().skip(1).forEach(node -> shareSchema(home, node));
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
    private void rejoin(String cluster, List<NodeFacts> facts, StoredAddresses stored) {
        List<ControlConnection> joined = new ArrayList<>();
        for (int i = 0; i < connections.size(); i++) {
            ControlConnection node = connections.get(i);
            Identity identity = Identity.read(node)
                    .orElseThrow(() -> Identity.misfit(
                            node, "is not a node of this cluster. Start without it, then call pgbraid.add_node."));
            if (!identity.cluster().equals(cluster)) {
                throw Identity.foreign(node);
            }
            if (!stored.includes(identity.node())) {
                LOG.warn("{} was removed from the cluster, and is ignored", node.url());
            } else if (members.putIfAbsent(identity.node(), facts.get(i)) == null) {
                joined.add(node);
            } else {
                throw Identity.misfit(node, "is a copy of another listed node. List only the one that is in use.");
            }
        }
        for (Node unlisted : unlisted(stored)) {
            ControlConnection node = reach(unlisted);
            joined.add(node);
            members.put(unlisted.id(), NodeFacts.read(node));
        }
        joined.forEach(Migrations::apply);
    }

    /** Throws if their stored addresses cannot be trusted. */
    private List<Node> unlisted(StoredAddresses stored) {
        Optional<String> cluster = Identity.read(connections.get(0)).map(Identity::cluster);
        Map<NodeId, NodeUrl> listed = new HashMap<>();
        for (int i = 0; i < connections.size(); i++) {
            NodeUrl url = configured.get(i);
            Identity.read(connections.get(i))
                    .filter(identity -> cluster.equals(Optional.of(identity.cluster())))
                    .ifPresent(identity -> listed.put(identity.node(), url));
        }
        return stored.unlisted(listed);
    }

    private ControlConnection reach(Node unlisted) {
        ControlConnection home = connections.get(0);
        ControlConnection node = new ControlConnection(home.url().at(unlisted));
        unlistedConnections.add(node);
        Optional<Identity> expected = Identity.read(home).map(own -> new Identity(own.cluster(), unlisted.id()));
        if (!Identity.read(node).equals(expected)) {
            throw Identity.misfit(
                    node,
                    "is no longer node %d. List that node's new address."
                            .formatted(unlisted.id().value()));
        }
        return node;
    }

    private Stream<ControlConnection> primaries() {
        return Stream.concat(connections.stream(), unlistedConnections.stream());
    }

    private List<String> differencesOfPrimaries(CollationVersions home) {
        return primaries()
                .skip(1)
                .flatMap(node -> home.differences(node).stream())
                .toList();
    }

    /** A replica answers reads, and may be promoted. It is no fault that one is down. */
    private List<String> differencesOfReplicas(CollationVersions home) {
        List<NodeUrl> asked = primaries().map(ControlConnection::url).toList();
        List<String> problems = new ArrayList<>();
        configured.stream()
                .flatMap(url -> url.servers().stream())
                .filter(server -> !asked.contains(server))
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
        primaries().forEach(ControlConnection::close);
    }
}
