package io.pgbraid.coordinator.copy;

import static java.util.Objects.requireNonNull;

import io.pgbraid.coordinator.task.CopySink;
import io.pgbraid.coordinator.task.CopySource;
import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.executor.memory.Workspace;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Trigger;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.effect.ServerCodeRule;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;
import java.util.stream.Stream;

/**
 * One COPY FROM into a sharded table: a COPY on each of its nodes, fed with that node's rows. It also fills in the time
 * for a reference table, whose rows all go to the home node. It blocks.
 */
final class Loader {
    /** No row waits longer than this in a buffer, so a client that sends slowly still hears of a bad one. */
    private static final Duration FLUSH_AFTER = Duration.ofMillis(200);

    private static final int SHORT_ROW_BYTES = 256 * 1024;

    private final TaskContext context;
    private final CopyStatement copy;
    private final CopyFormat format;
    private final Relation table;
    private final Catalog catalog;
    private final List<String> given;
    private final DefaultFiller defaults;
    private final Optional<KeyReader> keys;
    private final RowSplitter splitter;
    private final Map<NodeId, NodeFeed> feeds = new LinkedHashMap<>();
    private boolean expectsHeader;
    private Optional<Row> header = Optional.empty();

    Loader(
            TaskContext context,
            CopyStatement copy,
            Relation table,
            CopyFormat format,
            Transcoder encodings,
            TimeKeys times) {
        this.context = context;
        this.copy = copy;
        this.format = format;
        this.table = table;
        this.catalog = context.scope().catalog();
        this.given = copy.columns(table);
        this.defaults = new DefaultFiller(context, table, given, format, encodings);
        this.keys = table.sharding()
                .map(sharded -> new KeyReader(sharded, defaults.columns(), copy, format, encodings, times));
        this.splitter = RowSplitter.of(format, given.size(), catalog.builtIns().serverVersion());
        this.expectsHeader = format.header() || format.isBinary();
    }

    String run(Workspace workspace) {
        String sql = defaults.addedColumns() == 0 ? copy.text().text() : copy.withColumns(defaults.columns());
        List<NodeId> nodes = table.isReference() ? List.of(catalog.home()) : catalog.nodesOf(table);
        if (catalog.nodes().size() > 1) {
            Effects effects =
                    defaults.effects().with(new EffectAnalyzer(context.scope()).ofWrite(table, Trigger.Event.INSERT));
            ServerCodeRule.violationOnSeveralNodes(effects)
                    .or(() -> ServerCodeRule.violationWithPinnedTime(effects))
                    .ifPresent(refusal -> {
                        throw refusal;
                    });
        }
        Set<NodeId> needed = new HashSet<>(nodes);
        if (defaults.isActive()) {
            needed.add(catalog.home());
        }
        NodeCalls.await(context.nodes().join(needed));
        if (defaults.isActive()) {
            lockOnHome();
        }
        Supplier<CompletableFuture<CopySink>> onHome = () -> context.nodes().copyIn(catalog.home(), sql);
        try (HomeShare share = new HomeShare(onHome, workspace, defaults.isActive() && mayLoadInParts())) {
            for (NodeId node : nodes) {
                boolean busy = defaults.isActive() && node.equals(catalog.home());
                feeds.put(
                        node,
                        busy
                                ? share.open()
                                : new NodeFeed(NodeCalls.await(context.nodes().copyIn(node, sql))));
            }
            pump(context.client().beginCopyIn(format.isBinary(), given.size()), share);
            return finish(share.loadedRows());
        }
    }

    /** Whether several COPYs do what one does, because nothing waits for the end of the statement. */
    private boolean mayLoadInParts() {
        List<Relation> family = catalog.withDescendants(table);
        return family.stream()
                        .flatMap(member -> member.triggers().stream())
                        .noneMatch(trigger -> trigger.events().contains(Trigger.Event.INSERT)
                                && !(trigger.before() && trigger.forEachRow()))
                && family.stream()
                        .flatMap(member -> member.foreignKeys().stream())
                        .noneMatch(key -> family.stream().anyMatch(member -> member.oid() == key.referencedTable()));
    }

