package io.pgbraid.coordinator.schema;

import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Routine;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.catalog.Volatility;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.Syntax;
import io.pgbraid.rewriter.syntax.Unknown;
import java.util.List;

/** Tells the expressions that give the same value on every node from those that may not, such as a STABLE function's. */
final class Immutability {
    private Immutability() {}

    /** True for a column without a default too. */
    static boolean ofDefault(Column column, Scope scope) {
        return column.isComputed()
                || column.defaultExpression()
                        .map(sql ->
                                of(Parser.parseAnyExpression(Lexer.tokenize(sql)), NameResolver.ofDefinitions(scope)))
                        .orElse(true);
    }

    static boolean of(Syntax expression, Scope scope) {
        return expression.descendants().stream().allMatch(node -> isImmutable(node, scope));
    }

    private static boolean isImmutable(Syntax node, Scope scope) {
        if (node instanceof Expression.FunctionCall call) {
            return areImmutable(NameResolver.routines(call.name(), scope))
                    && scope.catalog()
                            .builtInFunction(call.simpleName())
                            .filter(function -> NameResolver.mayBeBuiltIn(call.name())
                                    && function.volatility() != Volatility.IMMUTABLE)
                            .isEmpty();
        }
        if (node instanceof Expression.Operator operator) {
            return areImmutable(scope.catalog()
                    .operatorRoutines(operator.name().substring(operator.name().lastIndexOf('.') + 1)));
        }
        // In 'now'::text::timestamp, the text is read anew each time.
        return !(node instanceof Unknown
                || node instanceof Expression.Special
                || (node instanceof Expression.Cast cast && cast.operand() instanceof Expression.Cast));
    }

    private static boolean areImmutable(List<Routine> routines) {
        return routines.stream().allMatch(routine -> routine.volatility() == Volatility.IMMUTABLE);
    }
}
