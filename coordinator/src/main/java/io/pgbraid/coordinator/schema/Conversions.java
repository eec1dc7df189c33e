package io.pgbraid.coordinator.schema;

import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.effect.DynamicSql;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Ddl;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.ObjectKind;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.TableAction;
import io.pgbraid.rewriter.syntax.Unknown;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.IntStream;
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

    /** Statements in a block may rename a table between them, so every table that they alter or rename is suspect. */
    boolean mayConcern(Relation before, Relation after) {
        return !conversions.isEmpty()
                && (tables.contains(after.name())
                        || tables.stream().anyMatch(DynamicSql::mayBeComputed)
                        || !before.name().equals(after.name()));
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