    /**
     * DDL locks the home node first, and would deadlock with a COPY that came there last. Planning an INSERT takes the
     * lock that COPY needs, and unlike LOCK TABLE asks for no further privilege.
     */
    private void lockOnHome() {
        String column = Quoting.name(given.get(0));
        new NodeCalls(context)
                .write(
                        catalog.home(),
                        "EXPLAIN INSERT INTO %s (%s) VALUES (DEFAULT)".formatted(table.qualifiedName(), column));
    }

    private void pump(CopySource source, HomeShare share) {
        CompletableFuture<Optional<byte[]>> next = source.next();
        long flushedAt = System.nanoTime();
        boolean buffered = false;
        while (splitter.failure().isEmpty() && feeds.values().stream().noneMatch(NodeFeed::hasFailed)) {
            long untilFlush = flushedAt + FLUSH_AFTER.toNanos() - System.nanoTime();
            if (buffered && untilFlush <= 0) {
                flush(share);
                flushedAt = System.nanoTime();
                buffered = false;
            } else if (!next.isDone()) {
                awaitEither(next, buffered ? untilFlush : Long.MAX_VALUE);
            } else {
                Optional<byte[]> input = NodeCalls.await(next);
                if (input.isEmpty()) {
                    deal(splitter.split(input));
                    return;
                }
                countRow(splitter.pendingBytes() + input.get().length);
                next = source.next();
                deal(splitter.split(input));
                buffered = true;
            }
        }
    }

    /** A row is held whole: in a buffer that has room to grow, and again on its way to a node. */
    private void countRow(long bytes) {
        if (bytes > SHORT_ROW_BYTES) {
            context.charge().markLong().reach(3 * bytes);
        }
    }

    /** Returns when the client has sent more, a node has rejected its rows, or the time is up. */
    private void awaitEither(CompletableFuture<?> input, long nanos) {
        CompletableFuture<?>[] events = Stream.concat(
                        Stream.of(input), feeds.values().stream().map(NodeFeed::outcome))
                .toArray(CompletableFuture<?>[]::new);
        CompletableFuture.anyOf(events)
                .completeOnTimeout("", nanos, TimeUnit.NANOSECONDS)
                .exceptionally(failure -> "")
                .join();
    }

    private void flush(HomeShare share) {
        feeds.values().forEach(NodeFeed::flush);
        if (!expectsHeader) {
            share.loadPart().ifPresent(rest -> {
                header.ifPresent(rest::add);
                feeds.put(catalog.home(), rest);
            });
        }
    }

    private void deal(List<Row> rows) {
        List<Row> data = rows;
        if (expectsHeader && !rows.isEmpty()) {
            expectsHeader = false;
            Row first = defaults.fillHeader(rows.get(0));
            // The splitter reuses the bytes of its rows.
            header = Optional.of(first.splice(first.from(), first.from(), new byte[0]));
            broadcast(first);
            data = rows.subList(1, rows.size());
        }
        for (Row row : defaults.fill(data)) {
            if (keys.isPresent()) {
                requireNonNull(feeds.get(keys.get().nodeOf(row))).add(row);
            } else {
                broadcast(row);
            }
        }
    }

    private void broadcast(Row row) {
        feeds.values().forEach(feed -> feed.add(row));
    }

    /** After a failure the other nodes still read their rows, for one of those may be wrong and come earlier. */
    private String finish(long loadedEarlier) {
        List<NodeFeed> homeLast = new ArrayList<>(feeds.values());
        Collections.reverse(homeLast);
        homeLast.forEach(NodeFeed::finish);
        homeLast.forEach(NodeFeed::settle);
        String addedFields = "(?:[^\\x%02x]*\\x%<02x){%d}".formatted(format.delimiter(), defaults.addedColumns());
        Stream<LineError> ofNodes = feeds.values().stream()
                .flatMap(feed -> feed.failure().stream()
                        .map(error -> LineError.translate(error, table, feed.lines(), addedFields)));
        Stream<LineError> ofSplitter =
                splitter.failure().stream().map(error -> LineError.at(splitter.currentLine(), table, error));
        Stream.concat(ofNodes, ofSplitter).min(LineError.ORDER).ifPresent(earliest -> {
            throw earliest.error();
        });
        long rows = loadedEarlier
                + homeLast.stream().mapToLong(NodeFeed::loadedRows).sum();
        return "COPY " + rows;
    }
}
