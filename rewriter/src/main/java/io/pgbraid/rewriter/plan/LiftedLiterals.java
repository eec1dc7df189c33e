package io.pgbraid.rewriter.plan;

import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import io.pgbraid.rewriter.physical.NativeType;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.Syntax;
import java.nio.charset.Charset;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * A query with some literals turned into parameters, so that one plan or prepared statement serves all of their values.
 * For example, {@code WHERE qty = 5 LIMIT 10} becomes {@code WHERE qty = $1 LIMIT 10}. Only literals that a condition
 * compares with a column are lifted, because others may be positions, lengths or limits.
 */
public final class LiftedLiterals {

    private static final int MAX_LIFTED = 1000;
    private static final int MAX_PARAMETERS = 10_000;
    private static final Set<String> COMPARISONS = Set.of("=", "<>", "<", "<=", ">", ">=", "like", "ilike");
    private static final Set<List<String>> STATEMENT_TIME =
            Set.of(List.of("statement_timestamp"), List.of("pg_catalog", "statement_timestamp"));

    private final SqlText text;
    private final Sites sites;
    private final int given;
    private final List<Parameter> parameters;
    private final BitSet lifted = new BitSet();
    private final Variant variant;

    /**
     * The places at which all statements of one fingerprint may get parameters.
     *
     * @param literals the tokens of the compared literals. A minus before one is its sign.
     * @param timeCalls for each call of statement_timestamp(), its first token and the one after its last
     */
    record Sites(BitSet literals, Map<Integer, Integer> timeCalls) {}

    /**
     * Equal for those statements of one fingerprint that have the same lifted text.
     *
     * @param kept the literals that stay in the text
     * @param declaredTypes the type of each parameter, or zero where a node is to infer it
     */
    public record Variant(String kept, List<Integer> declaredTypes) {}

    LiftedLiterals(SqlText text, List<Parameter> values, Charset charset, Sites sites) {
        this.text = text;
        this.sites = sites;
        given = values.size();
        parameters = new ArrayList<>(values);
        if (!sites.timeCalls.isEmpty()) {
            // Each node would give its own time, so all calls read one parameter.
            byte[] now = Instant.now().truncatedTo(ChronoUnit.MICROS).toString().getBytes(charset);
            parameters.add(new Parameter(NativeType.TIMESTAMPTZ.oid(), false, now));
        }
        StringBuilder kept = new StringBuilder();
        for (int token = 0; token < text.size(); token++) {
            if (text.kind(token).isLiteral()) {
                if (!lift(token, charset)) {
                    kept.append(text.text(), text.start(token), text.end(token));
                }
                kept.append('\0');
            }
        }
        List<Integer> types = new ArrayList<>(parameters.size());
        parameters.forEach(parameter -> types.add(parameter.type()));
        variant = new Variant(kept.toString(), types);
    }

    /** A parameter of no declared type is resolved exactly as a quoted literal is. */
    private boolean lift(int token, Charset charset) {
        int type = sites.literals.get(token) && parameters.size() < MAX_PARAMETERS
                ? ValueLiterals.typeOf(text, token)
                : ValueLiterals.UNUSUAL;
        if (type == ValueLiterals.UNUSUAL) {
            return false;
        }
        String value = type == ValueLiterals.UNTYPED
                ? text.string(token).orElseThrow()
                : text.is(token - 1, "-") ? "-" + text.text(token) : text.text(token);
        parameters.add(new Parameter(type, false, value.getBytes(charset)));
        lifted.set(token);
        return true;
    }

    /** The bare literals that the query's own WHERE compares, in all statements of this one's fingerprint. */
    public static BitSet candidates(Query query) {
        return tokensOf(compared(whereOf(query)));
    }

    static Sites sites(Query query, SqlText text) {
        Map<Integer, Integer> timeCalls = new HashMap<>();
        for (Expression.FunctionCall call : query.descendants(Expression.FunctionCall.class)) {
            if (call.arguments().isEmpty() && STATEMENT_TIME.contains(call.name())) {
                timeCalls.put(call.span().from(), call.span().to());
            }
        }
        Stream<Syntax> operands = ValueLiterals.freeParts(query).stream()
                .flatMap(part -> compared(part instanceof FromItem.Join join ? join.on() : whereOf(part)));
        return new Sites(tokensOf(operands.flatMap(operand -> unwrapped(operand, text))), timeCalls);
    }

    private static @Nullable Expression whereOf(Syntax part) {
        return (part instanceof Query query ? query.body() : part) instanceof QueryBody.Select select
                ? select.where()
                : null;
    }

    private static BitSet tokensOf(Stream<Syntax> operands) {
        BitSet tokens = new BitSet();
        operands.filter(Expression.Literal.class::isInstance)
                .forEach(literal -> tokens.set(literal.span().from()));
        return tokens.cardinality() > MAX_LIFTED ? new BitSet() : tokens;
    }

    /** The operands of the comparisons that have a column on their left. */
    private static Stream<Syntax> compared(@Nullable Syntax condition) {
        if (condition instanceof Expression.And
                || condition instanceof Expression.Or
                || condition instanceof Expression.Not) {
            return condition.children().stream().flatMap(LiftedLiterals::compared);
        }
        boolean compares = condition instanceof Expression.Between
                || condition instanceof Expression.InList
                || condition instanceof Expression.QuantifiedArray
                || (condition instanceof Expression.Operator operator && COMPARISONS.contains(operator.name()));
        return condition != null && compares && condition.children().get(0) instanceof Expression.ColumnReference
                ? condition.children().stream()
                : Stream.of();
    }

    /** What stands in {@code -5}, {@code ARRAY[5]} or {@code '5'::bigint}. A type with modifiers may read it otherwise. */
    private static Stream<Syntax> unwrapped(Syntax operand, SqlText text) {
        Span span = operand.span();
        boolean signed = span.to() - span.from() == 2
                && text.is(span.from(), "-")
                && text.kind(span.from() + 1) != TokenKind.STRING;
        boolean cast = span.to() - span.from() == 3
                && text.is(span.from() + 1, "::")
                && text.kind(span.from()) == TokenKind.STRING;
        return signed || cast || operand instanceof Expression.ArrayConstructor
                ? operand.children().stream().flatMap(inner -> unwrapped(inner, text))
                : Stream.of(operand);
    }

    /** The query with its parameters in place. Comments are left out, since they often differ between executions. */
    public String sql() {
        StringBuilder sql = new StringBuilder(text.text().length() + text.size());
        int number = sites.timeCalls.isEmpty() ? given : given + 1;
        for (int token = 0; token < text.size(); token++) {
            Integer callEnd = sites.timeCalls.get(token);
            if (callEnd != null) {
                sql.append("CAST($").append(given + 1).append(" AS pg_catalog.timestamptz) ");
                token = callEnd - 1;
            } else if (lifted.get(token)) {
                sql.append('$').append(++number).append(' ');
            } else if (!(lifted.get(token + 1) && text.is(token, "-"))) {
                sql.append(text.text(), text.start(token), text.end(token)).append(' ');
            }
        }
        return sql.toString();
    }

    public Variant variant() {
        return variant;
    }

    /** The statement's own, and then the literals. */
    public List<Parameter> parameters() {
        return parameters;
    }
}
