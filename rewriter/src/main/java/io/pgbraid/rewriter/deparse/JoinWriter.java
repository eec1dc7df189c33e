package io.pgbraid.rewriter.deparse;

import io.pgbraid.rewriter.algebra.Equality;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.PgJoin;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.physical.JoinKind;
import io.pgbraid.rewriter.physical.PlanNode;
import java.util.ArrayList;
import java.util.List;
import org.apache.calcite.rex.RexNode;

/**
 * Writes one join as SQL. An inner or outer join goes into FROM. SQL has no syntax for the others, such as a semi join,
 * so they become subqueries again.
 */
final class JoinWriter {
    private final SqlWriter writer;
    private final PgJoin join;
    private final Block left;

    JoinWriter(SqlWriter writer, PgJoin join) {
        this.writer = writer;
        this.join = join;
        Block block = writer.open(join.left());
        this.left = join.kind() == JoinKind.FULL ? paddable(block) : block;
    }

    Block write() {
        Block right = writer.open(join.right());
        return switch (join.kind()) {
            case INNER -> inFrom("JOIN", right);
            case LEFT, FULL -> inFrom(join.kind() + " JOIN", paddable(right));
            default -> asSubquery(right);
        };
    }

    Block writeLateral(List<RexNode> arguments) {
        List<String> values =
                arguments.stream().map(writer.scalars(left.columns)::value).toList();
        Block right = writer.subquery(writer.withArguments(values).write(join.right()), Relations.width(join.right()));
        right.from = "LATERAL " + right.from;
        return switch (join.kind()) {
            case INNER -> inFrom("JOIN", right);
            case LEFT -> inFrom("LEFT JOIN", right);
            default -> asSubquery(right);
        };
    }

    /** The block as a side that an outer join may pad with NULLs. */
    private Block paddable(Block block) {
        boolean filtered = join.kind() == JoinKind.FULL && !block.where.isEmpty();
        return block.computed || filtered ? writer.wrap(block) : block;
    }

    private ScalarWriter scalars(Block right) {
        return writer.scalars(PlanNode.concat(left.columns, right.columns));
    }

    private List<String> conditions(Block right) {
        return Expressions.conjuncts(join.condition()).stream()
                .map(scalars(right)::operand)
                .toList();
    }

    private Block inFrom(String keyword, Block right) {
        List<String> on = new ArrayList<>(conditions(right));
        (join.kind() == JoinKind.INNER ? left.where : on).addAll(right.where);
        left.from += " " + keyword + " " + right.nestableFrom() + " ON "
                + (on.isEmpty() ? "true" : String.join(" AND ", on));
        left.columns = PlanNode.concat(left.columns, right.columns);
        left.computed |= right.computed;
        left.joined = true;
        return left;
    }

    private Block asSubquery(Block right) {
        right.where.addAll(conditions(right));
        switch (join.kind()) {
            case SEMI -> left.where.add(mark(right));
            case ANTI, NULL_AWARE_ANTI -> left.where.add("NOT " + mark(right));
            case MARK -> append(List.of(mark(right)));
            default ->
                append(right.columns.stream()
                        .map(column -> "(" + right.sql(List.of(column)) + ")")
                        .toList());
        }
        return left;
    }

    private void append(List<String> columns) {
        left.columns = PlanNode.concat(left.columns, columns);
        left.computed = true;
    }

    private String mark(Block right) {
        if (join.comparison().equals(Scalars.ALWAYS)) {
            return "(EXISTS (" + right.sql(List.of()) + "))";
        }
        // Nodes hash an IN, whereas they compute the general form for every pair of rows.
        return Equality.of(join.comparison(), left.columns.size())
                .filter(equality -> !equality.nullSafe())
                .map(equality -> any(
                        writer.scalars(left.columns).operand(equality.left()),
                        right,
                        writer.scalars(right.columns).value(equality.right())))
                .orElseGet(() -> any("true", right, scalars(right).operand(join.comparison())));
    }

    private static String any(String sought, Block right, String candidate) {
        return "(" + sought + " IN (" + right.sql(List.of(candidate)) + "))";
    }
}
