package io.pgbraid.rewriter.key;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.KeyType;
import io.pgbraid.metadata.catalog.Routine;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.catalog.Volatility;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.plpgsql.EmbeddedSql;
import io.pgbraid.rewriter.plpgsql.PlStatement;
import io.pgbraid.rewriter.plpgsql.RoutineBody;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.QueryBody;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * Turns one expression into a {@link Computation}. It declines whatever a definition of the user's might give another
 * meaning: an operator on built-in types, a cast to a key's type, or a function with the name of a built-in one.
 */
final class ComputationReader {
    /** An event loop evaluates the result for each execution. This also ends a function that calls itself. */
    private static final int MAX_NODES = 100;

    private int nodes;
    private boolean readsSession;

    /** Whether what was read has a setting or a function of the user's in it. */
    boolean readsSession() {
        return readsSession;
    }

    Optional<Computation> read(Expression expression, Scope scope) {
        if (++nodes > MAX_NODES) {
            return Optional.empty();
        }
        if (expression instanceof Expression.Literal) {
            return Optional.of(Computation.literal(expression.span().from(), false));
        } else if (expression instanceof Expression.ParameterReference parameter) {
            return Optional.of(Computation.parameter(parameter.number()));
        } else if (expression instanceof Expression.Cast cast) {
            return KeyValue.keyType(cast.type(), false, scope)
                    .flatMap(type -> cast(read(cast.operand(), scope), type, scope));
        } else if (expression instanceof Expression.Operator operator) {
            return operator(operator.name(), operator.operands(), scope);
        } else if (expression instanceof Expression.FunctionCall call) {
            return call.filter() == null && call.over() == null ? call(call, scope) : Optional.empty();
        }
        return expression instanceof Expression.Subquery subquery && subquery.kind() == Expression.SubqueryKind.SCALAR
                ? soleValue(subquery.query())
                        .flatMap(value -> read(value, scope))
                        .map(value -> value.then(Datum::resolved))
                : Optional.empty();
    }

    static Optional<Computation> cast(Optional<Computation> operand, KeyType type, Scope scope) {
        return operand.filter(unused -> !hasOwnCastTo(type, scope)).map(value -> value.then(datum -> datum.as(type)));
    }

    static boolean hasOwnCastTo(KeyType type, Scope scope) {
        String name = switch (type) {
            case SMALLINT -> "int2";
            case INTEGER -> "int4";
            case BIGINT -> "int8";
            default -> type.sqlName();
        };
        return scope.catalog().conversionRoutines(name).stream()
                .flatMap(routine -> routine.argumentTypes().stream().limit(1))
                .anyMatch(source -> KeyType.of(source).isPresent());
    }

    private Optional<Computation> operator(String symbol, List<Expression> operands, Scope scope) {
        if (!(Operations.isArithmetic(symbol) || symbol.equals("||"))
                || scope.catalog().hasOperatorOnKeyTypes(symbol)) {
            return Optional.empty();
        }
        if (operands.size() == 2) {
            return apply(
                    operands,
                    scope,
                    symbol.equals("||") ? Operations::concatenation : values -> Operations.arithmetic(symbol, values));
        }
        if (symbol.equals("-") && operands.get(0) instanceof Expression.Literal literal) {
            return Optional.of(Computation.literal(literal.span().from(), true));
        }
        return symbol.equals("-") || symbol.equals("+")
                ? apply(operands, scope, values -> Operations.signed(symbol, values.get(0)))
                : Optional.empty();
    }

    private Optional<Computation> call(Expression.FunctionCall call, Scope scope) {
        List<Expression> arguments = call.arguments();
        List<Routine> own = NameResolver.routines(call.name(), scope);
        if (!own.isEmpty()) {
            boolean certain = arguments.isEmpty()
                    && own.size() == 1
                    && scope.catalog().builtInFunction(call.simpleName()).isEmpty();
            return certain ? result(own.get(0), scope) : Optional.empty();
        }
        if (arguments.isEmpty() || !NameResolver.mayBeBuiltIn(call.name())) {
            return Optional.empty();
        }
        return switch (call.simpleName()) {
            case "coalesce" -> apply(arguments, scope, Operations::coalesce);
            case "greatest" -> apply(arguments, scope, values -> Operations.extreme(1, values));
            case "least" -> apply(arguments, scope, values -> Operations.extreme(-1, values));
            case "nullif" ->
                arguments.size() == 2 && !scope.catalog().hasOperatorOnKeyTypes("=")
                        ? apply(arguments, scope, Operations::nullIf)
                        : Optional.empty();
            case "current_setting" -> setting(arguments, scope);
            default -> Optional.empty();
        };
    }

