package io.pgbraid.executor.remote;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.pgbraid.executor.codec.ArrayWriter;
import io.pgbraid.executor.codec.RowCodec;
import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.node.Delivery;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.NodeSource;
import io.pgbraid.rewriter.physical.Shipment;
import java.util.Collection;
import java.util.List;
import java.util.stream.Collectors;

/** A SELECT that the home node runs over some columns of a batch. */
public final class HomeQuery {
    private static final String ALIAS = "pgbraid_rows";

    private final Remote remote;
    private final List<Integer> columns;
    private final List<ColumnType> types;
    private final RowCodec codec;
    private final NodeSource.Target target;

    /**
     * @param columns the columns of the input to send
     * @param select the SELECT list; like the tail, it spells columns as {@link #column} does
     * @param tail what follows the FROM item that holds the rows
     */
    public HomeQuery(
            Remote remote,
            List<ColumnType> inputTypes,
            Collection<Integer> columns,
            String select,
            String tail,
            List<ColumnType> results) {
        this.remote = remote;
        this.columns = columns.stream().distinct().toList();
        types = this.columns.stream().map(inputTypes::get).toList();
        codec = new RowCodec(results);
        List<Parameter> parameters = (select + tail).contains("$") ? remote.parameters() : List.of();
        String names = types.isEmpty()
                ? ""
                : this.columns.stream().map(index -> "c" + index).collect(Collectors.joining(", ", " (", ")"));
        String rows = "(" + Shipment.select(types, parameters.size() + 1) + ") " + ALIAS + names;
        target = new NodeSource.Target(remote.home(), "SELECT " + select + " FROM " + rows + " " + tail, parameters);
    }

    public static String column(int index) {
        return ALIAS + ".c" + index;
    }

    /** The cast makes sure that the bytes are read as what they are. */
    public static String typed(String sql, ColumnType type) {
        return type.canShip() ? "(" + sql + ")::" + type.name() : sql;
    }

    /** For a result about as large as the input, which is read at once and frees the connection. */
    public HomeResult ask(Batch batch) {
        return new HomeResult(open(batch, Delivery.STREAM), codec, remote);
    }

    /** For a result of any size. */
    public Operator stream(Batch batch) {
        return new GatherOperator(
                List.of(completedFuture(open(batch, Delivery.BATCHED))),
                codec,
                remote.workspace().meter());
    }

    private NodeCursor open(Batch batch, Delivery delivery) {
        ArrayWriter rows = remote.writer(types);
        Batch sent = batch.select(columns);
        long bytes = ArrayWriter.estimate(sent);
        remote.room().fit(bytes);
        rows.add(sent);
        remote.workspace().meter().addHomeCall();
        return remote.open(target, List.of(rows), codec, delivery);
    }
}
