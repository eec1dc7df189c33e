package io.pgbraid.rewriter.plan;

import io.pgbraid.rewriter.algebra.Equality;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.PgJoin;
import io.pgbraid.rewriter.algebra.PgLimit;
import io.pgbraid.rewriter.algebra.PgSort;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.algebra.TableRead;
import io.pgbraid.rewriter.optimize.Estimates;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.OptionalLong;
import java.util.Set;
import java.util.stream.Stream;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rel.core.Filter;
import org.apache.calcite.rel.core.Project;
import org.apache.calcite.rex.RexInputRef;
import org.apache.calcite.rex.RexNode;
import org.apache.calcite.sql.SqlKind;
import org.apache.calcite.util.ImmutableBitSet;

/**
 * How a query reads one table, as far as its conditions and the table's indexes tell.
 *
 * @param limit that of a LIMIT directly above it, with its OFFSET
 */
public record TableUse(String name, double rowsAfterFilter, Access access, OptionalLong limit) {
    /** From the narrowest to the widest. */
    public enum Access {
        UNIQUE_KEY,
        INDEX_EQUALITY,
        /** Bounded on both sides. */
        INDEX_RANGE,
        /** A join equates the first column of an index. */
        INDEX_JOIN,
        FULL
    }

    /** @param query with its filters pushed down */
    static List<TableUse> in(RelNode query) {
        List<TableUse> uses = new ArrayList<>();
        collect(query, ImmutableBitSet.of(), OptionalLong.empty(), uses);
        return uses;
    }

    private static void collect(RelNode relation, ImmutableBitSet joined, OptionalLong limit, List<TableUse> uses) {
        RelNode below = relation instanceof Filter filter ? filter.getInput() : relation;
        if (below instanceof TableRead table) {
            RexNode condition = relation instanceof Filter filter ? filter.getCondition() : Scalars.ALWAYS;
            Access access = access(table, Expressions.conjuncts(condition));
            access =
                    access == Access.FULL && joined.stream().anyMatch(table::leadsAnIndex) ? Access.INDEX_JOIN : access;
            uses.add(new TableUse(table.access().table(), Estimates.rows(relation), access, limit));
        } else if (relation instanceof PgJoin join) {
            List<Equality> keys = Equality.in(join);
            collect(join.left(), plainColumns(keys.stream().map(Equality::left)), OptionalLong.empty(), uses);
            collect(join.right(), plainColumns(keys.stream().map(Equality::right)), OptionalLong.empty(), uses);
        } else if (relation instanceof Project project) {
            collect(
                    project.getInput(),
                    plainColumns(joined.stream().mapToObj(project.getProjects()::get)),
                    limit,
                    uses);
        } else {
            OptionalLong kept = relation instanceof PgLimit own
                    ? PgLimit.constant(own.reach())
                    : relation instanceof PgSort ? limit : OptionalLong.empty();
            relation.getInputs().forEach(input -> collect(input, ImmutableBitSet.of(), kept, uses));
        }
    }

    private static ImmutableBitSet plainColumns(Stream<RexNode> expressions) {
        return ImmutableBitSet.of(expressions
                .mapToInt(Expressions::columnIndex)
                .filter(column -> column >= 0)
                .toArray());
    }

    private static Access access(TableRead table, List<RexNode> conjuncts) {
        Set<String> equal = compared(table, conjuncts, Set.of("=", "in", "= any"));
        Set<String> bounded = compared(table, conjuncts, Set.of(">", ">=", "between"));
        bounded.retainAll(compared(table, conjuncts, Set.of("<", "<=", "between")));
        Stream<Access> byIndex = table.access().indexes().stream().map(index -> {
            String first = index.columns().get(0);
            if (index.isUnique() && equal.containsAll(index.columns())) {
                return Access.UNIQUE_KEY;
            }
            return equal.contains(first)
                    ? Access.INDEX_EQUALITY
                    : bounded.contains(first) ? Access.INDEX_RANGE : Access.FULL;
        });
        Stream<Access> byBranches = conjuncts.stream()
                .filter(conjunct -> conjunct.isA(SqlKind.OR))
                .flatMap(either -> Expressions.operands(either).stream()
                        .map(branch -> access(table, Expressions.conjuncts(branch)))
                        .max(Access::compareTo)
                        .stream());
        return Stream.concat(byIndex, byBranches).min(Access::compareTo).orElse(Access.FULL);
    }

    /** The columns that one of these operators compares with constants. */
    private static Set<String> compared(TableRead table, List<RexNode> conjuncts, Set<String> operators) {
        Set<String> names = new HashSet<>();
        for (RexNode conjunct : conjuncts) {
            List<RexNode> varying = Expressions.operands(conjunct).stream()
                    .filter(operand -> !Expressions.columns(operand).isEmpty())
                    .toList();
            if (varying.size() == 1 && varying.get(0) instanceof RexInputRef column) {
                String name = Expressions.name(conjunct);
                String flipped = name.contains("<") ? name.replace('<', '>') : name.replace('>', '<');
                if (operators.contains(Expressions.operands(conjunct).get(0).equals(column) ? name : flipped)) {
                    names.add(table.names().get(column.getIndex()));
                }
            }
        }
        return names;
    }
}
