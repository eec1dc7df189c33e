package io.pgbraid.rewriter.syntax;

import io.pgbraid.rewriter.lex.TokenKind;
import io.pgbraid.rewriter.syntax.Expression.And;
import io.pgbraid.rewriter.syntax.Expression.Between;
import io.pgbraid.rewriter.syntax.Expression.Cast;
import io.pgbraid.rewriter.syntax.Expression.Collate;
import io.pgbraid.rewriter.syntax.Expression.InList;
import io.pgbraid.rewriter.syntax.Expression.Not;
import io.pgbraid.rewriter.syntax.Expression.Operator;
import io.pgbraid.rewriter.syntax.Expression.Or;
import io.pgbraid.rewriter.syntax.Expression.QuantifiedArray;
import io.pgbraid.rewriter.syntax.Expression.QuantifiedSubquery;
import io.pgbraid.rewriter.syntax.Expression.Star;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Operators, by precedence climbing. */
final class ExpressionParser {
    /** From the loosest to the tightest. */
    private enum Level {
        NONE,
        OR,
        AND,
        NOT,
        IS,
        COMPARISON,
        PATTERN,
        OTHER_OPERATOR,
        SUM,
        PRODUCT,
        POWER,
        TIME_ZONE,
        COLLATE,
        SIGN,
        CAST
    }

    private static final Set<String> NEGATABLE = Keywords.words("between in like ilike similar");
    private static final Set<String> TESTS = Keywords.words("null true false unknown document normalized json");
    private static final Set<String> NORMAL_FORMS = Keywords.words("nfc nfd nfkc nfkd");

    /** Operators that may name a result column without AS, as in {@code SELECT 1 like}. */
    private static final Set<String> ALSO_LABELS = Keywords.words("and or is in between like ilike collate");

    private final Parser parser;
    private final Tokens tokens;

    ExpressionParser(Parser parser) {
        this.parser = parser;
        this.tokens = parser.tokens;
    }

    Expression expression() {
        return tighterThan(Level.NONE);
    }

    List<Expression> expressions() {
        return tokens.list(this::expression);
    }

    /** An expression that stops before IN, as the first argument of POSITION does. */
    Expression restricted() {
        return tighterThan(Level.PATTERN);
    }

    @Nullable
    Expression after(String... keywords) {
        return tokens.accept(keywords) ? expression() : null;
    }

    private Expression tighterThan(Level floor) {
        return tokens.nested(() -> {
            int start = tokens.position();
            Expression left = prefixed();
            for (Level level = nextLevel(); level.compareTo(floor) > 0; level = nextLevel()) {
                tokens.deepen();
                left = extend(start, left, level);
            }
            return left;
        });
    }

    private Expression prefixed() {
        int start = tokens.position();
        if (tokens.accept("not")) {
            Expression operand = tighterThan(Level.NOT);
            return new Not(tokens.since(start), operand);
        }
        if (tokens.kind(0) != TokenKind.OPERATOR && !tokens.sees("operator", "(")) {
            return parser.operands.operand();
        }
        if (tokens.accept("*")) {
            return new Star(tokens.since(start), List.of());
        }
        Level level = tokens.sees("-") || tokens.sees("+") ? Level.SIGN : Level.OTHER_OPERATOR;
        String name = operatorName();
        return operator(start, name, tighterThan(level));
    }

    private Level nextLevel() {
        String word = tokens.word();
        if (ALSO_LABELS.contains(word) && endsSelectItem(1)) {
            return Level.NONE;
        }
        return switch (word) {
            case "or" -> Level.OR;
            case "and" -> Level.AND;
            case "is", "isnull", "notnull" -> Level.IS;
            case "<", ">", "=", "<=", ">=", "<>", "!=" -> Level.COMPARISON;
            case "between", "in", "like", "ilike" -> Level.PATTERN;
            case "similar" -> tokens.sees("similar", "to") ? Level.PATTERN : Level.NONE;
            case "not" -> NEGATABLE.contains(tokens.word(1)) ? Level.PATTERN : Level.NONE;
            case "operator" -> tokens.sees("operator", "(") ? Level.OTHER_OPERATOR : Level.NONE;
            case "+", "-" -> Level.SUM;
            case "*", "/", "%" -> Level.PRODUCT;
            case "^" -> Level.POWER;
            case "at" -> tokens.sees("at", "time") || tokens.sees("at", "local") ? Level.TIME_ZONE : Level.NONE;
            case "collate" -> Level.COLLATE;
            case "::", "overlaps" -> Level.CAST;
            case "=>" -> Level.NONE;
            default -> tokens.kind(0) == TokenKind.OPERATOR ? Level.OTHER_OPERATOR : Level.NONE;
        };
    }

