package io.pgbraid.rewriter.locate;

import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Routine;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Expression;
import java.util.List;
import java.util.Optional;

/** Finds the distribution arguments in calls of declared routines. */
public final class RoutineCalls {
    /**
     * The argument that picks the node.
     *
     * @param value empty if the call leaves it to its default
     */
    public record KeyArgument(Placement.Sharded placement, Optional<Expression> value) {}

    private RoutineCalls() {}

    /** A CALL is read as the SELECT that has the same tokens. */
    public static SqlText asQuery(SqlText text) {
        return text.is(0, "call")
                ? Lexer.tokenize("SELECT " + text.slice(1, text.size()), text.standardStrings())
                : text;
    }

    /** One for each declared overload that the call could mean. */
    public static List<KeyArgument> keyArguments(Expression.FunctionCall call, Scope scope) {
        return NameResolver.routines(call.name(), scope).stream()
                .flatMap(routine -> routine.distribution().flatMap(Routine.Distribution::key).stream()
                        .map(key -> new KeyArgument(key.placement(), argument(call, routine, key.position()))))
                .toList();
    }

    private static Optional<Expression> argument(Expression.FunctionCall call, Routine routine, int position) {
        List<Expression> arguments = call.arguments();
        for (Expression argument : arguments) {
            if (argument instanceof Expression.NamedArgument named
                    && routine.argumentNames().indexOf(named.name()) == position) {
                return Optional.of(named.value());
            }
        }
        return position < arguments.size() && !(arguments.get(position) instanceof Expression.NamedArgument)
                ? Optional.of(arguments.get(position))
                : Optional.empty();
    }
}
