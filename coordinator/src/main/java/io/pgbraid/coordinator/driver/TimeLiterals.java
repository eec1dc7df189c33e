package io.pgbraid.coordinator.driver;

import static java.util.Objects.requireNonNull;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.environment.Descriptions;
import io.pgbraid.cluster.environment.Environment;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.pool.StatementKey;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.schema.RelativeTimes;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.write.Edits;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.BiConsumer;
import java.util.function.Predicate;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * PostgreSQL reads a literal such as '2024-03-01' once, under the time zone and DateStyle in which its statement is
 * prepared. Nodes parse the text again under later settings, so when those change, each date and time in it is spelled
 * in a form that no setting reads differently.
 */
final class TimeLiterals {
    private static final List<String> SETTINGS = List.of("DateStyle", "TimeZone", "timezone_abbreviations");

    /** Spares most other strings the question for their type. */
    private static final Pattern MAY_BE_TIME = Pattern.compile("\\d[-/.:, ]+\\w|[a-zA-Z][-/., ]+\\d|\\d{6}");

    private static final Pattern NOW = Pattern.compile("\\s*now(\\(\\))?\\s*", Pattern.CASE_INSENSITIVE);

    /** A bare call would give its name to a result column. */
    private static final String NAMELESS_NOW = "CASE WHEN true THEN pg_catalog.now() END";

    /** A statement is parsed on the event loop for this. */
    private static final int LONGEST_TEXT = 64 * 1024;

    private static final int MOST_QUESTIONS = 32;

    private final Transaction transaction;
    private final Descriptions descriptions;

    TimeLiterals(Transaction transaction, Descriptions descriptions) {
        this.transaction = transaction;
        this.descriptions = descriptions;
    }

    /** Under another search path, PostgreSQL too reads the statement anew. */
    static boolean wouldChange(ClientStatement statement, Environment now) {
        Environment then = statement.describedIn();
        return then != null
                && statement.command() == null
                && then.scope().searchPath().equals(now.scope().searchPath())
                && SETTINGS.stream().anyMatch(name -> !then.setting(name).equals(now.setting(name)));
    }

    CompletableFuture<Void> keep(ClientStatement statement, Environment now) {
        SqlText text = statement.text();
        Environment then = requireNonNull(statement.describedIn());
        List<Integer> candidates = strings(text, MAY_BE_TIME.asPredicate());
        List<Expression.Cast> casts = candidates.isEmpty() ? List.of() : castsIn(text);
        Edits edits = new Edits();
        return Futures.inTurn(candidates, token -> {
                    Span literal = new Span(token, token + 1);
                    return typeOf(literal, casts, statement, now)
                            .thenCompose(type -> type.isEmpty()
                                    ? Futures.done()
                                    : read(text.string(token).orElseThrow(), type.get(), then, now)
                                            .thenAccept(value -> edits.replace(literal, Quoting.literal(value))));
                })
                .thenRun(() -> statement.respell(edits.apply(text), now));
    }

    static boolean maySpellNow(SqlText text) {
        return text.text().length() <= LONGEST_TEXT
                && !strings(text, NOW.asMatchPredicate()).isEmpty();
    }

    /** Each node would read 'now' by its own clock. As a call of now(), it gets the time of the transaction. */
    CompletableFuture<Void> callNow(ClientStatement statement, Environment now) {
        SqlText text = statement.text();
        List<Expression.Cast> casts = castsIn(text);
        List<Span> literals = strings(text, NOW.asMatchPredicate()).stream()
                .map(token -> new Span(token, token + 1))
                .toList();
        Edits edits = new Edits();
        BiConsumer<Span, String> call =
                (literal, type) -> replace(literal, "CAST(" + NAMELESS_NOW + " AS " + type + ")", casts, text, edits);
        return timeTypes(literals, casts, statement, now)
                .thenCompose(all -> {
                    all.ifPresent(types -> types.forEach(call));
                    // One literal whose type cannot be asked for spoils the question for all.
                    return Futures.inTurn(
                            all.isPresent() || literals.size() > MOST_QUESTIONS ? List.<Span>of() : literals,
                            literal -> typeOf(literal, casts, statement, now)
                                    .thenAccept(type -> type.ifPresent(name -> call.accept(literal, name))));
                })
                .thenRun(() -> statement.respellNow(edits.apply(text), now));
    }

