package io.pgbraid.rewriter.plan;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.catalog.Volatility;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.effect.Effects;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.Syntax;
import java.nio.charset.Charset;
import java.nio.charset.StandardCharsets;
import java.util.EnumSet;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.regex.Pattern;
import java.util.stream.IntStream;

/**
 * A query that only reads tables, and that nothing can tell from one with a transaction of its own. So it may run beside
 * other sessions' queries, and may be run again. It holds for every statement of one fingerprint and scope.
 */
public final class ReadForm {

    private static final Set<Effect> HARMLESS =
            EnumSet.of(Effect.SHARDED, Effect.REFERENCE, Effect.UNSHARDED, Effect.TRANSACTION_TIME, Effect.PINNED_TIME);

    /** The stable functions that tell of their transaction, statement or backend are among these. */
    private static final Pattern INTROSPECTIVE = Pattern.compile("(pg|txid)_.*|statement_timestamp|current_setting");

    /** A node says that it cuts a longer name short only as it parses, and so only to the first client. */
    private static final int LONGEST_NAME_BYTES = 63;

    private final LiftedLiterals.Sites sites;
    private final int parameterCount;
    private final List<String> tables;
    private final boolean narrow;

    private ReadForm(Query query, SqlText text, Set<Relation> relations) {
        sites = LiftedLiterals.sites(query, text);
        parameterCount =
                IntStream.range(0, text.size()).map(text::parameterNumber).max().orElse(0);
        tables = relations.stream().map(Relation::qualifiedName).sorted().toList();
        narrow = isNarrow(query, relations);
    }

    /** It parses the statement. */
    public static Optional<ReadForm> of(SqlText text, Scope scope) {
        try {
            if (!(Parser.parse(text) instanceof Query query) || hasLongName(text)) {
                return Optional.empty();
            }
            Effects effects = new EffectAnalyzer(scope).ofTree(text, query);
            boolean harmless = HARMLESS.containsAll(effects.kinds())
                    && !effects.relations().isEmpty()
                    && effects.relations().stream()
                            .flatMap(relation -> scope.catalog().withDescendants(relation).stream())
                            .allMatch(relation -> relation.isTable() && !relation.rowSecurity())
                    && query.descendants(Expression.FunctionCall.class).stream()
                            .allMatch(call -> isHarmless(call.simpleName(), scope));
            return harmless ? Optional.of(new ReadForm(query, text, effects.relations())) : Optional.empty();
        } catch (PgException notOurs) {
            return Optional.empty();
        }
    }

    private static boolean hasLongName(SqlText text) {
        return IntStream.range(0, text.size())
                .anyMatch(token -> text.kind(token).isName()
                        && text.text(token).getBytes(StandardCharsets.UTF_8).length > LONGEST_NAME_BYTES);
    }

    private static boolean isHarmless(String function, Scope scope) {
        return !INTROSPECTIVE.matcher(function).matches()
                && scope.catalog().routinesNamed(function).stream()
                        .allMatch(routine -> routine.volatility() == Volatility.IMMUTABLE);
    }

    private static boolean isNarrow(Query query, Set<Relation> relations) {
        if (query.descendants(QueryBody.Select.class).stream()
                .anyMatch(select -> !select.groupBy().isEmpty())) {
            return false;
        }
        Set<String> equated = new HashSet<>();
        boolean anchored = query.limit() != null;
        for (Syntax part : query.descendants()) {
            if (part instanceof FromItem.Join join) {
                equated.addAll(join.using());
            } else if (isEquality(part)) {
                List<String> columns = part.children().stream()
                        .filter(Expression.ColumnReference.class::isInstance)
                        .map(column -> ((Expression.ColumnReference) column).names())
                        .map(names -> names.get(names.size() - 1))
                        .toList();
                equated.addAll(columns);
                anchored |= columns.size() == 1;
            }
        }
        long scanned = relations.stream()
                .filter(table -> table.parents().isEmpty() || relations.size() == 1)
                .filter(table -> table.indexes().stream()
                        .noneMatch(index -> equated.contains(index.columns().get(0))))
                .count();
        return anchored && scanned <= (query.limit() == null ? 0 : 1);
    }

    private static boolean isEquality(Syntax part) {
        return part instanceof Expression.InList
                || part instanceof Expression.QuantifiedArray
                || (part instanceof Expression.Operator operator
                        && operator.name().equals("="));
    }

    /** Whether its indexes or its LIMIT suggest that it reads few rows. This is a guess from its syntax alone. */
    public boolean looksNarrow() {
        return narrow;
    }

    /** Qualified and quoted. */
    public List<String> tables() {
        return tables;
    }

    public int parameterCount() {
        return parameterCount;
    }

    public LiftedLiterals lift(SqlText statement, List<Parameter> parameters, Charset charset) {
        return new LiftedLiterals(statement, parameters, charset, sites);
    }
}
