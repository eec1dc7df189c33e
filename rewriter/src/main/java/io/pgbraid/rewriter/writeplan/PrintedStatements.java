package io.pgbraid.rewriter.writeplan;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.explain.ExplainNode;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.function.UnaryOperator;

/** The SQL that each node gets, as EXPLAIN shows it: with the client's literals, and a variable for each other slot. */
final class PrintedStatements {
    /** Rewriting puts blanks around all that it inserts. */
    private static final Set<String> TIGHT_BEFORE = Set.of(",", ")", "]");

    private final Catalog catalog;
    private final WriteArguments arguments;

    /** The lists of VALUES whose rows can be shown on their nodes, because no step must evaluate anything first. */
    private final Map<Slot, RoutedValues> values = new HashMap<>();

    PrintedStatements(Catalog catalog, WriteArguments arguments) {
        this.catalog = catalog;
        this.arguments = arguments;
    }

    static String name(Slot slot) {
        if (slot instanceof Slot.Rows rows) {
            return ":rows_" + rows.number();
        } else if (slot instanceof Slot.Value value) {
            return ":value_" + value.number();
        } else if (slot instanceof Slot.Drawn drawn) {
            return ":drawn_" + drawn.number();
        } else if (slot instanceof Slot.Remembered part) {
            return ":" + part.name().toLowerCase(Locale.ROOT);
        } else if (slot instanceof Slot.Values) {
            return "VALUES :own_rows";
        }
        return slot instanceof Slot.OwnShards ? ":own_shards" : slot instanceof Slot.Cursor ? ":cursor" : ":run_token";
    }

    List<ExplainNode.NodeStatement> onHome(StatementTemplate sql) {
        return on(List.of(catalog.home()), sql);
    }

    /** While the node depends on a value that is still to be evaluated, the statement is shown for any one of them. */
    List<ExplainNode.NodeStatement> onOne(WriteStep.RunOnNode step) {
        List<NodeId> nodes = step.node().resolve(arguments);
        List<ExplainNode.NodeStatement> statements = on(nodes, step.sql());
        return nodes.size() == 1
                ? statements
                : List.of(new ExplainNode.NodeStatement(
                        List.of("the node of its keys"), statements.get(0).sql()));
    }

    List<ExplainNode.NodeStatement> on(List<NodeId> nodes, StatementTemplate sql) {
        return on(nodes, nodes.size(), sql);
    }

    /** @param together how many nodes start at one snapshot */
    List<ExplainNode.NodeStatement> on(List<NodeId> nodes, int together, StatementTemplate sql) {
        return on(nodes, together, out -> out.append(sql));
    }

    private List<ExplainNode.NodeStatement> on(List<NodeId> nodes, int together, UnaryOperator<StatementBuilder> sql) {
        return ExplainNode.NodeStatement.grouped(
                nodes,
                node -> catalog.node(node).name(),
                node -> tidy(sql.apply(new StatementBuilder(arguments, (slot, out) -> fill(slot, node, together, out)))
                        .build(ResultFormats.TEXT)
                        .sql()));
    }

    private void fill(Slot slot, NodeId node, int together, StatementBuilder out) {
        RoutedValues rows = values.get(slot);
        if (rows != null) {
            rows.appendRows(node, false, out);
        } else {
            out.append(slot instanceof Slot.SnapshotSignal ? Slot.SnapshotSignal.sql(together) : name(slot));
        }
    }

    /** What the home node evaluates. Call it before printing the INSERT, whose nodes it finds out if it can. */
    List<ExplainNode.NodeStatement> route(Preparation.RouteValues step) {
        RoutedValues rows = new RoutedValues(step, arguments);
        List<ExplainNode.NodeStatement> statements = new ArrayList<>();
        step.defaults().ifPresent(defaults -> statements.addAll(onHome(defaults.sql())));
        boolean onlyLacksValues = arguments.lacksValuesFor(step.keys())
                && step.rows().stream()
                        .allMatch(row -> row.key().isPresent() && row.onHome().isEmpty());
        if (rows.homeCells() > 0 && !onlyLacksValues) {
            statements.addAll(on(List.of(catalog.home()), 1, rows::appendEvaluation));
        }
        if (!rows.awaitsValues()) {
            arguments.setOwners(step.result(), rows.route());
            values.put(step.result(), rows);
        }
        return statements;
    }

    List<ExplainNode.NodeStatement> draw(Preparation.DrawSequences step) {
        List<ExplainNode.NodeStatement> statements =
                new ArrayList<>(on(step.nodes().resolve(arguments), step.count()));
        step.draws()
                .forEach(draw ->
                        statements.addAll(on(List.of(catalog.home()), 1, out -> draw.appendQuery(":count", out))));
        return statements;
    }

    /** Runs of blanks between tokens become one, or none next to a bracket or a comma. Comments stay. */
    private String tidy(String sql) {
        SqlText text = Lexer.tokenize(sql, arguments.standardStrings());
        StringBuilder out = new StringBuilder();
        int copied = 0;
        for (int token = 0; token < text.size(); token++) {
            String gap = sql.substring(copied, text.start(token));
            boolean tight = gap.isEmpty() || text.is(token - 1, "(") || TIGHT_BEFORE.contains(text.text(token));
            out.append(!gap.isBlank() ? gap : tight ? "" : " ").append(text.text(token));
            copied = text.end(token);
        }
        return out.append(sql, copied, sql.length()).toString();
    }
}
