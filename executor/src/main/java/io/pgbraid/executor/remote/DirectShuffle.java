package io.pgbraid.executor.remote;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;
import static java.util.concurrent.CompletableFuture.completedFuture;

import io.pgbraid.executor.codec.RowCodec;
import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.memory.Meter;
import io.pgbraid.executor.node.Delivery;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.executor.node.NodeScan;
import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.executor.pipeline.Sources;
import io.pgbraid.executor.pipeline.Transform;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.Partitioning;
import io.pgbraid.rewriter.physical.PlanNode;
import java.util.List;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.function.IntFunction;
import java.util.function.LongConsumer;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * One input of a shipment whose rows go from node to node. The nodes that compute them send them as arrays, and each
 * receiver keeps those in settings of the transaction, which stand in for the parameters. The steps are {@link #expect},
 * the {@link #sending} queries, and {@link #collect}.
 */
public final class DirectShuffle {
    /** The columns of a sending query: a parcel's rows, its bytes, and the nodes that it went to. */
    public static final List<ColumnType> RECEIPT = List.of(ColumnType.BIGINT, ColumnType.BIGINT, ColumnType.BIGINT);

    private static final RowCodec COUNT = new RowCodec(List.of(ColumnType.BIGINT));
    private static final int UUID_TYPE = 2950;

    private final Remote remote;
    private final List<ColumnType> types;
    private final List<NodeId> receivers;
    private final int firstSetting;
    /** Whoever knows it can take the rows, so it travels only as a parameter. */
    private final Parameter delivery =
            new Parameter(UUID_TYPE, false, UUID.randomUUID().toString().getBytes(UTF_8));

    private long bytes;
    private long uncollected;

    /** @param firstSetting the first of as many numbers as there are columns, which no other part of the query uses */
    public DirectShuffle(Remote remote, List<ColumnType> types, List<NodeId> receivers, int firstSetting) {
        this.remote = remote;
        this.types = types;
        this.receivers = receivers;
        this.firstSetting = firstSetting;
    }

    /** Keeps the parcels from being cleared away while this transaction lasts. */
    public Operator expect() {
        String sql = "SELECT pgbraid.expect_parcels(" + remote.links().orElseThrow() + ")";
        return onReceivers(new NodeQuery(sql, List.of(), COUNT.formats()), count -> {});
    }

    /** Turns a query for the rows into one that sends them, and returns receipts. */
    public NodeQuery sending(NodeQuery rows, @Nullable Partitioning partitioning) {
        String all = receivers.stream()
                .map(node -> Integer.toString(node.value()))
                .collect(Collectors.joining(", ", "ARRAY[", "]"));
        // CASE keeps the test of the nodes above the aggregate. At a scan it would spoil the row estimates.
        String sql = """
                SELECT size, pgbraid.send_parcel($%d, %d, nodes, columns), pg_catalog.cardinality(nodes)::pg_catalog.int8 FROM (
                SELECT %s AS nodes, pg_catalog.count(*) AS size, ARRAY[%s] AS columns FROM (%s
                ) pgbraid_rows (%s) GROUP BY %s) pgbraid_parcels WHERE CASE WHEN size > 0 THEN nodes <@ %s END""".formatted(
                rows.parameters().size() + 1,
                remote.links().orElseThrow(),
                partitioning == null
                        ? all
                        : "ARRAY[" + partitioning.ownerSql().apply("c" + partitioning.column()) + "]",
                columns(i -> "pgbraid.exact_text(pg_catalog.array_agg(c" + i + "::"
                        + requireNonNull(types.get(i).nativeType()).type().name() + "))"),
                rows.sql(),
                columns(i -> "c" + i),
                partitioning == null ? "()" : "1",
                all);
        return new NodeQuery(sql, PlanNode.concat(rows.parameters(), List.of(delivery)), rows.formats());
    }

    private String columns(IntFunction<String> sql) {
        return IntStream.range(0, types.size()).mapToObj(sql).collect(Collectors.joining(", "));
    }

    /** Counts what was sent, and returns no rows. */
    public Operator counting(Operator receipts) {
        return Transform.map(receipts, batch -> {
            for (int row = 0; row < batch.rows(); row++) {
                bytes += batch.longs(1).get(row);
                uncollected += batch.longs(2).get(row);
                remote.workspace().meter().addRows(batch.longs(0).get(row));
                remote.workspace()
                        .meter()
                        .addLinked(batch.longs(1).get(row) * batch.longs(2).get(row));
            }
            remote.checkSize(bytes);
            return Batch.EMPTY;
        });
    }

    /** Fails unless every parcel has arrived, as one would not after a promotion. */
    public Operator collect() {
        String sql = """
                SELECT pg_catalog.max(parcels) + 0 * pg_catalog.count(pg_catalog.set_config('pgbraid.parcel_' || %d + place - 1, elements, true))
                FROM pgbraid.take_parcels($1, %d)""".formatted(firstSetting, types.size());
        return Sources.concat(List.of(
                onReceivers(new NodeQuery(sql, List.of(delivery), COUNT.formats()), count -> uncollected -= count),
                Sources.lazy(() -> {
                    if (uncollected != 0) {
                        throw new PgException(
                                        SqlState.SERIALIZATION_FAILURE, "rows were lost on their way from node to node")
                                .withHint("The transaction might succeed if retried.");
                    }
                    return Sources.empty();
                })));
    }

    /** A receiver's query, reading these rows where it read the parameters from this number on. */
    public NodeQuery receiving(NodeQuery query, int firstParameter) {
        String sql = Lexer.tokenize(query.sql())
                .withParameters(number -> number >= firstParameter && number < firstParameter + types.size()
                        ? "pg_catalog.current_setting('pgbraid.parcel_" + (firstSetting + number - firstParameter)
                                + "')"
                        : "$" + number);
        return new NodeQuery(sql, query.parameters(), query.formats());
    }

    private Operator onReceivers(NodeQuery query, LongConsumer answer) {
        return Sources.lazy(() -> {
            List<CompletableFuture<NodeCursor>> cursors = receivers.stream()
                    .map(node -> completedFuture(remote.nodes().open(new NodeScan(node, query, Delivery.STREAM))))
                    .toList();
            return Transform.map(new GatherOperator(cursors, COUNT, new Meter()), batch -> {
                answer.accept(batch.longs(0).get(0));
                return Batch.EMPTY;
            });
        });
    }
}
