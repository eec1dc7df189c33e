package io.pgbraid.rewriter.optimize;

import io.pgbraid.rewriter.algebra.Apply;
import io.pgbraid.rewriter.algebra.Equality;
import io.pgbraid.rewriter.algebra.Estimate;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Form;
import io.pgbraid.rewriter.algebra.Gather;
import io.pgbraid.rewriter.algebra.LockRows;
import io.pgbraid.rewriter.algebra.PgAggregate;
import io.pgbraid.rewriter.algebra.PgJoin;
import io.pgbraid.rewriter.algebra.PgLimit;
import io.pgbraid.rewriter.algebra.PgSetOperation;
import io.pgbraid.rewriter.algebra.Recursion;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.RowSource;
import io.pgbraid.rewriter.algebra.Shipped;
import io.pgbraid.rewriter.algebra.TableRead;
import io.pgbraid.rewriter.algebra.WorkRows;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.syntax.QueryBody;
import java.util.Collections;
import java.util.List;
import java.util.stream.DoubleStream;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rel.core.Filter;
import org.apache.calcite.rel.core.Project;
import org.apache.calcite.rex.RexInputRef;
import org.apache.calcite.rex.RexNode;

/** Guesses sizes from the nodes' row counts and distinct counts. Conditions are taken to be independent. */
public final class Estimates {
    private static final double UNKNOWN_SELECTIVITY = 1.0 / 3;
    private static final double RARE = 0.05;
    private static final double ARRAY_LENGTH = 10;
    private static final double VALUES_OF_AN_EXPRESSION = 200;
    private static final long ROWS_OF_A_PAGE = 100;
    private static final double ROUNDS_OF_RECURSION = 10;

    private Estimates() {}

    public static double rows(RelNode relation) {
        return of(relation).rows();
    }

    public static Estimate of(RelNode relation) {
        if (relation instanceof TableRead table) {
            return table.estimate();
        } else if (relation instanceof RowSource source) {
            return Estimate.ofUnique(source.rows(), Relations.width(source));
        } else if (relation instanceof Gather gather) {
            return of(gather.fragment());
        } else if (relation instanceof Shipped shipped) {
            return of(shipped.rows());
        } else if (relation instanceof WorkRows) {
            return Estimate.ofUnique(ROUNDS_OF_RECURSION, Relations.width(relation));
        } else if (relation instanceof PgJoin join) {
            return join(join);
        } else if (relation instanceof Apply apply) {
            return join(apply.join());
        }
        return unary(relation, of(relation.getInput(0)));
    }

    private static Estimate unary(RelNode relation, Estimate input) {
        if (relation instanceof Filter filter) {
            return input.withRows(input.rows() * selectivity(filter.getCondition(), input.distinct()));
        } else if (relation instanceof Project project) {
            return new Estimate(input.rows(), distinct(project.getProjects(), input.distinct()));
        } else if (relation instanceof PgAggregate aggregate) {
            List<Double> keys = distinct(aggregate.keys(), input.distinct());
            double groups = Math.min(input.rows(), keys.stream().reduce(1.0, (product, key) -> product * key));
            return padded(groups * Math.max(1, aggregate.sets().size()), keys, relation);
        } else if (relation instanceof PgLimit limit) {
            long unknown = limit.count().equals(PgLimit.NONE) ? Long.MAX_VALUE : ROWS_OF_A_PAGE;
            return input.withRows(
                    Math.min(input.rows(), PgLimit.constant(limit.count()).orElse(unknown)));
        } else if (relation instanceof PgSetOperation union && union.operator() == QueryBody.SetOperator.UNION) {
            return input.withRows(input.rows()
                    + union.getInputs().stream()
                            .skip(1)
                            .mapToDouble(Estimates::rows)
                            .sum());
        } else if (relation instanceof LockRows) {
            return new Estimate(input.rows(), input.distinct().subList(0, Relations.width(relation)));
        } else if (relation instanceof Recursion) {
            return Estimate.ofUnique(
                    input.rows() + ROUNDS_OF_RECURSION * rows(relation.getInput(1)), Relations.width(relation));
        }
        return padded(input.rows(), input.distinct(), relation);
    }

