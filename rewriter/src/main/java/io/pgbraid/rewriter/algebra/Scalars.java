package io.pgbraid.rewriter.algebra;

import io.pgbraid.rewriter.physical.Collation;
import io.pgbraid.rewriter.physical.ColumnType;
import java.util.List;
import java.util.Objects;
import org.apache.calcite.rex.RexBuilder;
import org.apache.calcite.rex.RexCall;
import org.apache.calcite.rex.RexInputRef;
import org.apache.calcite.rex.RexNode;
import org.apache.calcite.rex.RexUtil;
import org.apache.calcite.sql.SqlKind;
import org.apache.calcite.sql.SqlOperator;
import org.apache.calcite.sql.fun.SqlStdOperatorTable;
import org.jspecify.annotations.Nullable;

/** Builds scalar expressions. */
public final class Scalars {
    static final RexBuilder BUILDER = new RexBuilder(PgType.FACTORY);

    /** The empty condition. As a value, use {@link #marker}. */
    public static final RexNode ALWAYS = BUILDER.makeLiteral(true);

    private Scalars() {}

    public static RexNode call(Form form, ColumnType type, List<RexNode> operands) {
        return BUILDER.makeCall(PgType.wrap(type), new PgOperator(form), operands);
    }

    /** See {@link Form.Template#of}. */
    public static RexNode template(String name, String pattern, ColumnType type, RexNode... operands) {
        return call(Form.Template.of(name, pattern), type, List.of(operands));
    }

    public static RexNode column(int index, ColumnType type) {
        return new RexInputRef(index, PgType.wrap(type));
    }

    public static RexNode argument(int index, ColumnType type) {
        return call(new Form.Argument(index), type, List.of());
    }

    public static RexNode literal(@Nullable String text, ColumnType type) {
        return call(new Form.Literal(text), type, List.of());
    }

    public static RexNode bigint(long value) {
        return literal(Long.toString(value), ColumnType.BIGINT);
    }

    /** A column of TRUE, by which an outer join's real rows are told from its padding. */
    public static RexNode marker() {
        return literal("true", ColumnType.BOOLEAN);
    }

    public static RexNode cast(RexNode value, ColumnType type) {
        ColumnType given = Expressions.type(value);
        if (given.equals(type)) {
            return value;
        }
        if (given.equals(PgType.UNKNOWN) && Expressions.form(value) instanceof Form.Literal literal) {
            return literal(literal.text(), type);
        }
        return call(new Form.Cast(), type, List.of(value));
    }

    /**
     * The value as a column of a set operation or of USING. A cast cannot change a collation, and COLLATE alone would
     * conflict with another COLLATE further up. What a subquery returns has an implicit collation, as such a column has.
     */
    public static RexNode convert(RexNode value, ColumnType type) {
        Collation wanted = type.collation();
        Collation given =
                Objects.requireNonNullElse(Expressions.type(value).collation(), Collation.databaseDefault(false));
        return wanted == null || wanted.name().equals(given.name())
                ? cast(value, type)
                : call(
                        new Form.Template(
                                List.of("(SELECT ", " COLLATE " + wanted.name() + ")"), "subquery", Behavior.PURE),
                        type,
                        List.of(cast(value, type)));
    }

    /** @param operator a built-in one */
    public static RexNode compare(RexNode left, String operator, RexNode right) {
        return template(operator, "{} " + operator + " {}", ColumnType.BOOLEAN, left, right);
    }

    /** The value where the condition is true, and NULL elsewhere. */
    public static RexNode onlyIf(RexNode condition, RexNode value) {
        ColumnType type = Expressions.type(value);
        return choose(condition, value, literal(null, type));
    }

    public static RexNode choose(RexNode condition, RexNode value, RexNode otherwise) {
        return template(
                "case", "CASE WHEN {} THEN {} ELSE {} END", Expressions.type(value), condition, value, otherwise);
    }

    public static RexNode coalesce(RexNode first, RexNode second) {
        return template("coalesce", "COALESCE({}, {})", Expressions.type(first), first, second);
    }

    public static RexNode isTrue(RexNode condition) {
        return template("is true", "{} IS TRUE", ColumnType.BOOLEAN, condition);
    }

    public static RexNode measure(String name, ColumnType type, RexNode... arguments) {
        return call(Form.Measure.builtIn(name, arguments.length, false, false), type, List.of(arguments));
    }

    public static RexNode and(RexNode... conditions) {
        return and(List.of(conditions));
    }

    public static RexNode and(List<RexNode> conditions) {
        List<RexNode> needed = conditions.stream()
                .filter(condition -> !condition.equals(ALWAYS))
                .toList();
        return needed.isEmpty() ? ALWAYS : connect(SqlStdOperatorTable.AND, needed);
    }

    public static RexNode or(List<RexNode> conditions) {
        return connect(SqlStdOperatorTable.OR, conditions);
    }

    public static RexNode not(RexNode condition) {
        return condition.isA(SqlKind.NOT)
                ? Expressions.operands(condition).get(0)
                : BUILDER.makeCall(PgType.wrap(ColumnType.BOOLEAN), SqlStdOperatorTable.NOT, List.of(condition));
    }

    private static RexNode connect(SqlOperator operator, List<RexNode> conditions) {
        return conditions.size() == 1
                ? conditions.get(0)
                : BUILDER.makeCall(PgType.wrap(ColumnType.BOOLEAN), operator, RexUtil.flatten(conditions, operator));
    }

    public static RexNode withOperands(RexNode call, List<RexNode> operands) {
        if (call.isA(SqlKind.AND) || call.isA(SqlKind.OR)) {
            return connect(((RexCall) call).getOperator(), operands);
        }
        return call instanceof RexCall known ? known.clone(call.getType(), operands) : call;
    }
}
