package io.pgbraid.coordinator.driver;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import com.github.benmanes.caffeine.cache.Cache;
import io.pgbraid.cluster.environment.Environment;
import io.pgbraid.cluster.pool.StatementKey;
import io.pgbraid.metadata.CacheBudget;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.plan.LiteralInput;
import io.pgbraid.rewriter.plan.PlanCaches;
import io.pgbraid.rewriter.plan.ValueLiterals;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Function;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * Lets one description serve all statements that differ only in their {@link ValueLiterals}. Thread-safe.
 *
 * <p>A number can fail no Describe that another of its type has passed. A string can, as in {@code day = '2026-02-30'}.
 * So a statement is spared only if each string is one that the home node has accepted in that place, or one that its
 * type surely accepts. Any other is described as it is, which gives the error and its position.
 */
public final class ShapeDescriptions {

    private static final int LONGEST_TEXT = 32 * 1024;
    private static final int MOST_ACCEPTED = 64;
    private static final int LONGEST_ACCEPTED = 64;

    private final Cache<String, BitSet> values;
    private final Cache<Key, Shape> shapes;

    ShapeDescriptions(CacheBudget budget) {
        values = PlanCaches.ofSites(budget, String::length);
        shapes = PlanCaches.bounded(
                budget.bytesFor(CacheBudget.Purpose.SHAPE_DESCRIPTIONS),
                (key, shape) -> key.fingerprint().length() + key.literals().length());
    }

    /** @param literals the type of each value, and the text of each other literal */
    private record Key(String fingerprint, String literals, List<Integer> parameterTypes, String context) {}

    /** A string at a token. */
    private record Quoted(int token, String value) {}

    private static final class Shape {
        private final Description description;
        private final Set<Quoted> accepted = ConcurrentHashMap.newKeySet();
        /** One for each string, or none if the home node cannot tell. Null until a second statement needs them. */
        private volatile @Nullable List<Integer> stringTypes;

        Shape(Description description) {
            this.description = description;
        }

        boolean accepts(List<Quoted> strings) {
            List<Integer> types = stringTypes;
            return IntStream.range(0, strings.size())
                    .allMatch(index -> (types != null
                                    && !types.isEmpty()
                                    && LiteralInput.surelyAccepts(
                                            types.get(index), strings.get(index).value()))
                            || accepted.contains(strings.get(index)));
        }

        void accept(List<Quoted> strings) {
            for (Quoted string : strings) {
                if (accepted.size() < MOST_ACCEPTED && string.value().length() <= LONGEST_ACCEPTED) {
                    accepted.add(string);
                }
            }
        }
    }

    /**
     * @param asWritten has the home node describe the statement itself
     * @param home has it describe another text
     */
    CompletableFuture<Description> describe(
            SqlText text,
            List<Integer> parameterTypes,
            Environment environment,
            Supplier<CompletableFuture<Description>> asWritten,
            Function<StatementKey, CompletableFuture<Description>> home) {
        if (text.text().length() > LONGEST_TEXT
                || IntStream.range(0, text.size())
                        .noneMatch(token -> text.kind(token).isLiteral())) {
            return asWritten.get();
        }
        List<Quoted> strings = new ArrayList<>();
        Key key = new Key(text.fingerprint(), literals(text, strings), parameterTypes, environment.context());
        Shape shape = shapes.getIfPresent(key);
        Supplier<CompletableFuture<Description>> learning =
                () -> asWritten.get().thenApply(description -> {
                    shapes.get(key, absent -> new Shape(description)).accept(strings);
                    return description;
                });
        if (shape == null) {
            return learning.get();
        }
        if (shape.accepts(strings)) {
            return completedFuture(shape.description);
        }
        if (shape.stringTypes != null) {
            return learning.get();
        }
        List<Integer> given = shape.description.parameterTypes();
        byte[] lifted = withParameters(text, strings, given.size())
                .getBytes(environment.scope().charset());
        return home.apply(StatementKey.of(lifted, given, environment.context()))
                .thenApply(found -> found.parameterTypes().subList(given.size(), given.size() + strings.size()))
                .exceptionallyCompose(
                        failure -> PgException.from(failure).sqlState().matches("(42|22|0A).*")
                                ? completedFuture(List.of())
                                : failedFuture(failure))
                .thenCompose(types -> {
                    shape.stringTypes = types;
                    return shape.accepts(strings) ? completedFuture(shape.description) : learning.get();
                });
    }

    /** Also collects the strings that are values. */
    private String literals(SqlText text, List<Quoted> strings) {
        BitSet free = values.get(text.fingerprint(), absent -> ValueLiterals.in(text));
        StringBuilder literals = new StringBuilder();
        for (int token = 0; token < text.size(); token++) {
            if (text.kind(token).isLiteral()) {
                int type = free.get(token) ? ValueLiterals.typeOf(text, token) : ValueLiterals.UNUSUAL;
                if (type == ValueLiterals.UNTYPED) {
                    strings.add(new Quoted(token, text.string(token).orElseThrow()));
                } else if (type == ValueLiterals.UNUSUAL) {
                    literals.append(text.text(), text.start(token), text.end(token));
                }
                literals.append('\0').append((char) type);
            }
        }
        return literals.toString();
    }

    private static String withParameters(SqlText text, List<Quoted> strings, int given) {
        StringBuilder sql = new StringBuilder();
        int copied = 0;
        int number = given;
        for (Quoted string : strings) {
            sql.append(text.text(), copied, text.start(string.token()))
                    .append(" $")
                    .append(++number)
                    .append(' ');
            copied = text.end(string.token());
        }
        return sql.append(text.text(), copied, text.text().length()).toString();
    }
}
