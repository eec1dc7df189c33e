package io.pgbraid.rewriter.writeplanning;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.write.CaseGuards;
import io.pgbraid.rewriter.write.Edits;
import io.pgbraid.rewriter.write.ParsedSql;
import io.pgbraid.rewriter.writeplan.Preparation;
import io.pgbraid.rewriter.writeplan.Slot;
import io.pgbraid.rewriter.writeplan.TargetNodes;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.Function;
import java.util.stream.Stream;

/** Turns each nextval in SET or in a clause of a MERGE into a read of values that the home node draws beforehand. */
final class DrawPlanner {
    private final PlanBuilder plan;

    DrawPlanner(PlanBuilder plan) {
        this.plan = plan;
    }

    /** For an UPDATE, or a MERGE that does not insert: one value for each row that reaches the call. */
    ParsedSql forMatchingRows(ParsedSql parsed, TargetNodes nodes) {
        return serve(parsed, nodes, calls -> new Preparation.Demand.Counted(plan.template(countOf(parsed, calls))));
    }

    /** For a MERGE that inserts: one value for each routed row of its source. */
    ParsedSql forSourceRows(ParsedSql parsed, TargetNodes nodes, Slot.Rows source) {
        return serve(parsed, nodes, calls -> new Preparation.Demand.Routed(source));
    }

    /** The same statement if it draws nothing, or runs on the home node alone. */
    private ParsedSql serve(
            ParsedSql parsed, TargetNodes nodes, Function<List<Expression.FunctionCall>, Preparation.Demand> demand) {
        List<Expression.FunctionCall> calls = parsed.tree().descendants().stream()
                .filter(node -> node instanceof Statement.Assignment || node instanceof Statement.MergeClause)
                .flatMap(node -> node.descendants(Expression.FunctionCall.class).stream())
                .filter(DrawPlanner::draws)
                .distinct()
                .toList();
        List<NodeId> home = List.of(parsed.scope().catalog().home());
        if (calls.isEmpty() || plan.assume(arguments -> nodes.resolve(arguments).equals(home))) {
            return parsed;
        }
        String token = plan.spell(new Slot.RunToken());
        Edits edits = new Edits();
        List<Preparation.Draw> draws = new ArrayList<>();
        for (Expression.FunctionCall call : calls) {
            Slot.Drawn values = new Slot.Drawn(plan.nextResult());
            edits.replace(
                    call.span(),
                    "(%1$s[pgbraid.next_position(%2$d, %3$s, pg_catalog.cardinality(%1$s))])"
                            .formatted(plan.spell(values), draws.size(), token));
            draws.add(new Preparation.Draw(values, plan.template(parsed.text(), call.span())));
        }
        plan.add(new Preparation.DrawSequences(nodes, demand.apply(calls), List.copyOf(draws)));
        return parsed.edited(edits);
    }

    /** It locks the rows too, so that no other writer makes the node compute a row's new values twice. */
    private static String countOf(ParsedSql parsed, List<Expression.FunctionCall> calls) {
        CaseGuards guards = new CaseGuards(parsed);
        List<String> marks = new ArrayList<>();
        List<String> counts = new ArrayList<>();
        for (Expression.FunctionCall call : calls) {
            Optional<String> mark = guards.reaching(call);
            String name = "reaches_" + counts.size();
            mark.ifPresent(sql -> marks.add(sql + " AS " + name));
            counts.add("count(" + (mark.isPresent() ? name : "*") + ")");
        }
        return "SELECT " + String.join(", ", counts) + " FROM ("
                + parsed.choosing(
                        String.join(", ", marks),
                        Stream.ofNullable(parsed.condition()).toList()) + " FOR NO KEY UPDATE OF "
                + Quoting.name(parsed.write().table().visibleName()) + ") AS matching";
    }

    private static boolean draws(Expression.FunctionCall call) {
        boolean named = call.name().equals(List.of("nextval"))
                || call.name().equals(List.of("pg_catalog", "nextval"))
                || call.name().equals(List.of("pgbraid", "next_identity"));
        return named
                && call.descendants().stream()
                        .noneMatch(node -> node instanceof Expression.ColumnReference || node instanceof Query);
    }
}
