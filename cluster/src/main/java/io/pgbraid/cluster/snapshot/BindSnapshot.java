package io.pgbraid.cluster.snapshot;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.transaction.Participant;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.metadata.value.SnapshotNeed;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.StringJoiner;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * The snapshot that reads take themselves as they are bound, in a transaction that takes a new one for each statement.
 * It serves one call of {@link #open}.
 *
 * <p>A Bind first waits for its table locks and plans, and commits must not wait for either. Mostly both are quick, so
 * the reads are simply bound. If the barrier lapses meanwhile, they are opened again at a snapshot that is taken apart.
 */
final class BindSnapshot implements Snapshot {
    private final SnapshotNeed need;
    private final ReadLocks locks;
    private final ConsistentCut cut;
    private final SnapshotOwner owner;
    private final @Nullable Supplier<CompletableFuture<Snapshot>> apart;

    /** @param apart null if the session's settings allow no such snapshot */
    BindSnapshot(
            SnapshotNeed need,
            ReadLocks locks,
            ConsistentCut cut,
            SnapshotOwner owner,
            @Nullable Supplier<CompletableFuture<Snapshot>> apart) {
        this.need = need;
        this.locks = locks;
        this.cut = cut;
        this.owner = owner;
        this.apart = apart;
    }

    @Override
    public CompletableFuture<Void> open(Map<Participant, List<SnapshotRead>> reads) {
        List<Participant> nodes = List.copyOf(reads.keySet());
        List<SnapshotRead> all = reads.values().stream().flatMap(List::stream).toList();
        if (need instanceof SnapshotNeed.OneReadEach) {
            all.forEach(SnapshotRead::allowPreparing);
        }
        boolean onlyReads = need instanceof SnapshotNeed.OneReadEach each && !each.mayWrite();
        // One scan that every node runs is sure to be read.
        Supplier<CompletableFuture<?>> opening = () -> openAll(reads, onlyReads && haveOneText(reads));
        Supplier<CompletableFuture<Snapshot>> fallback = apart;
        if (fallback == null
                || (!onlyReads && all.stream().anyMatch(read -> read.template().locksRows()))) {
            return locks.byParsing(reads).thenCompose(ignored -> cut.take(nodes, opening));
        }
        return cut.tryTake(nodes, opening).thenCompose(held -> {
            if (held) {
                return Futures.done();
            }
            owner.checkRunning();
            all.forEach(SnapshotRead::discard);
            return fallback.get().thenCompose(snapshot -> {
                owner.checkRunning();
                return snapshot.open(reads);
            });
        });
    }

    private CompletableFuture<Void> openAll(Map<Participant, List<SnapshotRead>> reads, boolean prefetches) {
        owner.checkRunning();
        return Futures.forAll(reads.entrySet(), ofNode -> {
            CompletableFuture<Void> opened = openOn(ofNode.getKey().connection(), ofNode.getValue());
            if (prefetches) {
                ofNode.getValue().forEach(SnapshotRead::prefetch);
            }
            return opened;
        });
    }

    private static boolean haveOneText(Map<Participant, List<SnapshotRead>> reads) {
        return reads.values().stream()
                        .map(ofNode -> ofNode.get(0).sql())
                        .distinct()
                        .count()
                == 1;
    }

    private static CompletableFuture<Void> openOn(NodeConnection connection, List<SnapshotRead> reads) {
        List<SnapshotRead> sharing = reads.size() < 2
                ? List.of()
                : reads.stream().filter(read -> !read.template().locksRows()).toList();
        List<CompletableFuture<?>> opening = new ArrayList<>();
        if (!sharing.isEmpty()) {
            opening.add(declare(connection, sharing));
        }
        reads.stream().filter(read -> !sharing.contains(read)).forEach(read -> opening.add(bind(connection, read)));
        return Futures.forAll(opening, step -> step);
    }

    private static CompletableFuture<?> bind(NodeConnection connection, SnapshotRead read) {
        return Requests.sync(connection, replies -> {
            read.parse(replies.get());
            read.bind(replies.get());
        });
    }

    /** Two Binds would take two snapshots, so one function call opens all of a node's cursors. */
    private static CompletableFuture<?> declare(NodeConnection connection, List<SnapshotRead> reads) {
        List<Parameter> parameters = new ArrayList<>();
        StringJoiner names = new StringJoiner(", ");
        StringJoiner queries = new StringJoiner(", ");
        for (SnapshotRead read : reads) {
            names.add(Quoting.literal(read.portal()));
            queries.add(Quoting.literal(read.template().readingArray(parameters.size())));
            parameters.addAll(read.nodeQuery().parameters());
        }
        String arguments = IntStream.rangeClosed(1, parameters.size())
                .mapToObj(number -> "$" + number + "::text")
                .collect(Collectors.joining(", "));
        String call = "SELECT pgbraid.open_scans(ARRAY[" + names + "], ARRAY[" + queries + "], ARRAY[" + arguments
                + "]::text[])";
        return Requests.run(connection, new NodeQuery(call, parameters, ResultFormats.TEXT))
                .thenRun(() -> reads.forEach(SnapshotRead::useDeclared));
    }
}
