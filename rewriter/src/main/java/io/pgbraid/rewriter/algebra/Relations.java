package io.pgbraid.rewriter.algebra;

import com.google.common.collect.ImmutableSet;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.PlanNode;
import java.util.List;
import java.util.Set;
import java.util.function.Predicate;
import java.util.function.UnaryOperator;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.calcite.plan.RelOptCluster;
import org.apache.calcite.plan.hep.HepPlanner;
import org.apache.calcite.plan.hep.HepProgram;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rel.core.Filter;
import org.apache.calcite.rel.core.Project;
import org.apache.calcite.rel.logical.LogicalFilter;
import org.apache.calcite.rel.logical.LogicalProject;
import org.apache.calcite.rel.type.RelDataType;
import org.apache.calcite.rex.RexInputRef;
import org.apache.calcite.rex.RexNode;

/** Builds and inspects relational expressions. */
public final class Relations {
    private static final int MAX_OPERATORS = 3000;

    private Relations() {}

    /** The Calcite cluster that all trees of one statement belong to. */
    public static RelOptCluster newCluster() {
        return RelOptCluster.create(new HepPlanner(HepProgram.builder().build()), Scalars.BUILDER);
    }

    public static int width(RelNode relation) {
        return relation.getRowType().getFieldCount();
    }

    public static List<ColumnType> types(RelNode relation) {
        return relation.getRowType().getFieldList().stream()
                .map(field -> PgType.unwrap(field.getType()))
                .toList();
    }

    public static RexNode column(RelNode relation, int index) {
        return RexInputRef.of(index, relation.getRowType());
    }

    public static List<RexNode> columns(RelNode relation) {
        return columns(relation, 0, width(relation));
    }

    public static List<RexNode> columns(RelNode relation, int from, int to) {
        return IntStream.range(from, to)
                .mapToObj(index -> column(relation, index))
                .toList();
    }

    public static RelNode filter(RelNode input, List<RexNode> conditions) {
        RexNode condition = Scalars.and(conditions);
        return condition.equals(Scalars.ALWAYS)
                ? input
                : new LogicalFilter(input.getCluster(), input.getTraitSet(), input, condition, ImmutableSet.of());
    }

    /** Leaves out a projection that changes nothing, and merges one with the next where that is safe. */
    public static RelNode project(RelNode input, List<RexNode> expressions) {
        if (expressions.equals(columns(input))) {
            return input;
        }
        if (input instanceof Project below && Expressions.canInline(below.getProjects())) {
            return project(below.getInput(), Expressions.substitute(expressions, below.getProjects()));
        }
        RelDataType row = PgType.row(Expressions.types(expressions));
        return new LogicalProject(
                input.getCluster(), input.getTraitSet(), List.of(), input, expressions, row, Set.of());
    }

    public static RelNode append(RelNode input, List<RexNode> expressions) {
        return project(input, PlanNode.concat(columns(input), expressions));
    }

    public static RelNode keepFirst(RelNode input, int columns) {
        return project(input, columns(input, 0, columns));
    }

    public static RelNode distinct(RelNode input) {
        return new PgAggregate(input, columns(input), List.of(), List.of());
    }

    public static RelNode withInputs(RelNode relation, List<RelNode> inputs) {
        if (relation instanceof Project project) {
            return project(inputs.get(0), project.getProjects());
        }
        return inputs.isEmpty() ? relation : relation.copy(relation.getTraitSet(), inputs);
    }

    public static RelNode mapInputs(RelNode relation, UnaryOperator<RelNode> rewrite) {
        return withInputs(relation, relation.getInputs().stream().map(rewrite).toList());
    }

    /** The tree without the wrappers that Calcite's planner puts around inputs while it runs. */
    public static RelNode unwrapped(RelNode relation) {
        return mapInputs(relation.stripped(), Relations::unwrapped);
    }

    /** The scalars of this operator alone. */
    public static List<RexNode> expressions(RelNode relation) {
        if (relation instanceof Filter filter) {
            return List.of(filter.getCondition());
        }
        return relation instanceof Project project ? project.getProjects() : ((Operation) relation).expressions();
    }

