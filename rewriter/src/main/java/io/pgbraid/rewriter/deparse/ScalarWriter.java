package io.pgbraid.rewriter.deparse;

import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.Quoting;
import io.pgbraid.rewriter.algebra.Declined;
import io.pgbraid.rewriter.algebra.Equality;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Form;
import io.pgbraid.rewriter.algebra.PgType;
import io.pgbraid.rewriter.physical.ColumnType;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.StringJoiner;
import java.util.function.IntFunction;
import org.apache.calcite.rex.RexInputRef;
import org.apache.calcite.rex.RexLiteral;
import org.apache.calcite.rex.RexNode;
import org.jspecify.annotations.Nullable;

/**
 * Writes scalar expressions as SQL.
 *
 * @param columns the SQL of each input column, fit to be an operand
 * @param arguments likewise for the arguments of the enclosing Apply
 */
public record ScalarWriter(IntFunction<String> columns, IntFunction<String> arguments) {

    /** SQL that binds tighter than any operator. */
    public String operand(RexNode expression) {
        Form form = Expressions.form(expression);
        boolean tight = expression instanceof RexInputRef
                || expression instanceof RexLiteral
                || (form != null && !(form instanceof Form.Template) && !(form instanceof Form.Placeholder))
                || Expressions.name(expression).equals("row")
                || Expressions.type(expression).equals(PgType.UNKNOWN);
        return tight ? write(expression) : "(" + write(expression) + ")";
    }

    /** SQL that keeps its type as a column, and that GROUP BY and ORDER BY do not take for a position. */
    public String value(RexNode expression) {
        Form form = Expressions.form(expression);
        boolean constant =
                form instanceof Form.Literal || Expressions.name(expression).equals("literal");
        ColumnType type = Expressions.type(expression);
        String sql = operand(expression);
        return constant && !sql.startsWith("CAST(") ? "CAST(" + sql + " AS " + type.name() + ")" : sql;
    }

    public String write(RexNode expression) {
        if (expression instanceof RexInputRef column) {
            return columns.apply(column.getIndex());
        }
        Form form = Expressions.form(expression);
        ColumnType type = Expressions.type(expression);
        if (form instanceof Form.Literal literal) {
            return literal(literal.text(), type);
        }
        if (form instanceof Form.Placeholder parameter) {
            return "$" + (parameter.index() + 1) + "::" + type.name();
        }
        if (form instanceof Form.Argument argument) {
            return arguments.apply(argument.index());
        }
        List<String> operands = new ArrayList<>();
        for (RexNode operand : Expressions.operands(expression)) {
            operands.add(operand(operand));
        }
        if (form instanceof Form.Template template) {
            return template(template, expression, operands);
        }
        if (form instanceof Form.Measure measure) {
            return measure(measure, operands, type);
        }
        return form instanceof Form.Cast ? cast(operands.get(0), type) : connective(expression, operands);
    }

    private static String template(Form.Template template, RexNode call, List<String> operands) {
        List<ColumnType> types = Expressions.types(Expressions.operands(call));
        boolean joinsColumns = Expressions.operands(call).stream().allMatch(RexInputRef.class::isInstance);
        // Nodes can hash arrays, whose NULL elements are equal, but they cannot hash IS NOT DISTINCT FROM.
        if (template.name().equals(Equality.NULL_SAFE)
                && joinsColumns
                && types.get(0).equals(types.get(1))
                && types.get(0).nativeType() != null) {
            return "ARRAY[" + operands.get(0) + "] = ARRAY[" + operands.get(1) + "]";
        }
        return SqlTemplate.weave(template.fragments(), operands);
    }

    private static String connective(RexNode expression, List<String> operands) {
        return switch (expression.getKind()) {
            case AND -> String.join(" AND ", operands);
            case OR -> String.join(" OR ", operands);
            case NOT -> "NOT " + operands.get(0);
            case LITERAL -> "true";
            default -> throw new Declined("a subquery or window function in an unusual place");
        };
    }

    private static String literal(@Nullable String text, ColumnType type) {
        String quoted = text == null ? "NULL" : Quoting.literal(text);
        if (type.equals(PgType.UNKNOWN)) {
            return quoted;
        }
        boolean bare = text != null
                && ((type.equals(ColumnType.INTEGER) && text.matches("\\d{1,9}"))
                        || (type.equals(ColumnType.NUMERIC) && text.matches("\\d+\\.\\d+")));
        return bare ? requireNonNull(text) : cast(quoted, type);
    }

    private static String cast(String value, ColumnType type) {
        return "CAST(" + value + " AS " + type.name() + ")";
    }

    private static String measure(Form.Measure measure, List<String> operands, ColumnType type) {
        if (measure.name().equals(Form.Measure.ANY_VALUE)) {
            return type.nativeType() != null
                    ? "(pg_catalog.array_agg(" + operands.get(0) + "))[1]"
                    : cast("pg_catalog.min(" + cast(operands.get(0), ColumnType.TEXT) + ")", type);
        }

        StringJoiner order = new StringJoiner(", ", "ORDER BY ", "").setEmptyValue("");
        for (int key = 0; key < measure.order().size(); key++) {
            order.add(measure.order().get(key).print(operands.get(measure.arguments() + key)));
        }
        String arguments = measure.arguments() == 0 && !measure.withinGroup() && !takesNoStar(measure)
                ? "*"
                : String.join(", ", operands.subList(0, measure.arguments()));
        String head = measure.function() + "(" + (measure.distinct() ? "DISTINCT " : "") + arguments;
        String call =
                measure.withinGroup() ? head + ") WITHIN GROUP (" + order + ")" : (head + " " + order).strip() + ")";
        return measure.filtered() ? call + " FILTER (WHERE " + operands.get(operands.size() - 1) + ")" : call;
    }

    private static boolean takesNoStar(Form.Measure measure) {
        return Set.of("row_number", "rank", "dense_rank", "percent_rank", "cume_dist")
                .contains(measure.name());
    }

    /** The expression as text with a gap for each column. */
    public static SqlTemplate withHoles(RexNode expression) {
        return SqlTemplate.in(new ScalarWriter(SqlTemplate::mark, ScalarWriter::noArgument).write(expression));
    }

    public static String noArgument(int index) {
        throw new Declined("a reference to an outer query in an unusual place");
    }
}
