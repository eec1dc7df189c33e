package io.pgbraid.rewriter.plan;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.algebra.Declined;
import io.pgbraid.rewriter.bind.Domains;
import io.pgbraid.rewriter.bind.StoredValues;
import io.pgbraid.rewriter.bind.Types;
import io.pgbraid.rewriter.bind.ViewRights;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.NodeSource;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.Shipment;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.write.Edits;
import io.pgbraid.rewriter.write.PinnedTime;
import java.util.ArrayList;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;

/**
 * The planner's last tier, for a query that the algebra cannot express. The proxy fetches the rows of each sharded
 * table and sends them to the home node as array parameters. The home node runs the user's own text, with a subquery
 * over those arrays in place of each table. That needs no scratch table and no right to write.
 */
final class NodeFinish {
    private final Compiler compiler;
    private final Types types;
    private final Scope scope;
    private final PlanOptions options;
    private final List<Plan> inputs = new ArrayList<>();
    private final int firstParameter;
    private int nextParameter;

    NodeFinish(Compiler compiler, Types types, Scope scope, PlanOptions options, int parameters) {
        this.compiler = compiler;
        this.types = types;
        this.scope = scope;
        this.options = options;
        this.firstParameter = parameters + 1;
        this.nextParameter = firstParameter;
    }

    Plan plan(Query query, SqlText text, String reason) {
        try {
            String sql = rewrite(query, text, scope);
            if (!types.accepts(sql)) {
                SqlText grouped = withDependentColumns(query, text);
                inputs.clear();
                nextParameter = firstParameter;
                sql = rewrite(Compiler.parse(grouped), grouped, scope);
            }
            List<ColumnType> columns = types.describe(sql).stream()
                    .map(column -> types.of(column.type()))
                    .toList();
            NodeSource home = NodeSource.of(List.of(scope.catalog().home()), sql);
            PlanNode root =
                    new PlanNode.Ship(inputs.stream().map(Plan::root).toList(), Map.of(), home, columns, List.of());
            Map<PlanNode, Double> estimates = new IdentityHashMap<>();
            inputs.forEach(input -> estimates.putAll(input.estimates()));
            return new Plan(
                    root,
                    Tier.NODE_FINISH,
                    reason,
                    estimates,
                    inputs.stream().flatMap(input -> input.reads().stream()).toList(),
                    true);
        } catch (Declined declined) {
            throw PgException.refusal(
                    "a query that needs several nodes cannot have " + reason,
                    "Restrict it to one value of the shard key, list all ungrouped columns in GROUP BY, or lock rows in a simpler query.");
        }
    }

    /** Only a second attempt, because a column that is read inside an aggregate may have no equality. */
    private SqlText withDependentColumns(Query query, SqlText text) {
        Edits edits = new Edits();
        for (TableScans.Scan scan : new TableScans(query, text).all()) {
            NameResolver.relation(scan.table().name(), scope)
                    .ifPresent(relation -> DependentColumns.addToGrouping(query, text, scan.table(), relation, edits));
        }
        return Lexer.tokenize(edits.apply(text), text.standardStrings());
    }

    private String rewrite(Query query, SqlText text, Scope names) {
        if (query.descendants(Query.class).stream()
                .anyMatch(part -> !part.locking().isEmpty())) {
            throw new Declined("a locking clause");
        }
        if (StoredValues.areMeasuredIn(query)) {
            throw PgException.refusal(
                    "a query that a node must finish cannot measure stored values",
                    "The node has copies of them. Measure them in a simpler query.");
        }
        Edits edits = new Edits();
        TableScans scans = new TableScans(query, text);
        for (TableScans.Scan scan : scans.all()) {
            FromItem.Table table = scan.table();
            NameResolver.relation(table.name(), names).filter(this::mustTravel).ifPresent(relation -> {
                String rows = rowsOf(relation, scan, scans);
                String alias = table.alias() == null
                        ? Quoting.name(table.simpleName())
                        : table.alias().span().text(text);
                String entry = "(" + rows + ") " + alias;
                edits.replace(scan.span(), scan.span().equals(table.span()) ? entry : "SELECT * FROM " + entry);
            });
        }
        return edits.apply(text);
    }

    /** The home node may read its own tables only if it sees them as of the same moment as the rest. */
    private boolean mustTravel(Relation relation) {
        return !options.keepsSnapshot()
                || new EffectAnalyzer(scope).ofRead(relation).has(Effect.SHARDED);
    }

    /** A view travels like a table, unless it is the view that needs a node to finish it. */
    private String rowsOf(Relation relation, TableScans.Scan scan, TableScans scans) {
        try {
            return shipment(relation, scan, scans);
        } catch (Declined declined) {
            if (relation.kind() != Relation.Kind.VIEW) {
                throw declined;
            }
            return expanded(relation);
        }
    }

    private String expanded(Relation view) {
        String check = ViewRights.check(view, scope);
        SqlText text =
                Lexer.tokenize(PinnedTime.inDefinition(view.view().orElseThrow().definition(), scope));
        String names = view.columns().stream()
                .map(column -> Quoting.name(column.name()))
                .collect(Collectors.joining(", "));
        return "SELECT * FROM (" + rewrite(Compiler.parse(text), text, NameResolver.ofDefinitions(scope)) + ") v("
                + names + ") WHERE " + check;
    }

    private String shipment(Relation table, TableScans.Scan scan, TableScans scans) {
        List<Column> needed = scans.columnsRead(scan, table);
        SqlText text = Lexer.tokenize(scans.query(scan, table, needed), scope.standardStrings());
        Plan input = compiler.throughAlgebra(Compiler.parse(text), text, false);
        if (input.root().locksRows()) {
            throw new Declined("a locking clause");
        }
        inputs.add(input);
        List<ColumnType> columns = input.root().columns();
        String rows = Shipment.select(columns, nextParameter);
        nextParameter += Shipment.parameterCount(columns);
        return table.columns().stream()
                .map(column -> (needed.contains(column) ? declared("c" + needed.indexOf(column), column) : "NULL")
                        + " AS " + Quoting.name(column.name()))
                .collect(Collectors.joining(", ", "SELECT ", " FROM (" + rows + ") s"));
    }

    /** A domain travels as its base type. A view may pad it with NULL, which a plain cast could reject. */
    private String declared(String value, Column column) {
        return Domains.isDomain(column.type(), scope.catalog())
                ? "(SELECT CAST(%1$s AS %2$s) WHERE %1$s IS DISTINCT FROM NULL)"
                        .formatted(value, types.of(column.type()).name())
                : value;
    }
}
