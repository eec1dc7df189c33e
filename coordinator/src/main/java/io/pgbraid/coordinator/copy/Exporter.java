package io.pgbraid.coordinator.copy;

import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.ResultColumn;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.write.Edits;
import java.io.ByteArrayOutputStream;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.Collectors;

/** One COPY TO STDOUT. It blocks. */
final class Exporter {
    private static final int CHUNK_BYTES = 64 * 1024;

    /** Escapes can double a row, and so can the buffer that it is written to. */
    private static final int ENCODING_GROWTH = 4;

    private final TaskContext context;
    private final CopyStatement copy;
    private final CopyFormat format;
    private final Transcoder encodings;
    private final NodeId home;
    private final ByteArrayOutputStream messages = new ByteArrayOutputStream();
    private int messageCount;

    Exporter(TaskContext context, CopyStatement copy, CopyFormat format, Transcoder encodings) {
        this.context = context;
        this.copy = copy;
        this.format = format;
        this.encodings = encodings;
        this.home = context.scope().catalog().home();
    }

    String fromHome(int columns) {
        CopyOutput output =
                new CopyOutput(context.nodes().copyOut(home, copy.text().text()), 0).awaitStart();
        context.client().beginCopyOut(format.isBinary(), columns);
        return output.forEachChunk(this::send);
    }

    /** Every node runs the user's statement, at one snapshot. The first one's header and the last one's trailer are kept. */
    String fromShards(Relation table) {
        Map<NodeId, String> statements = new HashMap<>();
        String sql = table.hasOrphans() ? withoutOrphans(table) : copy.text().text();
        context.scope().catalog().nodesOf(table).forEach(node -> statements.put(node, sql));
        List<CopyOutput> outputs = new ArrayList<>();
        for (NodeCursor cursor : NodeCalls.await(context.nodes().copyOut(statements))) {
            outputs.add(new CopyOutput(
                    cursor, format.isBinary() && !outputs.isEmpty() ? CopyFormat.binaryHeader().length : 0));
        }
        outputs.get(0).awaitStart();
        context.client().beginCopyOut(format.isBinary(), copy.columns(table).size());
        long rows = 0;
        for (CopyOutput output : outputs) {
            rows += NodeFeed.rowCount(relayRows(output, output == outputs.get(0)));
        }
        return finish(rows);
    }

    /** Nodes refuse a partitioned table, and the old syntax COPY BINARY takes no query. */
    private String withoutOrphans(Relation table) {
        if (table.kind() != Relation.Kind.TABLE || copy.subject().from() > 1) {
            NodeCalls.await(context.withoutOrphans());
            return copy.text().text();
        }
        Placement.Sharded sharded = table.sharding().orElseThrow();
        String query = "(SELECT %s FROM ONLY %s WHERE %s)"
                .formatted(
                        copy.columns(table).stream().map(Quoting::name).collect(Collectors.joining(", ")),
                        table.qualifiedName(),
                        sharded.withoutOrphansSql(Quoting.name(sharded.key().name()))
                                .orElseThrow());
        return new Edits()
                .replace(
                        new Span(copy.subject().from(), copy.tree().columnList().to()), query)
                .apply(copy.text());
    }

    private String relayRows(CopyOutput output, boolean first) {
        if (format.isBinary()) {
            return output.forEachRow(row -> add(withoutTrailer(row, first)));
        }
        if (first || !format.header()) {
            flush();
            return output.forEachChunk(this::send);
        }
        AtomicBoolean header = new AtomicBoolean(true);
        return output.forEachRow(row -> add(header.getAndSet(false) ? new byte[0] : row));
    }

    /** The trailer is a message of its own, or shares one with the header if there are no rows. */
    private static byte[] withoutTrailer(byte[] message, boolean mayHoldHeader) {
        byte[] trailer = CopyFormat.binaryTrailer();
        int start = mayHoldHeader && message[0] == CopyFormat.binaryHeader()[0] ? CopyFormat.binaryHeader().length : 0;
        return Arrays.equals(message, start, message.length, trailer, 0, trailer.length)
                ? Arrays.copyOf(message, start)
                : message;
    }

    /** The query runs by whichever route suits it. The home node judges the options and spells the header. */
    String fromQuery(List<ResultColumn> columns) {
        String noRows = columns.stream()
                .map(column -> "NULL::pg_catalog.text AS " + Quoting.name(column.name()))
                .collect(Collectors.joining(", ", "SELECT ", " WHERE false"));
        new CopyOutput(
                        context.nodes()
                                .copyOut(
                                        home,
                                        new Edits()
                                                .replace(copy.subject(), noRows)
                                                .apply(copy.text())),
                        0)
                .forEachRow(header -> add(format.isBinary() ? CopyFormat.binaryHeader() : header));
        NodeQuery query = new NodeQuery(
                copy.subject().text(copy.text()),
                List.of(),
                format.isBinary() ? ResultFormats.BINARY : ResultFormats.TEXT);
        CopyOutput result = new CopyOutput(context.query(query), 0).awaitStart();
        context.client().beginCopyOut(format.isBinary(), columns.size());
        RowEncoder encoder = new RowEncoder(
                CopyFormat.of(copy, encodings.client()),
                context.scope().charset(),
                columns.stream()
                        .map(column -> copy.forces("force_quote", column.name()))
                        .toList());
        AtomicLong rows = new AtomicLong();
        result.forEachChunk(chunk -> chunk.cells().forEach(cells -> {
            context.allowance().room().fit((long) ENCODING_GROWTH * chunk.data().length);
            byte[] row = encoder.encode(cells);
            add(format.isBinary() ? row : encodings.fromClient(row, format.encoding()));
            rows.incrementAndGet();
        }));
        return finish(rows.get());
    }

    private void add(byte[] data) {
        if (messages.size() >= CHUNK_BYTES) {
            flush();
        }
        if (data.length > 0) {
            messages.writeBytes(ByteBuffer.allocate(RowChunk.HEADER_BYTES)
                    .put((byte) 'd')
                    .putInt(Integer.BYTES + data.length)
                    .array());
            messages.writeBytes(data);
            messageCount++;
        }
    }

    private String finish(long rows) {
        add(format.isBinary() ? CopyFormat.binaryTrailer() : new byte[0]);
        flush();
        return "COPY " + rows;
    }

    private void flush() {
        send(new RowChunk(messages.toByteArray(), messageCount, null));
        messages.reset();
        messageCount = 0;
    }

    private void send(RowChunk chunk) {
        if (chunk.data().length > 0) {
            NodeCalls.await(context.client().send(new RowChunk(chunk.data(), chunk.rows(), null)));
        }
    }
}
