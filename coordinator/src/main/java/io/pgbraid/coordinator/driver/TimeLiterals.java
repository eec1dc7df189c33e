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
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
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
        List<Integer> candidates = IntStream.range(0, text.size())
                .filter(token ->
                        text.string(token).filter(MAY_BE_TIME.asPredicate()).isPresent())
                .boxed()
                .toList();
        List<Expression.Cast> casts = !candidates.isEmpty() && Parser.parseAny(text) instanceof Statement tree
                ? tree.descendants(Expression.Cast.class)
                : List.of();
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

    /** The home node infers it for a parameter in the literal's place. Empty unless it is a type of dates or times. */
    private CompletableFuture<Optional<String>> typeOf(
            Span literal, List<Expression.Cast> casts, ClientStatement statement, Environment now) {
        SqlText text = statement.text();
        int position = statement.parameterTypes().size();
        String parameter = "$" + (position + 1);
        Edits edits = new Edits();
        // No parameter may follow the name of a type, as the literal does in "date '1/2/2024'".
        casts.stream()
                .filter(cast ->
                        cast.operand().span().equals(literal) && cast.span().to() == literal.to())
                .findFirst()
                .ifPresentOrElse(
                        cast -> edits.replace(
                                cast.span(),
                                "CAST(%s AS %s)"
                                        .formatted(
                                                parameter,
                                                text.slice(cast.span().from(), literal.from()))),
                        () -> edits.replace(literal, parameter));
        StatementKey key = StatementKey.of(
                edits.apply(text).getBytes(now.scope().charset()), statement.parameterTypes(), now.context());
        Catalog catalog = now.scope().catalog();
        return descriptions
                .describe(transaction, key)
                .thenApply(description -> description.parameterTypes().stream()
                        .skip(position)
                        .findFirst()
                        .filter(type -> RelativeTimes.areReadBy(type, catalog))
                        .flatMap(catalog::typeName))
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
