package io.pgbraid.rewriter.writeplanning;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.write.CaseGuards;
import io.pgbraid.rewriter.write.ChosenRows;
import io.pgbraid.rewriter.write.Edits;
import io.pgbraid.rewriter.write.ParsedSql;
import io.pgbraid.rewriter.writeplan.Preparation;
import io.pgbraid.rewriter.writeplan.Slot;
import io.pgbraid.rewriter.writeplan.TargetNodes;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/** Turns each nextval in SET or in a clause of a MERGE into a read of values that the home node draws beforehand. */
final class DrawPlanner {
    /** The matched rows come first: waiting for their locks may leave more rows of the source unmatched. */
    private static final List<Statement.MergeMatch> ORDER = List.of(
            Statement.MergeMatch.MATCHED, Statement.MergeMatch.NOT_MATCHED_BY_SOURCE, Statement.MergeMatch.NOT_MATCHED);

    private final PlanBuilder plan;

    DrawPlanner(PlanBuilder plan) {
        this.plan = plan;
    }

    /** Plans one value for each row that reaches a call. Returns the same statement if it draws nothing, or runs at home. */
    ParsedSql serve(ParsedSql parsed, TargetNodes nodes) {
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
        CaseGuards guards = new CaseGuards(parsed);
        if (!calls.stream().allMatch(guards::isForeseeable)) {
            throw PgException.refusal(
                    "a write on several nodes cannot draw from a sequence under a volatile condition",
                    "Choose the rows in a statement of their own, and then write them by their keys.");
        }
        String token = plan.spell(new Slot.RunToken());
        Edits edits = new Edits();
        for (Statement.MergeMatch match : ORDER) {
            List<Expression.FunctionCall> ofKind =
                    calls.stream().filter(call -> guards.matchOf(call) == match).toList();
            List<Preparation.Draw> draws = new ArrayList<>();
            for (Expression.FunctionCall call : ofKind) {
                Slot.Drawn values = new Slot.Drawn(plan.nextResult());
                edits.replace(
                        call.span(),
                        "(%1$s[pgbraid.next_position(%2$d, %3$s, pg_catalog.cardinality(%1$s))])"
                                .formatted(plan.spell(values), calls.indexOf(call), token));
                draws.add(new Preparation.Draw(values, plan.template(parsed.text(), call.span())));
            }
            if (!draws.isEmpty() || (match == Statement.MergeMatch.MATCHED && locks(parsed, match))) {
                plan.add(new Preparation.DrawSequences(
                        nodes, plan.template(countOf(parsed, match, ofKind, guards)), List.copyOf(draws)));
            }
        }
        return parsed.edited(edits);
    }

    /** The lock takes the UPDATE privilege. It keeps other writers from changing how many values the rows need. */
    private static boolean locks(ParsedSql parsed, Statement.MergeMatch match) {
        return !(parsed.tree() instanceof Statement.Merge merge)
                || merge.clauses().stream()
                        .anyMatch(clause -> clause.match() == match && clause.action() == Statement.MergeAction.UPDATE);
    }

    private static String countOf(
            ParsedSql parsed, Statement.MergeMatch match, List<Expression.FunctionCall> calls, CaseGuards guards) {
        List<String> marks = new ArrayList<>();
        List<String> counts = new ArrayList<>();
        for (Expression.FunctionCall call : calls) {
            Optional<String> mark = guards.reaching(call);
            String name = "reaches_" + counts.size();
            mark.ifPresent(sql -> marks.add(sql + " AS " + name));
            counts.add("count(" + (mark.isPresent() ? name : "*") + ")");
        }
        ChosenRows rows = new ChosenRows(parsed);
        String columns = String.join(", ", marks);
        return "SELECT %s FROM (%s%s) AS matching%s"
                .formatted(
                        String.join(", ", counts),
                        parsed.tree() instanceof Statement.Merge
                                ? rows.changedBy(match, columns)
                                : parsed.choosing(
                                        columns,
                                        Stream.ofNullable(parsed.condition()).toList()),
                        locks(parsed, match)
                                ? " FOR NO KEY UPDATE OF "
                                        + Quoting.name(parsed.write().table().visibleName())
                                : "",
                        calls.isEmpty() ? " HAVING count(*) >= 0" : "");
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