    private boolean endsSelectItem(int ahead) {
        String word = tokens.word(ahead);
        return tokens.kind(ahead) == TokenKind.END
                || word.equals(",")
                || word.equals(";")
                || Keywords.endsSelectList(word);
    }

    private Expression extend(int start, Expression left, Level level) {
        if (level == Level.OR || level == Level.AND) {
            return connective(start, left, level);
        }
        if (tokens.accept("::")) {
            TypeName type = new TypeParser(tokens).type();
            return new Cast(tokens.since(start), left, type);
        }
        if (tokens.accept("collate")) {
            List<String> collation = tokens.qualifiedName();
            return new Collate(tokens.since(start), left, collation);
        }
        if (tokens.accept("at", "local")) {
            return operator(start, "at local", left);
        }
        if (tokens.accept("at", "time", "zone")) {
            return operator(start, "at time zone", left, tighterThan(level));
        }
        return switch (level) {
            case IS -> test(start, left);
            case PATTERN -> pattern(start, left);
            default -> infix(start, left, operatorName(), level);
        };
    }

    private Expression connective(int start, Expression first, Level level) {
        List<Expression> operands = new ArrayList<>(List.of(first));
        while (tokens.accept(level == Level.OR ? "or" : "and")) {
            operands.add(tighterThan(level));
        }
        return level == Level.OR ? new Or(tokens.since(start), operands) : new And(tokens.since(start), operands);
    }

    String operatorName() {
        StringBuilder name = new StringBuilder();
        boolean wrapped = tokens.accept("operator", "(");
        while (wrapped && tokens.kind(0).isName()) {
            String schema = tokens.name();
            name.append(schema.equals("pg_catalog") ? "" : schema + '.');
            tokens.expect(".");
        }
        name.append(tokens.sees("!=") ? "<>" : tokens.word());
        tokens.skip();
        if (wrapped) {
            tokens.expect(")");
        }
        return name.toString();
    }

    private Expression infix(int start, Expression left, String name, Level level) {
        boolean all = tokens.sees("all");
        if (!tokens.acceptOneOf("any", "some", "all")) {
            Expression right = tighterThan(level);
            return level == Level.PATTERN && tokens.accept("escape")
                    ? operator(start, name, left, right, tighterThan(level))
                    : operator(start, name, left, right);
        }
        if (tokens.seesParenthesizedQuery()) {
            Query query = parser.queries.parenthesized();
            return new QuantifiedSubquery(tokens.since(start), left, name, all, query);
        }
        Expression array = tokens.parenthesized(this::expression);
        return new QuantifiedArray(tokens.since(start), left, name, all, array);
    }

    private Expression test(int start, Expression left) {
        if (tokens.accept("isnull")) {
            return operator(start, "is null", left);
        }
        if (tokens.accept("notnull")) {
            return operator(start, "is not null", left);
        }
        tokens.expect("is");
        String prefix = tokens.accept("not") ? "is not " : "is ";
        if (tokens.accept("distinct", "from")) {
            return operator(start, prefix + "distinct from", left, tighterThan(Level.IS));
        }
        if (NORMAL_FORMS.contains(tokens.word())) {
            tokens.skip();
        }
        if (!TESTS.contains(tokens.word())) {
            throw tokens.error();
        }
        String test = tokens.name();
        if (test.equals("json")) {
            tokens.acceptOneOf("value", "array", "object", "scalar");
            if (tokens.accept("with", "unique") || tokens.accept("without", "unique")) {
                tokens.accept("keys");
            }
        }
        return operator(start, prefix + test, left);
    }

    private Expression pattern(int start, Expression left) {
        boolean negated = tokens.accept("not");
        if (tokens.accept("between")) {
            boolean symmetric = tokens.sees("symmetric");
            tokens.acceptOneOf("symmetric", "asymmetric");
            Expression low = tighterThan(Level.NOT);
            tokens.expect("and");
            Expression high = tighterThan(Level.PATTERN);
            return new Between(tokens.since(start), left, low, high, negated, symmetric);
        }
        if (!tokens.accept("in")) {
            String name = tokens.accept("similar", "to") ? "similar to" : tokens.name();
            return infix(start, left, negated ? "not " + name : name, Level.PATTERN);
        }
        if (tokens.seesParenthesizedQuery()) {
            Query query = parser.queries.parenthesized();
            return new QuantifiedSubquery(tokens.since(start), left, negated ? "<>" : "=", negated, query);
        }
        List<Expression> values =
                tokens.parenthesized(() -> LiteralList.accept(tokens, ")").orElseGet(this::expressions));
        return new InList(tokens.since(start), left, values, negated);
    }

    private Expression operator(int start, String name, Expression... operands) {
        return new Operator(tokens.since(start), name, List.of(operands));
    }
}
