package io.pgbraid.cluster.snapshot;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.pool.OwnConnections;
import io.pgbraid.cluster.transaction.ExportedSnapshot;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Has {@link Keeper}s export one snapshot of all nodes for all the transactions that wait. A transaction that arrives once
 * the requests are out waits for the next round, since it must see what committed before it. Each event loop has its own.
 */
final class KeeperRounds {
    /** Each holds one of the proxy's own connections to every node. */
    static final int MOST_KEEPERS = 5;
    /** Keepers that stay busy for longer serve idle transactions, which may hold them for a second. */
    private static final Duration PATIENCE = Duration.ofMillis(20);

    private final Loop loop;
    private final OwnConnections own;
    private final CommitBarrier barrier;
    private final TicketLine line;
    private final Map<Terms, Lane> lanes = new HashMap<>();
    private final List<CompletableFuture<Void>> wantingKeeper = new ArrayList<>();
    private int keepers;

    enum Kind {
        REPEATABLE_READ,
        SERIALIZABLE,
        /** SERIALIZABLE, with a place in the {@link TicketLine}. */
        ORDERED
    }

    private record Terms(Kind kind, List<Node> nodes, boolean leavesNodeOut, List<String> excused) {}

    KeeperRounds(Loop loop, OwnConnections own, CommitBarrier barrier, TicketLine line) {
        this.loop = loop;
        this.own = own;
        this.barrier = barrier;
        this.line = line;
    }

    /** Empty if keepers cannot help now: all are busy, a node is lost, or a transaction wants none to begin. */
    CompletableFuture<Optional<ExportedSnapshot>> claim(Kind kind, NodeHealth health) {
        return lanes.computeIfAbsent(new Terms(kind, health.up(), health.hasNodeDown(), health.stranded()), Lane::new)
                .join();
    }

    private CompletableFuture<Void> keeperFree() {
        if (keepers < MOST_KEEPERS) {
            return Futures.done();
        }
        CompletableFuture<Void> free = new CompletableFuture<>();
        wantingKeeper.add(free);
        loop.after(PATIENCE).thenRun(() -> {
            wantingKeeper.remove(free);
            free.complete(null);
        });
        return free;
    }

    /** The rounds of one kind, one after another. */
    private final class Lane {
        private final Terms terms;
        private final List<CompletableFuture<Optional<ExportedSnapshot>>> waiting = new ArrayList<>();
        private @Nullable Keeper latest;
        private int alive;
        private boolean running;

        Lane(Terms terms) {
            this.terms = terms;
        }

        CompletableFuture<Optional<ExportedSnapshot>> join() {
            CompletableFuture<Optional<ExportedSnapshot>> claim = new CompletableFuture<>();
            waiting.add(claim);
            advance();
            return claim;
        }

        private void advance() {
            if (running) {
                return;
            }
            if (waiting.isEmpty()) {
                if (alive == 0) {
                    lanes.remove(terms, this);
                }
                return;
            }
            running = true;
            Keeper keeper = latest;
            CompletableFuture<Void> round = keeper != null && keeper.beginRound()
                    ? serve(keeper, Futures.done())
                    : keeperFree().thenCompose(ignored -> serveByNewKeeper());
            round.whenComplete((ignored, failure) -> {
                running = false;
                advance();
            });
        }

        private CompletableFuture<Void> serveByNewKeeper() {
            if (keepers >= MOST_KEEPERS) {
                takeWaiting().forEach(claim -> claim.complete(Optional.empty()));
                return Futures.done();
            }
            keepers++;
            alive++;
            Keeper keeper = new Keeper(loop, own, terms.kind() != Kind.REPEATABLE_READ, this::keeperEnded);
            latest = keeper;
            return serve(keeper, keeper.connect(terms.nodes()));
        }

        private void keeperEnded() {
            keepers--;
            alive--;
            if (!wantingKeeper.isEmpty()) {
                wantingKeeper.remove(0).complete(null);
            }
            advance();
        }

        private List<CompletableFuture<Optional<ExportedSnapshot>>> takeWaiting() {
            List<CompletableFuture<Optional<ExportedSnapshot>>> taken = List.copyOf(waiting);
            waiting.clear();
            return taken;
        }

        private CompletableFuture<Void> serve(Keeper keeper, CompletableFuture<Void> connected) {
            List<CompletableFuture<Optional<ExportedSnapshot>>> served = new ArrayList<>();
            Map<NodeId, String> names = new HashMap<>();
            Supplier<CompletableFuture<?>> export = () -> {
                served.addAll(takeWaiting());
                return keeper.export(names);
            };
            Supplier<CompletableFuture<Boolean>> cut = () -> {
                Hold hold = keeper.hold(terms.nodes(), terms.excused());
                return terms.leavesNodeOut() ? barrier.onNodes(hold, export) : barrier.during(hold, export);
            };
            return Futures.discarding(connected
                    .thenCompose(ignored ->
                            terms.kind() == Kind.ORDERED ? line.inOrder(terms.nodes(), false, cut) : cut.get())
                    .handle((held, failure) -> {
                        PgException error = failure == null ? null : PgException.from(failure);
                        boolean whole = error == null
                                && held
                                && names.size() == terms.nodes().size();
                        for (CompletableFuture<Optional<ExportedSnapshot>> claim :
                                served.isEmpty() ? takeWaiting() : served) {
                            if (error != null && error.sqlState().equals(SqlState.LOCK_NOT_AVAILABLE)) {
                                // Any other way would wait for the same commit in doubt again.
                                claim.completeExceptionally(error);
                            } else {
                                claim.complete(whole ? Optional.of(keeper.claim(names)) : Optional.empty());
                            }
                        }
                        keeper.endRound();
                        return whole;
                    }));
        }
    }
}
