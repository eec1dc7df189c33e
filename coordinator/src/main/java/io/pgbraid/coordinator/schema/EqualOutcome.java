package io.pgbraid.coordinator.schema;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.rewriter.syntax.Ddl;
import io.pgbraid.rewriter.syntax.SqlStatement;
import io.pgbraid.rewriter.syntax.Unknown;
import io.pgbraid.rewriter.syntax.Utility;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * Makes sure that code which runs on every node does the same on each. It may decide by a table's size, the time or an
 * error that it catches, and all of those differ between nodes. Every method blocks.
 */
final class EqualOutcome {
    private static final String FILES = "SELECT relation, relfilenode FROM pgbraid.placement"
            + " JOIN pg_catalog.pg_class ON oid = relation WHERE relfilenode <> 0";
    private static final String HINT = "The code runs on every node, so it must not decide by sizes, the time or errors"
            + " that depend on rows. Decide in the client, and send the statements from there.";

    private final SchemaChange change;
    private final List<NodeId> nodes;
    private final NodeSchemas schemas;
    private final Map<NodeId, List<String[]>> files;

    private EqualOutcome(
            SchemaChange change, List<NodeId> nodes, NodeSchemas schemas, Map<NodeId, List<String[]>> files) {
        this.change = change;
        this.nodes = nodes;
        this.schemas = schemas;
        this.files = files;
    }

    /**
     * Call before the code runs on the home node and these others.
     *
     * @param parts the statements in it that change the schema
     */
    static Optional<EqualOutcome> expect(SchemaChange change, List<NodeId> others, List<SqlStatement> parts) {
        if (others.isEmpty()) {
            return Optional.empty();
        }
        List<NodeId> nodes = Stream.concat(Stream.of(change.before().home()), others.stream())
                .toList();
        boolean mayEmpty = parts.stream()
                .anyMatch(part ->
                        part instanceof Utility.Truncate || part instanceof Ddl.Drop || part instanceof Unknown);
        return Optional.of(new EqualOutcome(
                change,
                nodes,
                NodeSchemas.read(change, nodes, true),
                mayEmpty ? change.calls().readEach(nodes, FILES) : Map.of()));
    }

    /** A table that was truncated, or dropped and made again, shows only in its file. Call before rows are moved. */
    void checkRows() {
        Map<NodeId, List<String[]>> now = change.calls().readEach(files.keySet(), FILES);
        Set<String> onHome = emptied(change.before().home(), now);
        for (NodeId node : files.keySet()) {
            Set<String> onNode = emptied(node, now);
            Stream.concat(onHome.stream(), onNode.stream())
                    .filter(table -> onHome.contains(table) != onNode.contains(table))
                    .findFirst()
                    .ifPresent(table -> {
                        throw NodeSchemas.unequal(
                                "It would drop or empty table %s on some nodes only.".formatted(table), HINT);
                    });
        }
    }

    private Set<String> emptied(NodeId node, Map<NodeId, List<String[]>> now) {
        Set<String> kept =
                now.getOrDefault(node, List.of()).stream().map(row -> row[1]).collect(Collectors.toSet());
        return files.getOrDefault(node, List.of()).stream()
                .filter(row -> !kept.contains(row[1]))
                .map(row -> row[0])
                .collect(Collectors.toSet());
    }

    void checkSchemas() {
        NodeSchemas.read(change, nodes, true).requireNoNewDifference(schemas, HINT);
    }
}
