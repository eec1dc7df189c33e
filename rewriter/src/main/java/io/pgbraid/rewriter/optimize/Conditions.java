package io.pgbraid.rewriter.optimize;

import static java.util.Objects.requireNonNull;

import io.pgbraid.rewriter.algebra.Equality;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.physical.ColumnType;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import org.apache.calcite.rex.RexBuilder;
import org.apache.calcite.rex.RexNode;
import org.apache.calcite.rex.RexUtil;
import org.apache.calcite.sql.SqlKind;

/** Derives conditions that follow from others and can be tested earlier. */
final class Conditions {
    private static final int MAX_DISJUNCTS = 100;

    private Conditions() {}

    /** Makes conjuncts of what all branches of an OR share, which is often a join's equality. */
    static List<RexNode> factored(RexNode conjunct, RexBuilder builder) {
        boolean worthwhile = conjunct.isA(SqlKind.OR)
                && Expressions.operands(conjunct).size() <= MAX_DISJUNCTS
                && !Expressions.isVolatile(conjunct);
        return worthwhile ? Expressions.conjuncts(RexUtil.pullFactors(builder, conjunct)) : List.of(conjunct);
    }

    /** What an OR over both sides of a join demands of the columns in this range alone. */
    static Optional<RexNode> impliedFor(RexNode conjunct, int from, int to) {
        if (!conjunct.isA(SqlKind.OR)
                || Expressions.isVolatile(conjunct)
                || Expressions.readsOnly(conjunct, from, to)) {
            return Optional.empty();
        }
        List<RexNode> branches = Expressions.operands(conjunct).stream()
                .map(branch -> Scalars.and(Expressions.conjuncts(branch).stream()
                        .filter(part -> Expressions.readsOnly(part, from, to)
                                && !Expressions.columns(part).isEmpty())
                        .toList()))
                .toList();
        return branches.contains(Scalars.ALWAYS) ? Optional.empty() : Optional.of(Scalars.or(branches));
    }

    /** From {@code a = b AND a = 5} follows {@code b = 5}, which may spare a scan some nodes. Returns only new ones. */
    static List<RexNode> transitive(List<RexNode> conjuncts) {
        List<RexNode> known = new ArrayList<>(conjuncts);
        List<List<RexNode>> pairs = conjuncts.stream()
                .filter(Equality::equatesColumns)
                .map(Expressions::operands)
                .toList();
        for (int next = 0; next < known.size() && !pairs.isEmpty(); next++) {
            RexNode restriction = known.get(next);
            for (List<RexNode> pair : restrictsToConstants(restriction) ? pairs : List.<List<RexNode>>of()) {
                for (int side = 0; side < 2; side++) {
                    moved(restriction, pair.get(side), pair.get(1 - side))
                            .filter(derived -> !known.contains(derived))
                            .ifPresent(known::add);
                }
            }
        }
        return known.subList(conjuncts.size(), known.size());
    }

    private static boolean restrictsToConstants(RexNode conjunct) {
        return Set.of("=", "in", "= any").contains(Expressions.name(conjunct))
                && !Expressions.isVolatile(conjunct)
                && Expressions.operands(conjunct).stream()
                                .filter(operand -> !Expressions.columns(operand).isEmpty())
                                .count()
                        == 1;
    }

    private static Optional<RexNode> moved(RexNode restriction, RexNode from, RexNode to) {
        List<ColumnType> types = Expressions.types(Expressions.operands(restriction));
        // An untyped literal is read as the column's type, and might not fit the other's.
        boolean safe = Expressions.type(from).equals(Expressions.type(to))
                || types.stream()
                        .allMatch(type -> type.nativeType() != null
                                && requireNonNull(type.nativeType()).isInteger());
        return safe && Expressions.operands(restriction).contains(from)
                ? Optional.of(Expressions.replace(restriction, part -> part.equals(from) ? to : null))
                : Optional.empty();
    }
}
