package io.pgbraid.proxy.session;

import io.netty.channel.Channel;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.environment.Environments;
import io.pgbraid.cluster.environment.SessionEnvironment;
import io.pgbraid.cluster.notify.Listening;
import io.pgbraid.cluster.notify.NotificationHub;
import io.pgbraid.cluster.oid.OidMaps;
import io.pgbraid.cluster.pool.Leases;
import io.pgbraid.cluster.pool.PinnedPlaces;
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
import io.pgbraid.coordinator.run.SessionMemory;
import io.pgbraid.coordinator.run.SessionSequences;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.proxy.config.ProxyConfig;
import io.pgbraid.proxy.metrics.Metrics;
import io.pgbraid.proxy.share.SharedReads;
import io.pgbraid.rewriter.budget.StatementBudget;
import io.pgbraid.rewriter.route.Router;
import io.pgbraid.wire.FrontendDecoder;
import java.util.function.Supplier;

/** Builds the sessions of one database and one event loop. This is the one place that knows all of their parts. */
public final class SessionFactory {
    private final Loop loop;
    private final MetadataStore store;
    private final Pools pools;
    private final PinnedPlaces places;
    private final StatementBudget budget;
    private final NotificationHub hub;
    private final Transactions transactions;
    private final SequenceService sequenceService;
    private final Environments environments;
    private final DriverFactory drivers;
    private final Router router;
    private final OidMaps oidMaps;
    private final SharedReads sharedReads;
    private final Peers peers;
    private final Console console;
    private final Supplier<ProxyConfig> config;
    private final Metrics metrics;

    public SessionFactory(
            Loop loop,
            MetadataStore store,
            Pools pools,
            PinnedPlaces places,
            StatementBudget budget,
            NotificationHub hub,
            Transactions transactions,
            SequenceService sequenceService,
            Environments environments,
            DriverFactory drivers,
            Router router,
            OidMaps oidMaps,
            SharedReads sharedReads,
            Peers peers,
            Console console,
            Supplier<ProxyConfig> config,
            Metrics metrics) {
        this.loop = loop;
        this.store = store;
        this.pools = pools;
        this.places = places;
        this.budget = budget;
        this.hub = hub;
        this.transactions = transactions;
        this.sequenceService = sequenceService;
        this.environments = environments;
        this.drivers = drivers;
        this.router = router;
        this.oidMaps = oidMaps;
        this.sharedReads = sharedReads;
        this.peers = peers;
        this.console = console;
        this.config = config;
        this.metrics = metrics;
    }

    public Session open(Channel channel, Session.Identity identity, Settings startup) {
        return new Session(identity, events -> wire(channel, identity, startup, events));
    }

    private Session.Parts wire(Channel channel, Session.Identity identity, Settings startup, Session.Events events) {
        Profile login = identity.login();
        Leases leases = new Leases(pools, places, loop.events(), login, events, metrics);
        Listening listening = new Listening(hub, leases, loop.events(), identity.id(), events);
        Transaction transaction = transactions.open(leases, startup, events);
        SessionEnvironment environment = environment(login, transaction, leases, events);
        SessionSequences sequences = new SessionSequences(transaction, sequenceService.open(login));

        SessionMemory memory = new SessionMemory(budget);
        ClientChannel client = new ClientChannel(channel, decoder(memory), events);
        Retry retry = new Retry();
        Relay relay = new Relay(client, transaction, environment, retry, metrics);
        Statements statements = new Statements(config.get().maxPreparedStatements(), memory);
        Portals portals = new Portals(transaction, memory);
        DriverFactory.Client served = new DriverFactory.Client(identity.id(), relay, retry, memory, portals::holdNodes);
        DriverFactory.Driver stages = drivers.open(served, transaction, leases, environment, listening, sequences);
        StatementDriver driver = stages.statements();
        StatementDescriber describer = stages.describer();
        SlowStatement slow = new SlowStatement(transaction, leases, relay, driver, store.failover(), events::interrupt);
        SessionTimeouts timeouts =
                new SessionTimeouts(transaction, leases, environment, relay, slow, events, loop.events());

        // The driver's two branches: relays and tasks.
        ReadSharing sharing = new ReadSharing(transaction, leases, sharedReads, client, relay, router, login, metrics);
        RelayedPortal.Maker maker = new RelayedPortal.Maker(driver, relay, retry, portals);
        RelayBinder relayed =
                new RelayBinder(transaction, client, stages.gate(), maker, sharing, stages.effects(), router, memory);
        QueryRelay whole = new QueryRelay(transaction, relay, stages.gate(), retry, sharing, stages.effects());
        TaskOutput output = new TaskOutput(client, relay, retry);
        TaskRunner runner = new TaskRunner(transaction, client, relay, driver, stages.launcher(), output, metrics);
        PortalBinder binder = new PortalBinder(driver, describer, relayed, sharing, runner, relay, portals, metrics);

        // The commands that the session runs itself.
        SettingCommands settings = new SettingCommands(transaction, environment, startup, memory);
        CursorDeclarations declarations = new CursorDeclarations(
                transaction, environment, relay, driver, describer, binder, relayed, maker, runner, portals, loop);
        CommandDispatcher commands = new CommandDispatcher(
                transaction,
                relay,
                memory,
                describer,
                binder,
                settings,
                new DiscardCommand(
                        transaction, leases, environment, listening, sequences, settings, statements, portals),
                new CursorCommands(
                        transaction, leases, environment, oidMaps, relay, binder, maker, declarations, portals),
                new PrepareCommands(transaction, environment, relay, router, describer, statements),
                new BackendCommands(identity, environment, loop, relay, describer, binder, peers),
                new ConsoleCommands(identity, transaction, environment, loop, relay, driver, binder, console, metrics));

        Dispatcher dispatcher = new Dispatcher(
                relay,
                memory,
                statements,
                new SimpleQueries(
                        transaction, environment, memory, loop, relay, driver, whole, commands, portals, timeouts),
                new ExtendedProtocol(
                        transaction, leases, environment, memory, loop, relay, commands, statements, portals),
                new FastPathCalls(transaction, environment, relay, driver, stages.gate(), stages.effects()));
        MessageLoop messages = new MessageLoop(
                transaction,
                leases,
                environment,
                listening,
                memory,
                client,
                relay,
                driver,
                dispatcher,
                timeouts,
                events);
        return new Session.Parts(
                client,
                leases,
                transaction,
                environment,
                listening,
                memory,
                sequences,
                relay,
                statements,
                portals,
                output,
                driver,
                sharing,
                timeouts,
                messages);
    }

    private SessionEnvironment environment(
            Profile login, Transaction transaction, Leases leases, Session.Events events) {
        return new SessionEnvironment(
                login,
                transaction,
                leases,
                environments,
                loop,
                store,
                () -> drivers.snapshots().beforeAskingHome(transaction),
                events::timeoutsRead);
    }

    private FrontendDecoder decoder(SessionMemory memory) {
        return new FrontendDecoder(config.get().maxMessageBytes(), SessionMemory.SMALL_MESSAGE_BYTES, memory::arriving);
    }
}
