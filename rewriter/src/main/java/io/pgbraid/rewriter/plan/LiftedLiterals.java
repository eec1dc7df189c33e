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
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.IntStream;

/**
 * A query with the literals that its WHERE compares with columns turned into parameters, so that one plan serves all of
 * their values. Other literals stay, since they may be positions, lengths or limits.
 */
final class LiftedLiterals {
    private static final int MAX_LIFTED = 1000;
    private static final int MAX_PARAMETERS = 10_000;
    private static final int DIGITS_OF_AN_INTEGER = 9;
    private static final Set<String> COMPARISONS = Set.of("=", "<>", "<", "<=", ">", ">=");

    private final String sql;
    private final List<Parameter> parameters;
    private int timeParameter;

    /** @param tokens as {@link #candidates} gave them for the statement's fingerprint */
    LiftedLiterals(PlanRequest request, BitSet tokens) {
        SqlText text = request.statement();
        StringBuilder lifted = new StringBuilder(text.text().length() + text.size());
        parameters = new ArrayList<>(request.parameters());
        for (int token = 0; token < text.size(); token++) {
            int timeTokens = statementTimeAt(text, token);
            if (timeTokens > 0) {
                lifted.append("CAST($")
                        .append(statementTime(request.scope().charset()))
                        .append(" AS pg_catalog.timestamptz) ");
                token += timeTokens - 1;
                continue;
            }
            Optional<Parameter> value = tokens.get(token) && parameters.size() < MAX_PARAMETERS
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

    /** The length of a call of statement_timestamp() that starts here, or zero. */
    private static int statementTimeAt(SqlText text, int token) {
        int name = text.matches(token, "pg_catalog", ".") ? token + 2 : token;
        return text.matches(name, "statement_timestamp", "(", ")") && !text.is(token - 1, ".") ? name + 3 - token : 0;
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
    static BitSet candidates(Query query) {
        BitSet tokens = new BitSet();
        if (query.body() instanceof QueryBody.Select select && select.where() != null) {
            collect(requireNonNull(select.where()), tokens);
        }
        return tokens.cardinality() > MAX_LIFTED ? new BitSet() : tokens;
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

    /** Without comments, which often differ from one execution to the next. */
    String sql() {
        return sql;
    }

    /** Zero where the home node is to infer it. */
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