    public static boolean contains(RelNode relation, Predicate<RelNode> test) {
        return test.test(relation) || relation.getInputs().stream().anyMatch(input -> contains(input, test));
    }

    /** Whether it needs arguments from an {@link Apply} above it. */
    public static boolean isCorrelated(RelNode relation) {
        return usesArgument(relation, argument -> true);
    }

    public static boolean usesArgument(RelNode relation, Predicate<Form.Argument> which) {
        List<RelNode> inputs = relation instanceof Apply apply ? List.of(apply.left()) : relation.getInputs();
        Predicate<RexNode> isUse =
                part -> Expressions.form(part) instanceof Form.Argument argument && which.test(argument);
        return expressions(relation).stream().anyMatch(each -> Expressions.contains(each, isUse))
                || inputs.stream().anyMatch(input -> usesArgument(input, which));
    }

    /** Whether any one node can compute it, given only its arguments. */
    public static boolean isTableFree(RelNode relation) {
        return !contains(
                relation,
                part -> part instanceof TableRead
                        || part instanceof SharedRows
                        || part instanceof Recursion
                        || part instanceof WorkRows);
    }

    /** The behavior of this operator's own expressions, without those of its inputs. */
    public static Behavior ownBehavior(RelNode relation) {
        return expressions(relation).stream()
                .map(Expressions::behavior)
                .reduce(Behavior.PURE, Behavior::and)
                .withoutSet();
    }

    public static Behavior behavior(RelNode relation) {
        return relation.getInputs().stream().map(Relations::behavior).reduce(ownBehavior(relation), Behavior::and);
    }

    /** Whether two runs at one snapshot must give the same rows, provided that the inputs do. */
    public static boolean isRepeatableStep(RelNode relation) {
        if (relation instanceof PgAggregate aggregate && !aggregate.isExact()) {
            return false;
        }
        return !((relation instanceof PgLimit limit && !limit.keepsAll())
                        || relation instanceof DistinctOn
                        || relation instanceof PgLock
                        || relation instanceof LockRows
                        || relation instanceof PgWindow)
                && !(relation instanceof TableRead read && !read.access().isPlain())
                && !ownBehavior(relation).isVolatile();
    }

    public static boolean isRepeatable(RelNode relation) {
        return relation instanceof SharedRows
                || (isRepeatableStep(relation) && relation.getInputs().stream().allMatch(Relations::isRepeatable));
    }

    /** Whether it is a projection that computes nothing. */
    public static boolean isSelection(RelNode relation) {
        return relation instanceof Project project
                && project.getProjects().stream().allMatch(RexInputRef.class::isInstance);
    }

    /** The relation below any projection on top. */
    public static RelNode belowProjection(RelNode relation) {
        return relation instanceof Project project ? project.getInput().stripped() : relation;
    }

    /** The relation's columns in terms of {@link #belowProjection}. */
    public static List<RexNode> projection(RelNode relation) {
        return relation instanceof Project project ? project.getProjects() : columns(relation);
    }

    /** The number of operators, where one that is used twice counts twice. */
    public static int size(RelNode relation) {
        return 1 + relation.getInputs().stream().mapToInt(Relations::size).sum();
    }

    /**
     * Declines a tree that is too large. One that uses its parts more than once can double at each level, and every
     * pass walks all of it.
     */
    public static RelNode bounded(RelNode relation) {
        if (size(relation) > MAX_OPERATORS) {
            throw new Declined("too many subqueries that build on each other");
        }
        return relation;
    }

    /** Whether it belongs to the step of a recursion around it, so that its rows change from round to round. */
    public static boolean variesByRound(RelNode relation) {
        return variesByRound(relation, Set.of());
    }

    private static boolean variesByRound(RelNode relation, Set<Integer> enclosed) {
        Set<Integer> inside = relation instanceof Recursion recursion
                ? Stream.concat(enclosed.stream(), Stream.of(recursion.number()))
                        .collect(Collectors.toSet())
                : enclosed;
        return (relation instanceof WorkRows && !enclosed.contains(relation.getId()))
                || relation.getInputs().stream().anyMatch(input -> variesByRound(input, inside));
    }
}