    /** Computed columns after the known ones count as unique. */
    private static Estimate padded(double rows, List<Double> known, RelNode relation) {
        return new Estimate(
                rows,
                PlanNode.concat(
                        known, Collections.nCopies(Relations.width(relation) - known.size(), Math.max(1, rows))));
    }

    private static Estimate join(PgJoin join) {
        Estimate left = of(join.left());
        Estimate right = of(join.right());
        List<Double> both = PlanNode.concat(left.distinct(), right.distinct());
        double matches = left.rows() * right.rows() * joinSelectivity(Expressions.conjuncts(join.condition()), both);
        return switch (join.kind()) {
            case INNER -> new Estimate(matches, both);
            case LEFT -> new Estimate(Math.max(matches, left.rows()), both);
            case FULL -> new Estimate(Math.max(matches, left.rows() + right.rows()), both);
            case SINGLE -> new Estimate(left.rows(), both);
            case SEMI -> left.withRows(Math.min(matches, left.rows()));
            case MARK -> padded(left.rows(), left.distinct(), join);
            default -> left.withRows(left.rows() / 2);
        };
    }

    /** The columns of a composite key are far from independent, so all equalities but the strongest are damped. */
    public static double joinSelectivity(List<RexNode> conjuncts, List<Double> distinct) {
        double strongest = 1;
        double equalities = 1;
        double others = 1;
        for (RexNode conjunct : conjuncts) {
            double selectivity = selectivity(conjunct, distinct);
            if (Expressions.name(conjunct).equals("=")) {
                strongest = Math.min(strongest, selectivity);
                equalities *= selectivity;
            } else {
                others *= selectivity;
            }
        }
        return others * strongest * Math.pow(equalities / strongest, 0.2);
    }

    private static double selectivity(RexNode condition, List<Double> distinct) {
        List<RexNode> operands = Expressions.operands(condition);
        DoubleStream parts = operands.stream().mapToDouble(operand -> selectivity(operand, distinct));
        return switch (condition.getKind()) {
            case LITERAL -> 1;
            case AND -> parts.reduce(1, (product, part) -> product * part);
            case OR -> Math.min(1, parts.sum());
            case NOT -> Math.max(RARE, 1 - parts.sum());
            default -> predicate(condition, distinct);
        };
    }

    private static double arrayLength(RexNode array) {
        String text = Expressions.form(array) instanceof Form.Literal literal ? literal.text() : null;
        return text == null
                ? ARRAY_LENGTH
                : 1 + text.chars().filter(character -> character == ',').count();
    }

    private static double predicate(RexNode condition, List<Double> distinct) {
        boolean computed = Expressions.operands(condition).stream()
                .anyMatch(operand -> !(operand instanceof RexInputRef)
                        && !Expressions.columns(operand).isEmpty());
        boolean joins = Expressions.columns(condition).cardinality() > 1;
        double values = Math.min(
                distinct(condition, distinct), computed && !joins ? VALUES_OF_AN_EXPRESSION : Double.MAX_VALUE);
        return switch (Expressions.name(condition)) {
            case "always" -> 1;
            case "=", Equality.NULL_SAFE -> 1 / values;
            case "in" -> Math.min(1, (Expressions.operands(condition).size() - 1) / values);
            case "= any" ->
                Math.min(1, arrayLength(Expressions.operands(condition).get(1)) / values);
            case "between" -> UNKNOWN_SELECTIVITY * UNKNOWN_SELECTIVITY;
            case "like", "ilike", "is null" -> RARE;
            case "<>", "not in", "not like", "is not null" -> 1 - RARE;
            default -> UNKNOWN_SELECTIVITY;
        };
    }

    private static List<Double> distinct(List<RexNode> expressions, List<Double> columns) {
        return expressions.stream()
                .map(expression -> distinct(expression, columns))
                .toList();
    }

    private static double distinct(RexNode expression, List<Double> columns) {
        return Expressions.columns(expression).stream()
                .mapToDouble(columns::get)
                .max()
                .orElse(1);
    }
}
