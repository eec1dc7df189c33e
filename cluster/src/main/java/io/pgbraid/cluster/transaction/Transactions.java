package io.pgbraid.cluster.transaction;

import io.pgbraid.cluster.ClusterMetrics;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.commit.CommitPipeline;
import io.pgbraid.cluster.deadlock.Precedence;
import io.pgbraid.cluster.pool.Leases;
import io.pgbraid.cluster.pool.OwnConnections;
import io.pgbraid.cluster.recovery.InDoubtCommits;
import io.pgbraid.cluster.recovery.Recovery;
import io.pgbraid.cluster.settings.Settings;
import io.pgbraid.metadata.store.MetadataStore;

/** Builds the transaction of each session of one database and one event loop. */
public final class Transactions {
    private final Loop loop;
    private final MetadataStore store;
    private final OwnConnections own;
    private final InDoubtCommits inDoubt;
    private final TablePause pause;
    private final Precedence precedence;
    private final ReplicaChoice replicaChoice;
    private final LogFlusher homeLog;
    private final CommitPipeline commits;
    private final TicketKeys ticketKeys;

    public Transactions(
            Loop loop,
            MetadataStore store,
            OwnConnections own,
            InDoubtCommits inDoubt,
            TablePause pause,
            Precedence precedence,
            ReplicaChoice replicaChoice,
            Recovery recovery,
            ClusterMetrics metrics) {
        this.loop = loop;
        this.store = store;
        this.own = own;
        this.inDoubt = inDoubt;
        this.pause = pause;
        this.precedence = precedence;
        this.replicaChoice = replicaChoice;
        this.ticketKeys = new TicketKeys(own);
        this.homeLog =
                new LogFlusher(own, () -> store.current().node(store.current().home()));
        this.commits = new CommitPipeline(loop, store, inDoubt, recovery, metrics);
    }

    /** Each part is given only parts that were made before it, so none of them knows the whole transaction. */
    public Transaction open(Leases leases, Settings startup, TransactionListener listener) {
        Roster roster = new Roster();
        ReplayLog log = new ReplayLog();
        Characteristics characteristics = new Characteristics();
        SessionStates states = new SessionStates(startup);
        InterruptibleWait wait = new InterruptibleWait();
        KeptSnapshot kept = new KeptSnapshot(store, states, characteristics, roster);
        TablesInUse tables = new TablesInUse(pause, precedence, loop, kept, characteristics, wait);
        ReplicaReads replicas = new ReplicaReads(replicaChoice, loop, kept, characteristics, roster, wait);
        InDoubtWaits waits = new InDoubtWaits(inDoubt, own, characteristics, roster, kept, wait);
        JoinRules rules = new JoinRules(store, leases, kept, states, characteristics, replicas);
        Spares spares = new Spares(leases, roster, log, characteristics, waits, rules);
        Tickets tickets = new Tickets(ticketKeys, roster, characteristics, states);
        Participants participants = new Participants(leases, roster, log, waits, rules, spares, tickets);
        TransactionSettings settings = new TransactionSettings(participants, log, states);
        return new Transaction(
                commits,
                leases,
                listener,
                log,
                characteristics,
                participants,
                spares,
                tickets,
                new Probes(leases, participants, waits, rules),
                settings,
                kept,
                tables,
                replicas,
                waits,
                new SequenceDurability(homeLog, kept, participants, wait),
                wait,
                loop,
                precedence);
    }
}
