package io.pgbraid.rewriter.bind;

import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.catalog.KeyType;
import io.pgbraid.rewriter.algebra.Behavior;
import io.pgbraid.rewriter.algebra.Declined;
import io.pgbraid.rewriter.algebra.Direction;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Form;
import io.pgbraid.rewriter.algebra.PgType;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.budget.WorkLimit;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.key.ArrayKeys;
import io.pgbraid.rewriter.key.KeyValue;
import io.pgbraid.rewriter.lex.TokenKind;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.NativeType;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Expression.And;
import io.pgbraid.rewriter.syntax.Expression.ArrayConstructor;
import io.pgbraid.rewriter.syntax.Expression.Between;
import io.pgbraid.rewriter.syntax.Expression.Case;
import io.pgbraid.rewriter.syntax.Expression.Cast;
import io.pgbraid.rewriter.syntax.Expression.Collate;
import io.pgbraid.rewriter.syntax.Expression.ColumnReference;
import io.pgbraid.rewriter.syntax.Expression.FieldSelection;
import io.pgbraid.rewriter.syntax.Expression.FunctionCall;
import io.pgbraid.rewriter.syntax.Expression.InList;
import io.pgbraid.rewriter.syntax.Expression.Literal;
import io.pgbraid.rewriter.syntax.Expression.NamedArgument;
import io.pgbraid.rewriter.syntax.Expression.Not;
import io.pgbraid.rewriter.syntax.Expression.Operator;
import io.pgbraid.rewriter.syntax.Expression.Or;
import io.pgbraid.rewriter.syntax.Expression.ParameterReference;
import io.pgbraid.rewriter.syntax.Expression.QuantifiedArray;
import io.pgbraid.rewriter.syntax.Expression.QuantifiedSubquery;
import io.pgbraid.rewriter.syntax.Expression.Row;
import io.pgbraid.rewriter.syntax.Expression.Special;
import io.pgbraid.rewriter.syntax.Expression.Star;
import io.pgbraid.rewriter.syntax.Expression.Subquery;
import io.pgbraid.rewriter.syntax.LiteralList;
import io.pgbraid.rewriter.syntax.SortItem;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.Syntax;
import io.pgbraid.rewriter.syntax.TypeName;
import io.pgbraid.rewriter.syntax.Window;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.calcite.rex.RexNode;
import org.jspecify.annotations.Nullable;

/** Binds expressions. Each keeps the user's words around its operands, so a node reads it as the user meant it. */
final class ScalarBinder {
    /** A node of the algebra, with the copies and the SQL that later stages make of it. */
    private static final int EXPRESSION_BYTES = 256;

    private static final Set<String> COMPARISONS = Set.of("=", "<>", "<", "<=", ">", ">=");
    private static final Pattern PREDICATE = Pattern.compile("is .*|(not )?(i?like|similar to)|overlaps");

    /** Calls whose meaning depends on more than the values of their operands, so that they cannot be taken apart. */
    private static final Set<String> UNBINDABLE =
            Set.of("xmlattributes", "xmlforest", "json_arrayagg", "json_objectagg");

    private static final Map<String, NativeType> PLAIN_TYPES =
            Stream.of(NativeType.values()).collect(Collectors.toMap(ScalarBinder::catalogName, type -> type));

    private final Source source;
    private final Level level;
    private final Map<String, Window> windows;

    ScalarBinder(Source source, Level level, Map<String, Window> windows) {
        this.source = source;
        this.level = level;
        this.windows = windows;
    }

    private static String catalogName(NativeType type) {
        return switch (type) {
            case BOOLEAN -> "bool";
            case SMALLINT -> "int2";
            case INTEGER -> "int4";
            case BIGINT -> "int8";
            case REAL -> "float4";
            case DOUBLE -> "float8";
            default -> type.name().toLowerCase(Locale.ROOT);
        };
    }

    RexNode condition(@Nullable Expression expression) {
        return expression == null ? Scalars.ALWAYS : Scalars.cast(bind(expression), ColumnType.BOOLEAN);
    }

    List<RexNode> bind(List<Expression> expressions) {
        List<RexNode> values = new ArrayList<>(expressions.size());
        for (Expression expression : expressions) {
            values.add(bind(expression));
        }
        return values;
    }

