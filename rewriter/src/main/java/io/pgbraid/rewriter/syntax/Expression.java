package io.pgbraid.rewriter.syntax;

import java.util.List;
import org.jspecify.annotations.Nullable;

/** Anything that has a value. */
public sealed interface Expression extends Syntax
        permits Unknown,
                Expression.Literal,
                Expression.ParameterReference,
                Expression.ColumnReference,
                Expression.Star,
                Expression.Default,
                Expression.Operator,
                Expression.And,
                Expression.Or,
                Expression.Not,
                Expression.Between,
                Expression.InList,
                Expression.QuantifiedArray,
                Expression.QuantifiedSubquery,
                Expression.Subquery,
                Expression.Cast,
                Expression.Collate,
                Expression.Case,
                Expression.Row,
                Expression.ArrayConstructor,
                Expression.FunctionCall,
                Expression.NamedArgument,
                Expression.FieldSelection,
                Expression.Special {
    @Override
    default List<Syntax> children() {
        return List.of();
    }

    /** One token: a string, a number without its sign, TRUE, FALSE or NULL. */
    record Literal(Span span) implements Expression {}

    record ParameterReference(Span span, int number) implements Expression {}

    /** A column or a whole row, with its qualifiers. */
    record ColumnReference(Span span, List<String> names) implements Expression {}

    /** {@code *} or {@code t.*}. */
    record Star(Span span, List<String> qualifier) implements Expression {}

    /** The keyword DEFAULT in a write. */
    record Default(Span span) implements Expression {}

    /**
     * A prefix, infix or postfix operator.
     *
     * @param name a symbol, with its schema unless that is pg_catalog, or lower-case words such as "not like", "is not
     *     null", "is distinct from" or "at time zone". {@code !=} is "<>", and ESCAPE adds a third operand.
     */
    record Operator(Span span, String name, List<Expression> operands) implements Expression {
        @Override
        public List<Syntax> children() {
            return Children.of(operands);
        }
    }

    record And(Span span, List<Expression> operands) implements Expression {
        @Override
        public List<Syntax> children() {
            return Children.of(operands);
        }
    }

    record Or(Span span, List<Expression> operands) implements Expression {
        @Override
        public List<Syntax> children() {
            return Children.of(operands);
        }
    }

    record Not(Span span, Expression operand) implements Expression {
        @Override
        public List<Syntax> children() {
            return List.of(operand);
        }
    }

    record Between(Span span, Expression operand, Expression low, Expression high, boolean negated, boolean symmetric)
            implements Expression {
        @Override
        public List<Syntax> children() {
            return List.of(operand, low, high);
        }
    }

    record InList(Span span, Expression operand, List<Expression> values, boolean negated) implements Expression {
        @Override
        public List<Syntax> children() {
            return Children.of(operand, LiteralList.walked(values));
        }
    }

    /** {@code operand operator ANY (array)}, or ALL. */
    record QuantifiedArray(Span span, Expression operand, String operator, boolean all, Expression array)
            implements Expression {
        @Override
        public List<Syntax> children() {
            return List.of(operand, array);
        }
    }

    /** {@code operand operator ANY (query)}, or ALL. IN is "=" with ANY, and NOT IN is "<>" with ALL. */
    record QuantifiedSubquery(Span span, Expression operand, String operator, boolean all, Query query)
            implements Expression {
        @Override
        public List<Syntax> children() {
            return List.of(operand, query);
        }
    }

    /** The span includes the keyword and the parentheses; that of the query does not. */
    record Subquery(Span span, SubqueryKind kind, Query query) implements Expression {
        @Override
        public List<Syntax> children() {
            return List.of(query);
        }
    }

    enum SubqueryKind {
        SCALAR,
        EXISTS,
        ARRAY
    }

    /** {@code x::t}, {@code CAST(x AS t)} or {@code t 'literal'}. */
    record Cast(Span span, Expression operand, TypeName type) implements Expression {
        @Override
        public List<Syntax> children() {
            return List.of(operand);
        }
    }

    record Collate(Span span, Expression operand, List<String> collation) implements Expression {
        @Override
        public List<Syntax> children() {
            return List.of(operand);
        }
    }

    /** Each condition has the result at the same index. */
    record Case(
            Span span,
            @Nullable Expression operand,
            List<Expression> conditions,
            List<Expression> results,
            @Nullable Expression otherwise)
            implements Expression {
        @Override
        public List<Syntax> children() {
            return Children.of(operand, conditions, results, otherwise);
        }
    }

    /** {@code ROW(a, b)} or {@code (a, b)}; also one row of VALUES. */
    record Row(Span span, List<Expression> fields) implements Expression {
        /** Whether it has only literals and parameters. Walks skip such rows, of which a bulk load has thousands. */
        public boolean isPlain() {
            for (int i = 0; i < fields.size(); i++) {
                Object field = fields.get(i);
                if (!(field instanceof Literal || field instanceof ParameterReference)) {
                    return false;
                }
            }
            return true;
        }

        @Override
        public List<Syntax> children() {
            return Children.of(fields);
        }
    }

    record ArrayConstructor(Span span, List<Expression> elements) implements Expression {
        @Override
        public List<Syntax> children() {
            return Children.of(LiteralList.walked(elements));
        }
    }

    /**
     * A call in the ordinary syntax, which COALESCE, NULLIF, GREATEST, LEAST and GROUPING share. {@code count(*)} has no
     * arguments.
     *
     * @param order the ORDER BY among the arguments, or that of WITHIN GROUP
     */
    record FunctionCall(
            Span span,
            List<String> name,
            List<Expression> arguments,
            boolean distinct,
            List<SortItem> order,
            boolean withinGroup,
            @Nullable Expression filter,
            @Nullable Window over)
            implements Expression {
        public String simpleName() {
            return name.get(name.size() - 1);
        }

        /** The name with its qualifiers. */
        public Span nameSpan() {
            return new Span(span.from(), span.from() + 2 * name.size() - 1);
        }

        @Override
        public List<Syntax> children() {
            return Children.of(arguments, order, filter, over);
        }
    }

    record NamedArgument(Span span, String name, Expression value) implements Expression {
        @Override
        public List<Syntax> children() {
            return List.of(value);
        }
    }

    /** {@code (operand).name}, where the name may be "*". */
    record FieldSelection(Span span, Expression operand, String name) implements Expression {
        @Override
        public List<Syntax> children() {
            return List.of(operand);
        }
    }

    /**
     * Syntax of its own, known only by the expressions and queries inside it.
     *
     * @param name the leading keyword, as in "extract", "interval", "current_timestamp", "xmlelement", "json_arrayagg",
     *     "rollup" and "cube"; or "subscript", "grouping sets" or "current of"
     */
    record Special(Span span, String name, List<Syntax> parts) implements Expression {
        @Override
        public List<Syntax> children() {
            return parts;
        }
    }
}
