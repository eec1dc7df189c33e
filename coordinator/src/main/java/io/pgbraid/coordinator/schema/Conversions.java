package io.pgbraid.coordinator.schema;

import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.effect.DynamicSql;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Ddl;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.ObjectKind;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.Syntax;
import io.pgbraid.rewriter.syntax.TableAction;
import io.pgbraid.rewriter.syntax.Unknown;
import io.pgbraid.rewriter.write.Edits;
import io.pgbraid.rewriter.write.PinnedTime;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** The ALTER COLUMN TYPE actions of some statements. The catalog does not show what their USING did to the rows. */
final class Conversions {
    private final Set<String> tables = new HashSet<>();
    private final List<Conversion> conversions = new ArrayList<>();

    /**
     * One action.
     *
     * @param column null if it may be any
     * @param using the code that computes the new values
     */
    private record Conversion(
            SqlText text, @Nullable String column, @Nullable Span using) {}

    Conversions(List<SqlText> statements) {
        for (SqlText text : statements) {
            if (Parser.parseAny(text) instanceof Ddl.AlterRelation alter
                    && alter.subject().kind() == ObjectKind.TABLE) {
                tables.add(alter.subject().name().simpleName());
                alter.actions().forEach(action -> add(action, text));
            }
        }
    }

    private void add(TableAction action, SqlText text) {
        if (action instanceof TableAction.ChangeType change) {
            Expression using = change.using();
            String column = DynamicSql.mayBeComputed(change.column()) ? null : change.column();
            conversions.add(new Conversion(text, column, using == null ? null : using.span()));
        } else if (action instanceof Unknown unknown
                && firstToken("type", unknown.span(), text).isPresent()) {
            // Dynamic SQL with a gap, in its column or type.
            Span using = firstToken("using", unknown.span(), text)
                    .map(token -> new Span(token + 1, unknown.span().to()))
                    .orElse(null);
            conversions.add(new Conversion(text, null, using));
        }
    }

    private static Optional<Integer> firstToken(String word, Span span, SqlText text) {
        return IntStream.range(span.from(), span.to())
                .filter(token -> text.is(token, word))
                .boxed()
                .findFirst();
    }

    boolean isEmpty() {
        return conversions.isEmpty();
    }

    /** Statements in a block may rename a table between them, so every table that they alter or rename is suspect. */
    boolean mayConcern(Relation before, Relation after) {
        return tables.contains(after.name())
                || tables.stream().anyMatch(DynamicSql::mayBeComputed)
                || !before.name().equals(after.name());
    }

    /** The statement with the time of each USING read from pgbraid.now, which the caller must then set on every node. */
    static SqlText withPinnedTime(SqlText statement, Scope scope) {
        Edits edits = new Edits();
        for (Conversion conversion : new Conversions(List.of(statement)).conversions) {
            Span using = conversion.using();
            if (using != null) {
                SqlText code = Lexer.tokenize(using.text(statement), statement.standardStrings());
                Edits pinning = PinnedTime.edits(code, scope);
                if (!pinning.isEmpty()) {
                    edits.replace(using, pinning.apply(code));
                }
            }
        }
        return edits.isEmpty() ? statement : Lexer.tokenize(edits.apply(statement), statement.standardStrings());
    }

    boolean areImmutable(Scope scope) {
        return code().allMatch(code -> Immutability.of(Parser.parseAnyExpression(code), scope));
    }

    /** Whether a USING reads the time of the transaction or the statement in a way that was not pinned. */
    boolean readOwnClock(Scope scope) {
        return effects(scope).stream().anyMatch(using -> using.hasAny(Effect.TRANSACTION_TIME, Effect.NODE_TIME))
                || code().anyMatch(code -> Parser.parseAnyExpression(code).descendants().stream()
                        .anyMatch(node -> readsClock(node, code)));
    }

    private static boolean readsClock(Syntax node, SqlText code) {
        return node instanceof Expression.FunctionCall call
                ? call.simpleName().equals("statement_timestamp")
                : node instanceof Expression.Literal
                        && code.string(node.span().from())
                                .filter(RelativeTimes::isOne)
                                .isPresent();
    }

    private Stream<SqlText> code() {
        return conversions.stream()
                .flatMap(conversion -> Stream.ofNullable(conversion.using())
                        .map(using -> Lexer.tokenize(
                                using.text(conversion.text()), conversion.text().standardStrings())));
    }

    /** Those of each USING. */
    List<Effects> effects(Scope scope) {
        List<Effects> effects = new ArrayList<>();
        for (Conversion conversion : conversions) {
            if (conversion.using() != null) {
                effects.add(new EffectAnalyzer(scope).ofSpan(conversion.text(), conversion.using()));
            }
        }
        return effects;
    }

    /** Without USING, only a string can change: by a shorter length, or by its trailing blanks. */
    boolean mayChangeKey(Placement.Sharded sharded) {
        return conversions.stream()
                .anyMatch(conversion -> (conversion.column() == null
                                || conversion.column().equals(sharded.key().name()))
                        && (conversion.using() != null || sharded.keyType().isString()));
    }
}
