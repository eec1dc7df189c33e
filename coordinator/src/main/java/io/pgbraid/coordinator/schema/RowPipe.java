package io.pgbraid.coordinator.schema;

import io.pgbraid.coordinator.task.CopySink;
import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.TextArray;
import java.io.ByteArrayOutputStream;
import java.nio.ByteBuffer;
import java.util.Collection;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;
import java.util.stream.Collectors;

/** Streams rows of a table from one node into the same table on others, in constant memory. */
public final class RowPipe {
    /** Starts the statement that takes the rows in, before the name of their source. SHOW MOVES looks for it. */
    public static final String MARK = "/* pgbraid: rows from ";

    private static final long ROWS_PER_NOTICE = 1_000_000;
    private static final String SET = "SELECT pg_catalog.set_config($1, $2, true)";

    /** Under these settings, a value's text loses nothing. */
    private static final Map<String, String> EXACT_TEXT =
            Map.of("extra_float_digits", "3", "DateStyle", "ISO", "IntervalStyle", "postgres");

    private final TaskContext context;
    private final NodeCalls calls;
    private final Catalog catalog;

    public RowPipe(TaskContext context, Catalog catalog) {
        this.context = context;
        this.calls = new NodeCalls(context);
        this.catalog = catalog;
    }

    /** The rows that a table holds itself, or for a partitioned table those of its partitions. */
    public static String ownRows(Relation table) {
        return (table.kind() == Relation.Kind.TABLE ? "ONLY " : "") + table.qualifiedName();
    }

    /** A condition that holds for the rows of these shards. */
    public static String inShards(Placement.Sharded sharded, Collection<Integer> shards) {
        return "%s = ANY ('%s'::pg_catalog.int4[])"
                .formatted(sharded.shardSql(Quoting.name(sharded.key().name())), TextArray.format(shards));
    }

    /** Returns the number of rows. */
    public long copy(Relation table, String condition, NodeId source, List<NodeId> targets) {
        String columns = table.columns().stream()
                .filter(column -> !column.isComputed())
                .map(column -> Quoting.name(column.name()))
                .collect(Collectors.joining(", "));
        String options = " (ENCODING " + Quoting.literal(catalog.builtIns().encoding()) + ")";
        String copyIn =
                "COPY " + table.qualifiedName() + (columns.isEmpty() ? "" : " (" + columns + ")") + " FROM STDIN";
        String copyOut = "COPY (SELECT " + columns + " FROM " + ownRows(table) + " WHERE " + condition + ") TO STDOUT";
        return withExactText(source, () -> {
            List<CopySink> sinks = targets.stream()
                    .map(target -> NodeCalls.await(
                            context.nodes().copyIn(target, MARK + Node.nameOf(source) + " */ " + copyIn + options)))
                    .toList();
            long rows = stream(table, context.nodes().copyOut(source, copyOut + options), sinks);
            sinks.stream().map(CopySink::finish).toList().forEach(NodeCalls::await);
            return rows;
        });
    }

    /** Runs the work while the node prints values exactly. */
    public <T> T withExactText(NodeId node, Supplier<T> work) {
        Map<String, String> saved = new HashMap<>();
        EXACT_TEXT.forEach((name, value) -> {
            saved.put(name, calls.value(node, "SELECT pg_catalog.current_setting($1)", name));
            calls.read(node, SET, name, value);
        });
        T result = work.get();
        saved.forEach((name, value) -> calls.read(node, SET, name, value));
        return result;
    }

    private long stream(Relation table, NodeCursor cursor, List<CopySink> sinks) {
        long rows = 0;
        RowChunk chunk;
        do {
            chunk = NodeCalls.await(cursor.next());
            byte[] data = payload(chunk);
            sinks.stream().map(sink -> sink.send(data)).toList().forEach(NodeCalls::await);
            if ((rows + chunk.rows()) / ROWS_PER_NOTICE > rows / ROWS_PER_NOTICE) {
                calls.notice("copied %d rows of %s".formatted(rows + chunk.rows(), table));
            }
            rows += chunk.rows();
        } while (!chunk.isLast());
        return rows;
    }

    /** The contents of a chunk's CopyData messages, back to back. */
    private static byte[] payload(RowChunk chunk) {
        ByteBuffer messages = ByteBuffer.wrap(chunk.data());
        ByteArrayOutputStream data = new ByteArrayOutputStream(chunk.data().length);
        for (int at = 0; at < messages.limit(); at += 1 + messages.getInt(at + 1)) {
            data.write(chunk.data(), at + RowChunk.HEADER_BYTES, messages.getInt(at + 1) - Integer.BYTES);
        }
        return data.toByteArray();
    }
}
