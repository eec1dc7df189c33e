package io.pgbraid.rewriter.key;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pgbraid.metadata.catalog.KeyType;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.Function;

/** Evaluates an expression. It keeps the indexes of tokens, and nothing of the tree. */
@FunctionalInterface
interface Computation {

    /**
     * Empty if only a node can tell, or if it would fail.
     *
     * @param text where the expression stands
     */
    Optional<? extends Datum> evaluate(SqlText text, Bindings bindings);

    default Computation then(Function<Datum, Optional<? extends Datum>> operation) {
        return (text, bindings) -> evaluate(text, bindings).flatMap(operation);
    }

    /** Evaluates all arguments, because even one that COALESCE skips has a say in the type of the result. */
    static Computation call(List<Computation> arguments, Function<List<Datum>, Optional<Datum.Typed>> operation) {
        return (text, bindings) -> {
            List<Datum> values = new ArrayList<>(arguments.size());
            for (Computation argument : arguments) {
                argument.evaluate(text, bindings).ifPresent(values::add);
            }
            return values.size() == arguments.size() ? operation.apply(values) : Optional.empty();
        };
    }

    /** A minus sign belongs to a number, so -2147483648 is an integer although 2147483648 is a bigint. */
    static Computation literal(int token, boolean negated) {
        return (text, bindings) -> {
            if (text.kind(token) == TokenKind.INTEGER) {
                return KeyType.BIGINT
                        .fromText((negated ? "-" : "") + text.text(token), -1)
                        .flatMap(number -> Datum.Typed.of(KeyType.INTEGER, number)
                                .or(() -> Datum.Typed.of(KeyType.BIGINT, number)));
            }
            if (negated) {
                return Optional.empty();
            }
            return (text.is(token, "null")
                            ? Optional.of(Parameter.text(null, UTF_8))
                            : TokenValue.string(text, token).map(string -> Parameter.text(string, UTF_8)))
                    .map(value -> new Datum.Untyped(value, UTF_8));
        };
    }

    static Computation parameter(int number) {
        return (text, bindings) -> {
            if (number < 1 || number > bindings.parameters().size()) {
                return Optional.empty();
            }
            Parameter parameter = bindings.parameters().get(number - 1);
            Datum untyped = new Datum.Untyped(parameter, bindings.charset());
            if (parameter.type() != 0) {
                return KeyType.of(parameter.type()).flatMap(untyped::as);
            }
            // Another use may make it a numeric, with which $1 / 2 means something else.
            return text.repeatsParameter(number) ? Optional.empty() : Optional.of(untyped);
        };
    }

    static Computation setting(Computation name) {
        return (text, bindings) -> name.evaluate(text, bindings)
                .flatMap(Datum::resolved)
                .filter(given -> given.type().isString())
                .flatMap(Datum.Typed::printed)
                .flatMap(bindings.settings()::valueOf)
                .map(Datum.Typed::text);
    }
}
