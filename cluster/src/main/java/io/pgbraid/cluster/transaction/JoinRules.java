package io.pgbraid.cluster.transaction;

import io.pgbraid.cluster.pool.Leases;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.settings.ProxySetting;
import io.pgbraid.cluster.settings.Settings;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.metadata.value.Isolation;
import java.util.Optional;
import java.util.function.Consumer;

/** Which server a transaction joins for a node, and with which settings. */
final class JoinRules {
    private final MetadataStore store;
    private final Leases leases;
    private final KeptSnapshot kept;
    private final SessionStates states;
    private final Characteristics characteristics;
    private final ReplicaReads replicas;

    JoinRules(
            MetadataStore store,
            Leases leases,
            KeptSnapshot kept,
            SessionStates states,
            Characteristics characteristics,
            ReplicaReads replicas) {
        this.store = store;
        this.leases = leases;
        this.kept = kept;
        this.states = states;
        this.characteristics = characteristics;
        this.replicas = replicas;
    }

    Catalog catalog() {
        return kept.catalog();
    }

    /** For a statement that any node could run: the first that answers, which is mostly the home node. */
    NodeId likelyUp() {
        for (Node node : catalog().nodes()) {
            if (!isLate(node.id())) {
                return node.id();
            }
        }
        return catalog().home();
    }

    /** Whether the node is down, and has only copies of what others have. */
    boolean isDispensable(NodeId node) {
        return store.failover().isLate(node)
                && !node.equals(catalog().home())
                && !catalog().hasShardsOn(node);
    }

    Optional<NodeId> standIn() {
        return store.standIn().map(Node::id);
    }

    boolean isLate(NodeId node) {
        return store.failover().isLate(node);
    }

    boolean isDown(NodeId node) {
        return store.failover().isDown(node);
    }

    boolean prefersReplicas() {
        return (characteristics.isLoneRead() || characteristics.isReadOnly())
                && states.isOn(ProxySetting.REPLICA_READS)
                && characteristics.isolation() != Isolation.SERIALIZABLE
                && !leases.needsOwnPrimary();
    }

    /** The node itself, or a replica of it. */
    Node serverFor(NodeId node) {
        return prefersReplicas() ? replicas.serverFor(node) : catalog().node(node);
    }

    /** Whether the node itself should be asked, now that this server has given no connection. */
    boolean givesUpOn(Node server, PgException failure) {
        return replicas.givesUpOn(server, failure);
    }

    /** The settings that the transaction began with. */
    Settings baseSettings() {
        return states.base().lasting();
    }

    /** Those to choose a connection by. Not every connection can follow a later change of temp_buffers. */
    Settings wantedSettings() {
        Settings effective = effectiveSettings();
        return effective != baseSettings()
                        && effective.find(Settings.TEMP_BUFFERS).isPresent()
                ? effective
                : baseSettings();
    }

    Settings effectiveSettings() {
        return states.current().effective();
    }

    boolean mayWrite() {
        return !characteristics.isReadOnly();
    }

    /** The settings commit apart from what follows, so they hold however that ends. */
    void adopt(NodeConnection connection, Settings settings, Consumer<String> sender) {
        Settings current = connection.settings();
        if (!settings.equals(current)) {
            follow(connection, settings);
            connection.assumeSettings(settings);
            sender.accept("BEGIN");
            settings.commandsFrom(current).forEach(sender);
            sender.accept("COMMIT");
        }
        leases.serving(connection);
    }

    /** The connection has these settings, or is about to be sent them. */
    void follow(NodeConnection connection, Settings settings) {
        if (settings.needNodeTimerStopped()) {
            connection.idleTimer().keepOff();
        }
        connection.useCharset(settings.charset(catalog().builtIns().encoding()));
    }
}
