package io.pgbraid.rewriter.plan;

import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.lex.TokenKind;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.NativeType;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.Syntax;
import java.nio.charset.Charset;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.IntStream;

/**
 * A query with some literals turned into parameters, so that one cached plan serves all of their values. For example,
 * {@code WHERE qty = 5 LIMIT 10} becomes {@code WHERE qty = $1 LIMIT 10}. Only literals that WHERE compares with a
 * column are lifted, because others may be positions, lengths or limits.
 */
public final class LiftedLiterals {
    private static final int MAX_LIFTED = 1000;
    private static final int MAX_PARAMETERS = 10_000;
    private static final int DIGITS_OF_AN_INTEGER = 9;
    private static final Set<String> COMPARISONS = Set.of("=", "<>", "<", "<=", ">", ">=");

    private static final Set<List<String>> STATEMENT_TIME =
            Set.of(List.of("statement_timestamp"), List.of("pg_catalog", "statement_timestamp"));

    private final String sql;
    private final List<Parameter> parameters;
    private int timeParameter;

    /**
     * The places at which all statements of one fingerprint may get parameters.
     *
     * @param literals the tokens of the compared literals
     * @param timeCalls for each call of statement_timestamp(), its first token and the one after its last
     */
    record Sites(BitSet literals, Map<Integer, Integer> timeCalls) {}

    LiftedLiterals(PlanRequest request, Sites sites) {
        SqlText text = request.statement();
        StringBuilder lifted = new StringBuilder(text.text().length() + text.size());
        parameters = new ArrayList<>(request.parameters());
        for (int token = 0; token < text.size(); token++) {
            Integer callEnd = sites.timeCalls.isEmpty() ? null : sites.timeCalls.get(token);
            if (callEnd != null) {
                lifted.append("CAST($")
                        .append(statementTime(request.scope().charset()))
                        .append(" AS pg_catalog.timestamptz) ");
                token = callEnd - 1;
                continue;
            }
            Optional<Parameter> value = sites.literals.get(token) && parameters.size() < MAX_PARAMETERS
                    ? valueOf(text, token, request.scope().charset())
                    : Optional.empty();
            if (value.isPresent()) {
                parameters.add(value.get());
                lifted.append('$').append(parameters.size());
            } else {
                lifted.append(text.text(), text.start(token), text.end(token));
            }
            lifted.append(' ');
        }
        sql = lifted.toString();
    }

    /** Each node would give its own time, so all calls read one parameter. Returns its number. */
    private int statementTime(Charset charset) {
        if (timeParameter == 0) {
            byte[] now = Instant.now().truncatedTo(ChronoUnit.MICROS).toString().getBytes(charset);
            parameters.add(new Parameter(NativeType.TIMESTAMPTZ.oid(), false, now));
            timeParameter = parameters.size();
        }
        return timeParameter;
    }

    /** The tokens that may be lifted in all statements of this one's fingerprint. */
    public static BitSet candidates(Query query) {
        BitSet tokens = new BitSet();
        if (query.body() instanceof QueryBody.Select select && select.where() != null) {
            collect(requireNonNull(select.where()), tokens);
        }
        return tokens.cardinality() > MAX_LIFTED ? new BitSet() : tokens;
    }

    static Sites sites(Query query) {
        Map<Integer, Integer> timeCalls = new HashMap<>();
        for (Expression.FunctionCall call : query.descendants(Expression.FunctionCall.class)) {
            if (call.arguments().isEmpty() && STATEMENT_TIME.contains(call.name())) {
                timeCalls.put(call.span().from(), call.span().to());
            }
        }
        return new Sites(candidates(query), timeCalls);
    }

    private static void collect(Syntax condition, BitSet tokens) {
        List<Syntax> operands = condition.children();
        boolean compares = condition instanceof Expression.Between
                || condition instanceof Expression.InList
                || (condition instanceof Expression.Operator operator && COMPARISONS.contains(operator.name()));
        if (compares && operands.get(0) instanceof Expression.ColumnReference) {
            operands.stream()
                    .filter(Expression.Literal.class::isInstance)
                    .forEach(literal -> tokens.set(literal.span().from()));
        } else if (condition instanceof Expression.And
                || condition instanceof Expression.Or
                || condition instanceof Expression.Not) {
            operands.forEach(operand -> collect(operand, tokens));
        }
    }

    /** A parameter of no declared type is resolved exactly as a quoted literal is. */
    private static Optional<Parameter> valueOf(SqlText text, int token, Charset charset) {
        if (text.kind(token) == TokenKind.INTEGER && text.end(token) - text.start(token) <= DIGITS_OF_AN_INTEGER) {
            return Optional.of(new Parameter(
                    ColumnType.INTEGER.oid(), false, text.text(token).getBytes(charset)));
        }
        return text.text().charAt(text.start(token)) == '\''
                ? text.string(token).map(value -> Parameter.text(value, charset))
                : Optional.empty();
    }

    /** The query with its parameters in place. Comments are left out, since they often differ between executions. */
    String sql() {
        return sql;
    }

    /** The type of each parameter, or zero where the home node is to infer it. */
    List<Integer> declaredTypes() {
        return parameters.stream().map(Parameter::type).toList();
    }

    List<Parameter> parameters(List<Integer> types) {
        return IntStream.range(0, parameters.size())
                .mapToObj(index -> new Parameter(
                        types.get(index),
                        parameters.get(index).binary(),
                        parameters.get(index).value()))
                .toList();
    }
}