    /** The second argument matters only for a setting that is missing, which is never known here. */
    private Optional<Computation> setting(List<Expression> arguments, Scope scope) {
        readsSession = true;
        if (arguments.size() == 1) {
            return read(arguments.get(0), scope).map(Computation::setting);
        }
        if (arguments.size() != 2 || !(arguments.get(1) instanceof Expression.Literal missingOk)) {
            return Optional.empty();
        }
        int flag = missingOk.span().from();
        return read(arguments.get(0), scope)
                .map(Computation::setting)
                .map(value ->
                        (text, bindings) -> text.is(flag, "null") ? Optional.empty() : value.evaluate(text, bindings));
    }

    /** A node may keep the result of an IMMUTABLE function in a plan, and a SET clause may hide the session's value. */
    private Optional<Computation> result(Routine function, Scope scope) {
        readsSession = true;
        Routine.Result result = function.result().orElse(null);
        if (result == null
                || function.volatility() == Volatility.IMMUTABLE
                || result.settings().stream().anyMatch(name -> name.contains("."))) {
            return Optional.empty();
        }
        return returned(function)
                .flatMap(sql -> cast(
                                Optional.of(sql.tree())
                                        .filter(Query.class::isInstance)
                                        .flatMap(query -> soleValue((Query) query))
                                        .flatMap(value -> read(value, onAnyPath(scope))),
                                result.type(),
                                scope)
                        .map(value -> (text, bindings) -> value.evaluate(sql.text(), bindings)));
    }

    /** The query whose value a function returns, if it does nothing else. */
    private static Optional<EmbeddedSql> returned(Routine function) {
        boolean isSql = function.language().equals("sql");
        // What a backslash means depends on the caller's standard_conforming_strings.
        if (!(isSql || function.language().equals("plpgsql"))
                || function.source().contains("\\")) {
            return Optional.empty();
        }
        SqlText source = Lexer.tokenize(function.source());
        try {
            PlStatement.Block block = (isSql ? RoutineBody.ofSql(source) : RoutineBody.ofPlpgsql(source)).block();
            if (!block.declarations().isEmpty() || block.body().size() != 1) {
                return Optional.empty();
            }
            // Handlers see only errors, for which nothing is computed here.
            return block.body().get(0) instanceof PlStatement.Return statement
                    ? Optional.ofNullable(statement.value())
                    : Optional.ofNullable(
                            isSql && block.body().get(0) instanceof PlStatement.Command command
                                    ? command.statement()
                                    : null);
        } catch (PgException unreadable) {
            return Optional.empty();
        }
    }

    /** A body finds its names by its own path or by its caller's, so they must mean the same on any. */
    private static Scope onAnyPath(Scope scope) {
        List<String> path = Stream.of(scope.searchPath(), scope.catalog().schemas())
                .flatMap(schemas -> schemas.stream())
                .filter(schema -> !schema.equals("pg_catalog"))
                .collect(Collectors.toCollection(ArrayList::new));
        path.add("pg_catalog");
        return new Scope(scope.catalog(), scope.role(), path, scope.temporaryRelations(), scope.charset(), true);
    }

    /** The expression of {@code SELECT expression}, with no clause around it. */
    private static Optional<Expression> soleValue(Query query) {
        return query.children().size() == 1
                        && query.body() instanceof QueryBody.Select select
                        && select.children().size() == 1
                        && select.items().size() == 1
                ? Optional.of(select.items().get(0).expression())
                : Optional.empty();
    }

    private Optional<Computation> apply(
            List<Expression> operands, Scope scope, Function<List<Datum>, Optional<Datum.Typed>> operation) {
        List<Computation> arguments = new ArrayList<>();
        for (Expression operand : operands) {
            Optional<Computation> argument = read(operand, scope);
            if (argument.isEmpty()) {
                return Optional.empty();
            }
            arguments.add(argument.get());
        }
        return Optional.of(Computation.call(arguments, operation));
    }
}
