package io.pgbraid.metadata.store;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.clone.SchemaCloner;
import io.pgbraid.metadata.clone.SchemaScript;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.UUID;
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

    private final List<ControlConnection> connections = new ArrayList<>();
    private final Map<NodeId, NodeFacts> members = new TreeMap<>();

    /** Returns the configured nodes that are members. */
    Map<NodeId, NodeFacts> run(List<NodeUrl> urls) {
        List<NodeFacts> facts = check(urls);
        ControlConnection home = connections.get(0);
        home.query("SELECT pg_advisory_lock(?::bigint)", Migrations.LOCK);
        Identity identity = Identity.read(home)
                .orElseGet(() -> new Identity(UUID.randomUUID().toString(), HOME));
        if (!identity.node().equals(HOME)) {
            throw Identity.misfit(
                    home, "is listed first, but is not the home node of its cluster. List that one first.");
        }
        if (!Migrations.isInstalled(home)
                || home.query("SELECT FROM pgbraid.node").isEmpty()) {
            form(identity.cluster(), facts);
        } else {
            rejoin(identity.cluster(), facts);
            // A crash of the home node may have lost the announcement that another node's fence dates from.
            connections.stream()
                    .filter(Migrations::isCurrent)
                    .forEach(node -> home.query(
                            "UPDATE pgbraid.announcement SET number = greatest(number, ?)",
                            node.value("SELECT epoch FROM pgbraid.fence")));
        }
        return members;
    }

    /** Reports everything that is wrong at once, before anything is changed. */
    List<NodeFacts> check(List<NodeUrl> urls) {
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

    private void rejoin(String cluster, List<NodeFacts> facts) {
        ControlConnection home = connections.get(0);
        for (int i = 0; i < connections.size(); i++) {
            ControlConnection node = connections.get(i);
            Identity identity = Identity.read(node)
                    .orElseThrow(() -> Identity.misfit(
                            node, "is not a node of this cluster. Start without it, then call pgbraid.add_node."));
            if (!identity.cluster().equals(cluster)) {
                throw Identity.foreign(node);
            }
            if (home.query(
                            "SELECT FROM pgbraid.node WHERE id = ? AND state <> 'removed'",
                            identity.node().value())
                    .isEmpty()) {
                LOG.warn("{} was removed from the cluster, and is ignored", node.url());
            } else if (members.putIfAbsent(identity.node(), facts.get(i)) == null) {
                Migrations.apply(node);
            } else {
                throw Identity.misfit(node, "is a copy of another listed node. List only the one that is in use.");
            }
        }
        for (String[] row :
                home.query("SELECT id, name, host, port, database FROM pgbraid.node WHERE state <> 'removed'")) {
            Node node =
                    new Node(new NodeId(Integer.parseInt(row[0])), row[1], row[2], Integer.parseInt(row[3]), row[4]);
            if (!members.containsKey(node.id())) {
                reachUnlisted(new Identity(cluster, node.id()), home.url().at(node));
            }
        }
    }

    private void reachUnlisted(Identity expected, NodeUrl url) {
        try (ControlConnection node = new ControlConnection(url)) {
            if (!Identity.read(node).equals(Optional.of(expected))) {
                throw Identity.misfit(
                        node,
                        "is no longer node %d. List that node's new address."
                                .formatted(expected.node().value()));
            }
            Migrations.apply(node);
            members.put(expected.node(), NodeFacts.read(node));
        }
    }

    @Override
    public void close() {
        connections.forEach(ControlConnection::close);
    }
}