    RexNode bind(Expression expression) {
        WorkLimit.claim(EXPRESSION_BYTES);
        if (expression instanceof Literal) {
            return LiteralBinder.bind(source, expression.span().from(), "");
        } else if (expression instanceof ColumnReference column) {
            return level.callsFunction(column.names())
                    ? new CallBinder(source, level, this, windows).bindOnRow(column.names())
                    : level.resolve(column.names());
        } else if (expression instanceof Star star) {
            return level.wholeRow(star.qualifier());
        } else if (expression instanceof ParameterReference parameter) {
            int index = parameter.number() - 1;
            return Scalars.call(new Form.Placeholder(index), source.types.ofParameter(index), List.of());
        } else if (expression instanceof And and) {
            return Scalars.and(and.operands().stream().map(this::condition).toList());
        } else if (expression instanceof Or or) {
            return Scalars.or(or.operands().stream().map(this::condition).toList());
        } else if (expression instanceof Not not) {
            return Scalars.not(condition(not.operand()));
        } else if (expression instanceof Operator operator) {
            return operator(operator);
        } else if (expression instanceof Cast cast) {
            return cast(cast);
        } else if (expression instanceof Case choice) {
            return choice(choice);
        } else if (expression instanceof FunctionCall call) {
            return new CallBinder(source, level, this, windows).bind(call);
        } else if (expression instanceof Subquery subquery) {
            return new SubqueryBinder(source, level, this).bind(subquery);
        } else if (expression instanceof QuantifiedSubquery subquery) {
            return new SubqueryBinder(source, level, this).bind(subquery);
        }
        return other(expression);
    }

    private RexNode other(Expression expression) {
        if (expression instanceof Row row) {
            return row(fields(row));
        }
        Optional<RexNode> folded = withLongList(expression);
        if (folded.isPresent()) {
            return folded.get();
        }
        List<Expression> parts = operandsOf(expression);
        List<RexNode> operands = bind(parts);
        List<String> fragments = source.fragments(
                expression.span(), parts.stream().map(Syntax::span).toList());
        if (expression instanceof Between between) {
            return predicate(fragments, between.negated() || between.symmetric() ? "" : "between", operands);
        } else if (expression instanceof InList list) {
            return predicate(fragments, list.negated() ? "not in" : "in", operands);
        } else if (expression instanceof QuantifiedArray any) {
            return predicate(fragments, any.operator().equals("=") && !any.all() ? "= any" : "", operands);
        } else if (expression instanceof Collate collate) {
            ColumnType type = Expressions.type(source.types.resolved(operands.get(0)));
            Form form = new Form.Template(fragments, "collate", Behavior.PURE);
            return Scalars.call(form, type.withCollation(source.types.collation(collate.collation())), operands);
        } else if (expression instanceof ArrayConstructor) {
            Form form = Form.Template.of("array", "ARRAY[" + gaps(operands) + "]");
            return operands.isEmpty()
                    ? Scalars.call(form, PgType.UNKNOWN, operands)
                    : source.types.typed(form, operands);
        }
        return special(expression, fragments, operands);
    }

    private Optional<RexNode> withLongList(Expression expression) {
        if (expression instanceof ArrayConstructor array && array.elements() instanceof LiteralList elements) {
            return LongLists.integers(elements, KeyType.INTEGER, source);
        }
        if (!(expression instanceof InList list
                && list.operand() instanceof ColumnReference
                && list.values() instanceof LiteralList values)) {
            return Optional.empty();
        }
        RexNode operand = bind(list.operand());
        return LongLists.comparedWith(operand, values, source)
                .map(array -> predicate(
                        List.of("", list.negated() ? " <> ALL (" : " = ANY (", ")"),
                        list.negated() ? "" : "= any",
                        List.of(operand, array)));
    }

    private RexNode special(Expression expression, List<String> fragments, List<RexNode> operands) {
        String kind = expression instanceof Special special ? special.name() : "field";
        if (UNBINDABLE.contains(kind)
                || (expression instanceof FieldSelection field && field.name().equals("*"))) {
            throw new Declined(kind.equals("field") ? "a star on an expression" : kind.toUpperCase(Locale.ROOT));
        }
        if (kind.equals("subscript") || kind.equals("field")) {
            fragments.set(0, fragments.get(0) + "(");
            fragments.set(1, ")" + fragments.get(1));
        }
        String name = kind.equals("extract")
                ? "extract " + source.text.name(expression.span().from() + 2)
                : "";
        return source.types.typed(new Form.Template(fragments, name, Behavior.PURE), operands);
    }

    /** The expressions directly inside, in the order of the text. */
    static List<Expression> operandsOf(Expression expression) {
        List<Expression> operands = new ArrayList<>();
        for (Syntax child : expression.children()) {
            if (!(child instanceof Expression operand)) {
                throw new Declined("a query or window inside an SQL/JSON function");
            }
            operands.add(operand instanceof NamedArgument named ? named.value() : operand);
        }
        operands.addAll(LiteralList.unwalkedIn(expression));
        return operands;
    }

    List<RexNode> fields(Row row) {
        return row.fields().stream()
                .flatMap(field -> field instanceof Star star
                        ? Field.values(level.expand(star.qualifier())).stream()
                        : Stream.of(bind(field)))
                .toList();
    }

    static RexNode row(List<RexNode> fields) {
        return Scalars.call(Form.Template.of("row", "ROW(" + gaps(fields) + ")"), PgType.RECORD, fields);
    }

    private static String gaps(List<RexNode> operands) {
        return String.join(", ", Collections.nCopies(operands.size(), "{}"));
    }

    private RexNode predicate(List<String> fragments, String name, List<RexNode> operands) {
        boolean builtIn =
                source.routines.operator("=", Expressions.types(operands)).builtIn();
        return Scalars.call(
                new Form.Template(fragments, builtIn ? name : "", Behavior.PURE), ColumnType.BOOLEAN, operands);
    }

