package io.pgbraid.rewriter.write;

import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.Syntax;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Finds the rows of a write that reach an expression under a CASE, a COALESCE or the WHEN of a MERGE. */
public final class CaseGuards {
    private final ParsedSql parsed;
    private final Nesting nesting;

    /**
     * The start of a CASE whose last branch is taken by the rows that go on.
     *
     * @param tested the user's expressions that it evaluates
     */
    private record Guard(String sql, List<Expression> tested) {}

    public CaseGuards(ParsedSql parsed) {
        this.parsed = parsed;
        this.nesting = new Nesting(parsed);
    }

    /** The kind of the MERGE's clause around the node. The rows of an UPDATE count as matched. */
    public Statement.MergeMatch matchOf(Expression node) {
        return nesting.ancestors(node).stream()
                .filter(Statement.MergeClause.class::isInstance)
                .map(clause -> ((Statement.MergeClause) clause).match())
                .findFirst()
                .orElse(Statement.MergeMatch.MATCHED);
    }

    /** Whether a query can tell the rows that will reach the node. A volatile test answers differently in the write. */
    public boolean isForeseeable(Expression node) {
        Syntax where = parsed.condition();
        return (where == null || !parsed.effectsOf(where).has(Effect.VOLATILE))
                && guardsOf(node).stream()
                        .flatMap(guard -> guard.tested.stream())
                        .noneMatch(test ->
                                parsed.effectsOf(test).hasAny(Effect.VOLATILE, Effect.NEEDS_HOME, Effect.WRITES));
    }

    /** An expression that is NULL for the rows that do not reach the node; empty if all do. */
    public Optional<String> reaching(Expression node) {
        List<String> guards = guardsOf(node).stream().map(Guard::sql).toList();
        return guards.isEmpty()
                ? Optional.empty()
                : Optional.of(String.join("", guards) + "true" + " END".repeat(guards.size()));
    }

    private List<Guard> guardsOf(Expression node) {
        List<Syntax> path = new ArrayList<>(nesting.ancestors(node));
        path.add(node);
        List<Guard> guards = new ArrayList<>();
        for (int depth = 0; depth + 1 < path.size() && !(path.get(depth) instanceof Query); depth++) {
            guardOf(path.get(depth), path.get(depth + 1)).ifPresent(guards::add);
        }
        return guards;
    }

    private Optional<Guard> guardOf(Syntax parent, Syntax child) {
        if (parent instanceof Expression.Case choice && child != choice.operand()) {
            List<Expression> conditions = choice.conditions();
            int result = choice.results().indexOf(child);
            int passed = child == choice.otherwise() ? conditions.size() : Math.max(result, conditions.indexOf(child));
            return guard(
                    choice.operand(), conditions.subList(0, passed), "", result < 0 ? null : conditions.get(result));
        }
        if (parent instanceof Expression.FunctionCall call
                && parsed.text().is(call.span().from(), "coalesce")
                && call.name().size() == 1) {
            List<Expression> earlier =
                    call.arguments().subList(0, call.arguments().indexOf(child));
            return guard(null, earlier, " IS DISTINCT FROM NULL", null);
        }
        if (parent instanceof Statement.Merge merge && child instanceof Statement.MergeClause clause) {
            List<Expression> earlier = merge.clauses().stream()
                    .takeWhile(other -> other != clause)
                    .filter(other -> other.match() == clause.match())
                    .map(Statement.MergeClause::condition)
                    .filter(Objects::nonNull)
                    .toList();
            return guard(null, earlier, "", null);
        }
        return parent instanceof Statement.MergeClause clause && child != clause.condition()
                ? guard(null, List.of(), "", clause.condition())
                : Optional.empty();
    }

    /**
     * @param failed the tests that a row must fail, each followed by the suffix
     * @param met the test that it must then pass, if any
     */
    private Optional<Guard> guard(
            @Nullable Expression operand, List<Expression> failed, String suffix, @Nullable Expression met) {
        if (failed.isEmpty() && met == null) {
            return Optional.empty();
        }
        StringBuilder sql = new StringBuilder(operand == null ? "CASE" : "CASE (" + parsed.sql(operand) + ")");
        failed.forEach(test -> sql.append(" WHEN (" + parsed.sql(test) + ")" + suffix + " THEN NULL"));
        sql.append(met == null ? " ELSE " : " WHEN (" + parsed.sql(met) + ") THEN ");
        List<Expression> tested = Stream.concat(
                        failed.stream(), Stream.concat(Stream.ofNullable(operand), Stream.ofNullable(met)))
                .toList();
        return Optional.of(new Guard(sql.toString(), tested));
    }
}
