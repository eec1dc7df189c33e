package io.pgbraid.proxy.session;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultColumn;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.wire.Fields;
import java.util.ArrayList;
import java.util.List;
import java.util.StringJoiner;
import java.util.concurrent.CompletableFuture;

/** Hands rows that the proxy holds as text back to a node, as a query that yields them with their own types. */
final class RowValues {
    private static final int TEXT = 25;
    private static final int TEXT_ARRAY = 1009;

    private final String sql;
    private final int width;

    private RowValues(String sql, int width) {
        this.sql = sql;
        this.width = width;
    }

    static CompletableFuture<RowValues> of(Transaction transaction, List<ResultColumn> columns) {
        List<String> types = columns.stream()
                .map(column -> typeNameCall(column.type(), column.typeModifier()))
                .toList();
        return typeNames(transaction, types).thenApply(names -> {
            StringJoiner select = new StringJoiner(", ");
            StringJoiner arrays = new StringJoiner(", ").add("pg_catalog.generate_series(1, $1::int)");
            StringJoiner aliases = new StringJoiner(", ").add("n");
            for (int i = 0; i < columns.size(); i++) {
                select.add("CAST(c" + i + " AS " + names.get(i) + ") AS "
                        + Quoting.name(columns.get(i).name()));
                arrays.add("pg_catalog.unnest($" + (i + 2) + "::pg_catalog.text[])");
                aliases.add("c" + i);
            }
            return new RowValues(
                    "SELECT " + select + " FROM ROWS FROM (" + arrays + ") held (" + aliases + ")", columns.size());
        });
    }

    static String typeNameCall(int type, int modifier) {
        return "pg_catalog.format_type(" + Integer.toUnsignedString(type) + ", " + modifier + ")";
    }

    /** Evaluates calls from {@link #typeNameCall}. */
    static CompletableFuture<List<String>> typeNames(Transaction transaction, List<String> calls) {
        return transaction
                .probes()
                .borrow(
                        transaction.catalog().home(),
                        connection -> Requests.run(connection, "SELECT " + String.join(", ", calls)))
                .thenApply(result -> List.of(result.rows().get(0)));
    }

    /** The prefix goes before the query's SELECT. */
    NodeQuery query(String prefix, List<byte[][]> rows, ResultFormats formats) {
        List<Parameter> parameters = new ArrayList<>(List.of(Parameter.text(Integer.toString(rows.size()), UTF_8)));
        for (int column = 0; column < width; column++) {
            // The binary form of a text array needs no quoting, which would depend on the encoding.
            ByteBuf array = Unpooled.buffer()
                    .writeInt(1)
                    .writeInt(1)
                    .writeInt(TEXT)
                    .writeInt(rows.size())
                    .writeInt(1);
            for (byte[][] row : rows) {
                Fields.writeValue(array, row[column]);
            }
            parameters.add(new Parameter(TEXT_ARRAY, true, ByteBufUtil.getBytes(array)));
        }
        return new NodeQuery(prefix + sql, parameters, formats);
    }
}