    private RexNode operator(Operator operator) {
        Expression first = operator.operands().get(0);
        TokenKind kind = source.text.kind(first.span().from());
        if (operator.name().equals("-")
                && operator.operands().size() == 1
                && first instanceof Literal
                && (kind == TokenKind.INTEGER || kind == TokenKind.NUMBER)) {
            return LiteralBinder.bind(source, first.span().from(), "-");
        }
        List<RexNode> operands = bind(operator.operands());

        List<Span> holes = operator.operands().stream()
                .map(operand -> source.withParentheses(operand, operator.span()))
                .toList();
        return operator(operator.name(), source.fragments(operator.span(), holes), operands);
    }

    /** An infix operator that has no text of its own, as in USING or a simple CASE. */
    RexNode operator(String name, RexNode left, RexNode right) {
        if (name.contains(".")) {
            throw new Declined("a qualified operator before a subquery");
        }
        return operator(name, List.of("", " " + name + " ", ""), List.of(left, right));
    }

    private RexNode operator(String name, List<String> fragments, List<RexNode> operands) {
        List<ColumnType> types = Expressions.types(operands);
        Routines.Meaning meaning = source.routines.operator(name, types);
        // An operator on rows is not strict, and it is no equality that could be hashed.
        boolean named = meaning.builtIn() && types.stream().allMatch(ColumnType::canShip);
        Form form = new Form.Template(fragments, named ? name : "", meaning.behavior());
        if (PREDICATE.matcher(name).matches() || (meaning.builtIn() && COMPARISONS.contains(name))) {
            return Scalars.call(form, ColumnType.BOOLEAN, operands);
        }
        return source.types
                .byKernel(named ? name : "", operands)
                .map(type -> Scalars.call(form, type, operands))
                .orElseGet(() -> source.types.typed(form, operands));
    }

    private RexNode cast(Cast cast) {
        TypeName type = cast.type();
        boolean builtIn = !NameResolver.mayBeUsersType(type, source.scope);
        RexNode operand = builtIn && type.name().equals(List.of("text"))
                ? level.plainRow(cast.operand()).orElseGet(() -> bind(cast.operand()))
                : bind(cast.operand());
        if (type.simpleName().equals("regclass") && ObjectIds.byName(operand) != operand) {
            return ObjectIds.byName(operand);
        }
        Behavior behavior = ObjectIds.ofCast(Expressions.type(operand), type, source);
        boolean prefixed = cast.span().to() == cast.operand().span().to();
        boolean plain = builtIn && !type.modified() && !type.array();
        NativeType known = plain ? PLAIN_TYPES.get(type.simpleName()) : null;
        if (known != null && !behavior.homeOnly()) {
            return Scalars.cast(operand, source.types.derived(known.oid(), List.of(operand)));
        }
        Optional<Integer> keys = KeyValue.keyType(type, true, source.scope)
                .filter(element -> element != KeyType.CHAR)
                .flatMap(ArrayKeys::arrayOf);
        Form form = Expressions.form(operand);
        if (keys.isPresent() && (form instanceof Form.Literal || form instanceof Form.Placeholder)) {
            // An array of keys stays a plain value, which can be divided among nodes.
            return Scalars.cast(operand, source.types.derived(keys.get(), List.of(operand)));
        }
        // A typed literal has no default length, so it differs from the cast.
        List<String> fragments = prefixed
                ? source.fragments(cast.span(), List.of(cast.operand().span()))
                : List.of("CAST(", " AS " + source.spelling(type.span()) + ")");
        return source.types.typed(new Form.Template(fragments, "", behavior), List.of(operand));
    }

    private RexNode choice(Case choice) {
        Expression subject = choice.operand();
        RexNode compared = subject == null ? null : source.types.resolved(bind(subject));
        boolean simple = compared != null && !Expressions.canInline(List.of(compared));
        List<RexNode> operands = new ArrayList<>(simple ? List.of(requireNonNull(compared)) : List.of());
        for (int branch = 0; branch < choice.conditions().size(); branch++) {
            Expression when = choice.conditions().get(branch);
            operands.add(
                    compared == null ? condition(when) : simple ? bind(when) : operator("=", compared, bind(when)));
            operands.add(bind(choice.results().get(branch)));
        }
        Expression otherwise = choice.otherwise();
        operands.add(otherwise == null ? Scalars.literal(null, PgType.UNKNOWN) : bind(otherwise));
        String pattern = "CASE" + (simple ? " {}" : "")
                + " WHEN {} THEN {}".repeat(choice.conditions().size()) + " ELSE {} END";
        return source.types.typed(Form.Template.of(simple ? "" : "case", pattern), operands);
    }

    static Direction direction(SortItem item) {
        if (item.operator() != null) {
            throw new Declined("ORDER BY with an operator of its own");
        }
        return new Direction(item.descending(), item.nullsFirst());
    }
}