    private static List<Integer> strings(SqlText text, Predicate<String> wanted) {
        return IntStream.range(0, text.size())
                .filter(token -> text.string(token).filter(wanted).isPresent())
                .boxed()
                .toList();
    }

    private static List<Expression.Cast> castsIn(SqlText text) {
        return Parser.parseAny(text) instanceof Statement tree ? tree.descendants(Expression.Cast.class) : List.of();
    }

    /** No expression may follow the name of a type, as the literal does in "date '1/2/2024'". */
    private static void replace(
            Span literal, String expression, List<Expression.Cast> casts, SqlText text, Edits edits) {
        casts.stream()
                .filter(cast ->
                        cast.operand().span().equals(literal) && cast.span().to() == literal.to())
                .findFirst()
                .ifPresentOrElse(
                        cast -> edits.replace(
                                cast.span(),
                                "CAST(%s AS %s)"
                                        .formatted(
                                                expression,
                                                text.slice(cast.span().from(), literal.from()))),
                        () -> edits.replace(literal, expression));
    }

    private CompletableFuture<Optional<String>> typeOf(
            Span literal, List<Expression.Cast> casts, ClientStatement statement, Environment now) {
        return timeTypes(List.of(literal), casts, statement, now)
                .thenApply(found -> found.map(types -> types.get(literal)));
    }

    /** The types of those that are dates or times, which the home node infers for parameters in their places, if it can. */
    private CompletableFuture<Optional<Map<Span, String>>> timeTypes(
            List<Span> literals, List<Expression.Cast> casts, ClientStatement statement, Environment now) {
        SqlText text = statement.text();
        int given = statement.parameterTypes().size();
        Edits edits = new Edits();
        for (int index = 0; index < literals.size(); index++) {
            replace(literals.get(index), "$" + (given + index + 1), casts, text, edits);
        }
        StatementKey key = StatementKey.of(
                edits.apply(text).getBytes(now.scope().charset()), statement.parameterTypes(), now.context());
        Catalog catalog = now.scope().catalog();
        return descriptions
                .describe(transaction, key)
                .thenApply(description -> {
                    Map<Span, String> found = new HashMap<>();
                    List<Integer> types = description.parameterTypes();
                    for (int position = given; position < types.size(); position++) {
                        Span literal = literals.get(position - given);
                        if (RelativeTimes.areReadBy(types.get(position), catalog)) {
                            catalog.typeName(types.get(position)).ifPresent(name -> found.put(literal, name));
                        }
                    }
                    return Optional.of(found);
                })
                .exceptionally(failure -> {
                    // Where no parameter may stand, or none has a type, PostgreSQL reads no time either.
                    PgException error = PgException.from(failure);
                    if (error.sqlState().startsWith("42")) {
                        return Optional.empty();
                    }
                    throw error;
                });
    }

    private CompletableFuture<String> read(String value, String type, Environment then, Environment now) {
        NodeQuery query = NodeQuery.of(
                "SELECT pgbraid.iso_text($1, $2, $3, $4, $5)",
                Stream.concat(
                                Stream.of(value, type),
                                SETTINGS.stream().map(name -> then.setting(name).orElseThrow()))
                        .map(argument -> Parameter.text(argument, now.scope().charset()))
                        .toArray(Parameter[]::new));
        return transaction
                .probes()
                .borrow(transaction.catalog().home(), connection -> Requests.run(connection, query))
                .thenApply(result -> result.rows().get(0)[0]);
    }
}
