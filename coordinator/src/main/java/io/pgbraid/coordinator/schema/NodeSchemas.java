package io.pgbraid.coordinator.schema;

import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.clone.SchemaScript;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.UnaryOperator;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** The schemas of some nodes, as the client's transaction sees them. Hold a {@link SchemaChange}, so that no other changes them. */
final class NodeSchemas {
    /** The part of a definition that every major version prints alike. */
    private static final Pattern HEAD = Pattern.compile(
            "CREATE (OR REPLACE )?(MATERIALIZED VIEW|VIEW|FUNCTION|PROCEDURE|RULE|POLICY) .*?(?=\\n| AS\\s)");

    private final NodeCalls calls;
    private final Catalog catalog;
    private final Map<NodeId, List<String>> statements = new LinkedHashMap<>();

    private record Difference(NodeId node, String verb, String statement) {}

    private NodeSchemas(NodeCalls calls, Catalog catalog) {
        this.calls = calls;
        this.catalog = catalog;
    }

    /** Blocks. The nodes include the home node. */
    static NodeSchemas read(SchemaChange change, Collection<NodeId> nodes, boolean withServer) {
        NodeSchemas schemas = new NodeSchemas(change.calls(), change.before());
        String database = change.before().builtIns().database();
        change.calls()
                .readEach(nodes, "SELECT pgbraid.describe_schema($1, $2)", SchemaScript.QUERY, database)
                .forEach((node, rows) ->
                        schemas.statements.put(node, SchemaScript.parse(rows).statements(withServer)));
        return schemas;
    }

    /** Throws if a node differs from the home node. */
    void requireEqual(String hint) {
        differences(UnaryOperator.identity()).findFirst().ifPresent(difference -> {
            throw refusal(difference, hint);
        });
    }

    /** The same, but for the differences that were there before, so that code can mend one of several. */
    void requireNoNewDifference(NodeSchemas before, String hint) {
        List<Difference> fresh = newDifferences(before, UnaryOperator.identity());
        if (!fresh.isEmpty() && haveSeveralVersions()) {
            fresh = newDifferences(before, NodeSchemas::inAnyVersion);
        }
        if (!fresh.isEmpty()) {
            throw refusal(fresh.get(0), hint);
        }
    }

    private List<Difference> newDifferences(NodeSchemas before, UnaryOperator<String> form) {
        Set<Difference> old = before.differences(form).collect(Collectors.toSet());
        return differences(form).filter(difference -> !old.contains(difference)).toList();
    }

    private Stream<Difference> differences(UnaryOperator<String> form) {
        Set<String> wanted = inForm(catalog.home(), form);
        return statements.keySet().stream().flatMap(node -> {
            Set<String> found = inForm(node, form);
            return Stream.concat(
                    wanted.stream()
                            .filter(text -> !found.contains(text))
                            .map(text -> new Difference(node, "lack", text)),
                    found.stream()
                            .filter(text -> !wanted.contains(text))
                            .map(text -> new Difference(node, "have", text)));
        });
    }

    private Set<String> inForm(NodeId node, UnaryOperator<String> form) {
        return statements.getOrDefault(node, List.of()).stream()
                .map(form)
                .filter(text -> !text.isEmpty())
                .collect(Collectors.toCollection(LinkedHashSet::new));
    }

    private boolean haveSeveralVersions() {
        String major = "SELECT pg_catalog.current_setting('server_version_num')::integer / 10000";
        return calls.readEach(statements.keySet(), major).values().stream()
                        .map(rows -> rows.get(0)[0])
                        .distinct()
                        .count()
                > 1;
    }

    /** Empty for the privilege MAINTAIN, which came with version 17. */
    private static String inAnyVersion(String statement) {
        Matcher head = HEAD.matcher(statement);
        if (head.lookingAt()) {
            return head.group();
        }
        return statement.contains("GRANT MAINTAIN ON ") || statement.contains("REVOKE MAINTAIN ON ") ? "" : statement;
    }

    private PgException refusal(Difference difference, String hint) {
        return unequal(
                "Unlike the home node, %s would %s: %s"
                        .formatted(
                                catalog.node(difference.node()).name(),
                                difference.verb(),
                                SchemaScript.summary(difference.statement())),
                hint);
    }

    static PgException unequal(String detail, String hint) {
        return PgException.refusal("server-side code would leave the nodes with different schemas", hint)
                .withDetail(detail);
    }
}
