package io.pgbraid.proxy.session;

import io.netty.channel.Channel;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.environment.Environments;
import io.pgbraid.cluster.environment.SessionEnvironment;
import io.pgbraid.cluster.oid.OidMaps;
import io.pgbraid.cluster.pool.Leases;
import io.pgbraid.cluster.pool.Pools;
import io.pgbraid.cluster.role.Profile;
import io.pgbraid.cluster.sequence.SequenceService;
import io.pgbraid.cluster.settings.Settings;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.cluster.transaction.Transactions;
import io.pgbraid.coordinator.driver.DriverFactory;
import io.pgbraid.coordinator.driver.Retry;
import io.pgbraid.coordinator.driver.StatementDescriber;
import io.pgbraid.coordinator.driver.StatementDriver;
import io.pgbraid.coordinator.run.SessionSequences;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.proxy.config.ProxyConfig;
import io.pgbraid.proxy.metrics.Metrics;
import io.pgbraid.proxy.share.SharedReads;
import io.pgbraid.rewriter.route.Router;
import java.util.function.Supplier;

/** Builds the sessions of one database and one event loop. This is the one place that knows all of their parts. */
public final class SessionFactory {
    private final Loop loop;
    private final MetadataStore store;
    private final Pools pools;
    private final Transactions transactions;
    private final SequenceService sequenceService;
    private final Environments environments;
    private final DriverFactory drivers;
    private final Router router;
    private final OidMaps oidMaps;
    private final SharedReads sharedReads;
    private final Peers peers;
    private final Supplier<ProxyConfig> config;
    private final Metrics metrics;

    public SessionFactory(
            Loop loop,
            MetadataStore store,
            Pools pools,
            Transactions transactions,
            SequenceService sequenceService,
            Environments environments,
            DriverFactory drivers,
            Router router,
            OidMaps oidMaps,
            SharedReads sharedReads,
            Peers peers,
            Supplier<ProxyConfig> config,
            Metrics metrics) {
        this.loop = loop;
        this.store = store;
        this.pools = pools;
        this.transactions = transactions;
        this.sequenceService = sequenceService;
        this.environments = environments;
        this.drivers = drivers;
        this.router = router;
        this.oidMaps = oidMaps;
        this.sharedReads = sharedReads;
        this.peers = peers;
        this.config = config;
        this.metrics = metrics;
    }

    public Session open(Channel channel, Session.Identity identity, Settings startup) {
        return new Session(identity, events -> wire(channel, identity, startup, events));
    }

    private Session.Parts wire(Channel channel, Session.Identity identity, Settings startup, Session.Events events) {
        Profile login = identity.login();
        Leases leases = new Leases(pools, loop.events(), login, events, metrics);
        Transaction transaction = transactions.open(leases, startup, events);
        SessionEnvironment environment = new SessionEnvironment(
                login,
                transaction,
                leases,
                environments,
                loop,
                store,
                () -> drivers.snapshots().beforeAskingHome(transaction));
        SessionSequences sequences = new SessionSequences(transaction, sequenceService.open(login));

        ClientChannel client = new ClientChannel(channel, config.get().maxMessageBytes(), events);
        Retry retry = new Retry();
        Relay relay = new Relay(client, transaction, environment, retry, metrics);
        Statements statements = new Statements(config.get().maxPreparedStatements());
        Portals portals = new Portals(transaction);
        DriverFactory.Driver stages = drivers.open(
                new DriverFactory.Client(identity.id(), relay, retry, portals::holdNodes, events::interrupt),
                transaction,
                leases,
                environment,
                sequences);
        StatementDriver driver = stages.statements();
        StatementDescriber describer = stages.describer();

        // The driver's two branches: relays and tasks.
        ReadSharing sharing = new ReadSharing(transaction, leases, sharedReads, client, relay, router, login, metrics);
        RelayedPortal.Maker maker = new RelayedPortal.Maker(driver, relay, retry, portals);
        RelayBinder relayed =
                new RelayBinder(transaction, client, stages.gate(), maker, sharing, stages.effects(), router);
        QueryRelay whole = new QueryRelay(transaction, relay, stages.gate(), retry, sharing, stages.effects());
        TaskOutput output = new TaskOutput(client, relay, retry);
        TaskRunner runner = new TaskRunner(transaction, client, relay, driver, stages.launcher(), output, metrics);
        PortalBinder binder = new PortalBinder(driver, describer, relayed, sharing, runner, relay, portals, metrics);

        // The commands that the session runs itself.
        SettingCommands settings = new SettingCommands(transaction, environment, startup);
        CursorDeclarations declarations = new CursorDeclarations(
                transaction, environment, relay, driver, describer, binder, relayed, maker, runner, portals, loop);
        CommandDispatcher commands = new CommandDispatcher(
                transaction,
                relay,
                describer,
                binder,
                settings,
                new DiscardCommand(transaction, leases, environment, sequences, settings, statements, portals),
                new CursorCommands(
                        transaction, leases, environment, oidMaps, relay, binder, maker, declarations, portals),
                new PrepareCommands(transaction, environment, relay, router, describer, statements),
                new BackendCommands(identity, environment, loop, relay, describer, binder, peers));

        Dispatcher dispatcher = new Dispatcher(
                relay,
                statements,
                new SimpleQueries(transaction, environment, loop, relay, driver, whole, commands, portals),
                new ExtendedProtocol(transaction, leases, environment, loop, relay, commands, statements, portals),
                new FastPathCalls(transaction, environment, relay, driver, stages.gate(), stages.effects()));
        MessageLoop messages =
                new MessageLoop(transaction, leases, environment, client, relay, driver, dispatcher, events);
        return new Session.Parts(
                client, leases, transaction, environment, sequences, relay, portals, output, driver, sharing, messages);
    }
}
