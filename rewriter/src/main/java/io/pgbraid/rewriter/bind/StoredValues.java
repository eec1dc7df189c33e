package io.pgbraid.rewriter.bind;

import io.pgbraid.metadata.PgException;
import io.pgbraid.rewriter.algebra.Apply;
import io.pgbraid.rewriter.algebra.Behavior;
import io.pgbraid.rewriter.algebra.DistinctOn;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Form;
import io.pgbraid.rewriter.algebra.PgAggregate;
import io.pgbraid.rewriter.algebra.PgJoin;
import io.pgbraid.rewriter.algebra.PgLimit;
import io.pgbraid.rewriter.algebra.PgSetOperation;
import io.pgbraid.rewriter.algebra.PgSort;
import io.pgbraid.rewriter.algebra.PgWindow;
import io.pgbraid.rewriter.algebra.Recursion;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.algebra.SharedRows;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.NativeType;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Query;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.UnaryOperator;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rel.core.Filter;
import org.apache.calcite.rel.core.Project;
import org.apache.calcite.rex.RexInputRef;
import org.apache.calcite.rex.RexNode;

/**
 * Moves calls such as pg_column_size down to the table that stores their argument. A value that has travelled through
 * the proxy is neither compressed nor stored out of line, so they would measure something else.
 */
public final class StoredValues {
    private static final Set<String> MEASURES =
            Set.of("pg_column_size", "pg_column_compression", "pg_column_toast_chunk_id");

    private StoredValues() {}

    public static boolean areMeasuredIn(Query query) {
        return query.descendants(Expression.FunctionCall.class).stream()
                .filter(call -> MEASURES.contains(call.simpleName()))
                .flatMap(call -> call.arguments().stream())
                .anyMatch(value -> value instanceof Expression.ColumnReference || value instanceof Expression.Star);
    }

    /** Whether it measures a column or a row, as opposed to a value that is computed anyway. */
    static boolean isMeasure(RexNode call) {
        return MEASURES.contains(Expressions.name(call))
                && Expressions.operands(call).stream()
                        .allMatch(value -> value instanceof RexInputRef
                                || Expressions.contains(
                                        value, part -> Expressions.name(part).equals("row")))
                && !Expressions.columns(call).isEmpty()
                && !Expressions.isCorrelated(call)
                && !Expressions.contains(call, Form.Subquery.class)
                && Expressions.behavior(call).equals(Behavior.PURE);
    }

    /** The relation with the call as one more column, which is computed as far down as its argument comes from. */
    static RelNode append(RelNode relation, RexNode call) {
        if (relation instanceof Project project && Expressions.canInline(read(project, call))) {
            RexNode below = Expressions.substitute(call, project.getProjects());
            if (isMeasure(below)) {
                RelNode input = append(project.getInput(), below);
                return Relations.project(input, PlanNode.concat(project.getProjects(), List.of(last(input))));
            }
        } else if (relation instanceof Filter
                || relation instanceof PgSort
                || relation instanceof PgLimit
                || relation instanceof DistinctOn
                || PgSetOperation.isUnion(relation)) {
            return Relations.mapInputs(relation, input -> append(input, call));
        } else if (relation instanceof PgJoin || relation instanceof Apply || relation instanceof PgWindow) {
            return intoOneInput(relation, call).orElseGet(() -> Relations.append(relation, List.of(call)));
        } else if (relation instanceof PgAggregate groups
                && groups.sets().isEmpty()
                && Expressions.readsOnly(call, 0, groups.keys().size())
                && isMeasure(Expressions.substitute(call, groups.keys()))) {
            RelNode input = append(groups.input(), Expressions.substitute(call, groups.keys()));
            RexNode ofOneRow = Scalars.measure(Form.Measure.ANY_VALUE, Expressions.type(call), last(input));
            return new PgAggregate(
                    input, groups.keys(), List.of(), PlanNode.concat(groups.measures(), List.of(ofOneRow)));
        } else if ((relation instanceof SharedRows || relation instanceof Recursion)
                && !Relations.isTableFree(relation.getInput(0))
                && mayBeCompressed(Expressions.types(Expressions.operands(call)).get(0))) {
            throw PgException.refusal(
                    "a stored value cannot be measured after a WITH query has gathered it from several nodes",
                    "Measure it inside the WITH query.");
        }
        return Relations.append(relation, List.of(call));
    }

    private static boolean mayBeCompressed(ColumnType type) {
        NativeType known = type.nativeType();
        return known == null || known.isString() || known == NativeType.BYTEA || known == NativeType.NUMERIC;
    }

    private static List<RexNode> read(Project project, RexNode call) {
        return Expressions.columns(call).stream()
                .mapToObj(project.getProjects()::get)
                .toList();
    }

    private static RexNode last(RelNode relation) {
        return Relations.column(relation, Relations.width(relation) - 1);
    }

    /** For an operator whose columns begin with those of its first input. */
    private static Optional<RelNode> intoOneInput(RelNode relation, RexNode call) {
        int width = Relations.width(relation.getInput(0));
        PgJoin join = relation instanceof Apply apply ? apply.join() : relation instanceof PgJoin plain ? plain : null;
        if (join != null
                && PgJoin.returnsRight(join.kind())
                && Expressions.columns(call).nextSetBit(0) >= width) {
            return Optional.of(Relations.withInputs(
                    relation, List.of(join.left(), append(join.right(), Expressions.shift(call, -width)))));
        }
        if (!Expressions.readsOnly(call, 0, width)) {
            return Optional.empty();
        }
        RelNode left = append(relation.getInput(0), call);
        UnaryOperator<RexNode> move =
                each -> Expressions.renumber(each, column -> column < width ? column : column + 1);
        RelNode widened = join == null
                ? Relations.withInputs(relation, List.of(left))
                : relation instanceof Apply apply
                        ? new Apply(join.with(left, join.right(), move), apply.arguments())
                        : join.with(left, join.right(), move);
        return Optional.of(Relations.project(
                widened,
                PlanNode.concat(Relations.columns(relation).stream().map(move).toList(), List.of(last(left)))));
    }
}
